"""docs/adding-a-method.md, run as it is written but for the length of training."""

import json
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import synthetic
import torch

import cslearn

TEXT = (Path(__file__).parents[2] / "docs" / "adding-a-method.md").read_text(encoding="utf-8")
NETWORK_COMMANDS, CODEC_COMMANDS = re.findall(r"```sh\n(.*?)```", TEXT, re.DOTALL)
SHORT = ["model.epochs=1", "model.steps=30", "data.batch_size=32", "logger=none"]


@pytest.fixture(autouse=True)
def saved(in_empty_folder, monkeypatch):
    for name, code in re.findall(r"Save this as `(.+?)`.*?```\w+\n(.*?)```", TEXT, re.DOTALL):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(code, encoding="utf-8")
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.delitem(sys.modules, "conv", raising=False)
    cslearn.write(synthetic.recording(synthetic.ecg(7)), "strip.hea")


def results(folder):
    return json.loads(Path("runs", folder, "results.json").read_text(encoding="utf-8"))


def prdns(folder):
    return [run["mean"]["prdn"] for run in results(folder)["runs"] if run["model"] != "wavelet"]


def test_a_network_trains_compresses_and_exports(run):
    for line in NETWORK_COMMANDS.splitlines():
        status, _, err = run(*shlex.split(line)[1:], *SHORT * (" train " in line))
        assert status == 0, err
    assert 8 < prdns("scores")[0] <= 9
    assert Path("onnx/encoder.onnx").is_file()


def test_a_random_buffer_that_is_not_persistent_reaches_the_decoder(run):
    code = Path("conv.py").read_text().replace("codes)[:, 0]", "codes)[:, 0] + self.dither")
    buffer = 'self.register_buffer("dither", torch.randn(256), persistent=False)'
    Path("conv.py").write_text("import torch\n" + code.replace("__init__()", f"__init__(); {buffer}"))
    own = "--config-dir", "conf"
    assert run("train", *own, "model=conv", "run_dir=out", *SHORT)[0] == 0
    assert run("compress", "strip.hea", "a.csl", "--model", "out", "--prdn", 5, *own)[0] == 0
    torch.manual_seed(1)
    assert run("decompress", "a.csl", "back.hea", "--model", "out", *own)[0] == 0
    assert synthetic.prdn(synthetic.ecg(7), cslearn.read("back.hea").channels[0]) <= 5
    assert "--config-dir" in run("decompress", "a.csl", "again.hea", "--model", "out")[2]


def test_a_key_that_the_network_does_not_take_is_refused(run):
    Path("conf/model/conv.yaml").write_text(Path("conf/model/conv.yaml").read_text() + "chanels: 8\n")
    assert "Did you mean channels" in run("train", "--config-dir", "conf", "model=conv")[2]


def test_a_users_own_loop_writes_the_bits_that_it_counts(capsys):
    sys.path.append(os.getcwd())
    runpy.run_path("own_loop.py")
    written, counted = map(int, re.findall(r"\d+", capsys.readouterr().out))
    assert written == pytest.approx(counted, rel=0.03)


def test_a_codec_keeps_its_promises_and_decodes_in_another_process(run, monkeypatch):
    monkeypatch.setenv("CSLEARN_CONF", os.path.abspath("conf"))
    monkeypatch.setenv("CSLEARN_THREADS", "1")
    for line in CODEC_COMMANDS.splitlines()[1:]:
        assert run(*shlex.split(line)[1:])[0] == 0
    assert all(0.9 * asked < got <= asked for got, asked in zip(prdns("curve"), (2, 5, 9), strict=True))
    ranked = results("ranks")["boards"][0]["standings"]
    assert {one["model"] for one in ranked if not one["failure"]} == {"dct", "wavelet"}
    assert run("compress", "strip.hea", "strip.csl", "--model", "dct", "--set", "kept=200")[0] == 0
    subprocess.run([sys.executable, "-m", "cslearn", "decompress", "strip.csl", "back.hea"], check=True)
    assert synthetic.prdn(synthetic.ecg(7), cslearn.read("back.hea").channels[0]) < 3
