"""Folders are converted whole, whatever single files do."""

import os
from pathlib import Path

import pytest
import synthetic

import cslearn
from cslearn import Annotation, Recording
from cslearn.cli import batch
from cslearn.formats import find_recordings

NAMES = ("a.hea", "night/b.edf", "night/b.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CSLEARN_THREADS", "1")
    for seed, name in enumerate(NAMES):
        notes = (Annotation(1.0, None, "lights off"),) if name.endswith("edf") else ()
        cslearn.write(Recording((synthetic.ecg(2, seed=seed),), annotations=notes), f"in/{name}")
    for name in ("a.atr", "README.txt", ".hidden.csv", "~$open.csv"):
        Path("in", name).write_text("no recording")
    return tmp_path


def files(folder):
    return sorted(path.relative_to(folder).as_posix() for path in Path(folder).rglob("*.*"))


def test_only_recordings_are_found_and_each_once():
    Path("in/all.hea").write_text("all/2 1 360 1440\na 720\na 720\n")
    assert find_recordings("in") == [Path("in", name) for name in ("all.hea", "night/b.csv", "night/b.edf")]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_bad_file_is_named_and_the_others_come_back_the_same(run, monkeypatch, workers):
    Path("in/bad.edf").write_text("not EDF")
    monkeypatch.setenv("CSLEARN_THREADS", str(workers))
    status, output, errors = run("compress", "in", "packed", "--model", "lpc")
    assert status == 1
    assert "[4/4]" in output or "[3/4]" in output
    assert "3 done, 1 failed" in output
    assert "bad.edf does not begin" in errors and "1 .txt" in errors
    assert files("packed") == ["a.csl", "night/b.csv.csl", "night/b.edf.csl"]
    monkeypatch.setenv("CSLEARN_THREADS", "1")
    assert run("decompress", "packed", "out")[0] == 0
    for name, back in zip(NAMES, ("a.hea", "night/b.edf", "night/b.csv.hea"), strict=True):
        assert cslearn.read(f"out/{back}") == cslearn.read(f"in/{name}")


def test_a_bdf_file_with_no_header_fields_comes_back_as_bdf(run):
    channel = cslearn.Channel("x", synthetic.ecg(1).samples, 360, 1000, -0.5, "uV", 24)
    Path("packed").mkdir()
    Path("packed/a.csl").write_bytes(cslearn.compress(Recording((channel,)), "lpc"))
    assert run("decompress", "packed", "out")[0] == 0
    assert files("out") == ["a.bdf"]


def test_a_second_run_replaces_nothing_without_force(run):
    assert run("compress", "in", "packed", "--model", "lpc")[0] == 0
    Path("packed/a.csl").write_text("damaged")
    assert "0 done, 1 failed, 2 skipped" in run("compress", "in", "packed", "--model", "lpc")[1]
    assert "2 done, 1 failed" in run("decompress", "packed", "out", "--format", "npy")[1]
    assert files("out") == ["night/b.csv.npy", "night/b.edf.npy"]
    assert run("compress", "in", "packed", "--model", "lpc", "--force")[0] == 0
    assert run("info", "packed/a.csl")[0] == 0


def test_a_worker_that_dies_costs_only_its_own_file(monkeypatch, capsys):
    Path("fragile.py").write_text(
        "import os\nfrom cslearn.cli.batch import Done\n"
        "def convert(source, target):\n"
        "    return os._exit(9) if source.stem == 'b' else Done(source.name, 1, 1)\n"
    )
    monkeypatch.syspath_prepend(os.getcwd())
    monkeypatch.setenv("CSLEARN_THREADS", "2")
    from fragile import convert

    assert batch.run_folder(convert, [(Path(f"{name}.hea"), Path()) for name in "abc"]) == 1
    output, errors = capsys.readouterr()
    assert "2 done, 1 failed" in output and "b.hea: Its process was killed" in errors
