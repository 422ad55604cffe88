import io
import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import quick
import synthetic
import torch
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import cslearn
from cslearn.cli.main import main
from cslearn.codecs.registry import load_weights


@pytest.fixture
def train(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda method, *more: run("train", *quick.overrides(method, *more))


def write_folder(folder, channel):
    for name in "abc":
        cslearn.write(synthetic.recording(channel), folder / f"{name}.hea")
    return "data=files", f"data.path={folder}"


def test_a_run_leaves_its_model_figures_config_and_curves(train, tmp_path):
    status, out, _ = train("sdae", "run_dir=out", "model.pretraining=0.4")
    folder = tmp_path / "out"
    assert status == 0
    assert "tensorboard --logdir out" in out
    assert {"model.safetensors", "last.ckpt", "metrics.json", "config.yaml", "split.json"} < {
        path.name for path in folder.iterdir()
    }
    assert yaml.safe_load((folder / "config.yaml").read_text())["trainer"]["max_epochs"] == 2
    test = json.loads((folder / "metrics.json").read_text())["test"]
    assert list(test) == ["sdae", "pca", "wavelet"]
    assert f"{test['sdae']['prdn']:.2f}" in out
    assert test["sdae"]["bits_per_sample"] == 8 * test["sdae"]["bytes"] / (45 * 360)
    events = EventAccumulator(str(folder)).Reload()
    assert set(events.Tags()["scalars"]) > {
        *(
            "pretrain/layer_1",
            "pretrain/layer_2",
            "train/loss",
            "validation/prdn",
            "validation/bits_per_sample",
        ),
        *("train/learning_rate", "train/gradient_norm", "train/windows_per_second"),
    }
    assert [one.value for one in events.Scalars("test/prdn")] == [pytest.approx(test["sdae"]["prdn"])]
    assert b"test/prdn" in events.PluginTagToContent("hparams")["_hparams_/experiment"]
    assert "Device: cpu" in out
    assert events.Tags()["images"] == ["validation/original_and_decoded"]


@pytest.mark.parametrize("preset", ["sdae_paper", "elm_paper"])
def test_the_papers_recipes_run_and_are_labelled(train, preset, tmp_path):
    more = (f"experiment={preset}", "trainer.check_val_every_n_epoch=1", "run_dir=out")
    status, out, _ = train(preset.split("_")[0], *more)
    assert status == 0
    assert list(json.loads((tmp_path / "out/metrics.json").read_text())["validation"]) == [
        "prdn_with_true_details"
    ]
    assert "papers' protocol" in " ".join(out.split())


def test_a_seed_fixes_the_weights(tmp_path):
    runs = [quick.trained("sdae", tmp_path / str(at), f"seed={seed}") for at, seed in enumerate((1, 1, 2))]
    assert runs[0].weights.fingerprint == runs[1].weights.fingerprint != runs[2].weights.fingerprint


def test_clipping_acts_and_a_trained_module_keeps_the_hooks_that_its_run_skipped(tmp_path):
    plain = quick.trained("sdae", tmp_path / "plain")
    clipped = quick.trained("sdae", tmp_path / "clipped", "trainer.gradient_clip_val=1e-12")
    assert plain.score != pytest.approx(clipped.score, rel=1e-3)
    assert callable(plain.module.configure_gradient_clipping)


def test_a_compiler_that_fails_gets_a_short_error(fails, monkeypatch):
    def compile_graph(*_, **__):
        raise RuntimeError("No working C++ compiler found")

    usual = torch.compile
    monkeypatch.setattr(torch, "compile", lambda loss, backend: usual(loss, backend=compile_graph))
    error = fails("train", *quick.overrides("sdae", "compile=true"))
    assert "No working C++" in error and "leave out compile" in error


def test_training_stops_once_validation_stands_still(tmp_path):
    assert (
        quick.trained(
            "sdae", tmp_path, "model.learning_rate=0", "model.epochs=50", "trainer.patience=2"
        ).epochs
        == 3
    )


@pytest.mark.parametrize("method", ["sdae", "elm"])
@pytest.mark.parametrize(
    "cut", ["trainer.max_steps=3", "trainer.limit_val_batches=0", "trainer.fast_dev_run=true"]
)
def test_a_run_cut_short_still_gives_a_model(train, method, cut):
    assert train(method, cut, "run_dir=out")[0] == 0
    assert (
        synthetic.prdn(
            synthetic.ecg(),
            cslearn.decompress(cslearn.compress(synthetic.recording(), "out"), "out").channels[0],
        )
        < 60
    )


def test_a_sweep_trains_each_point_in_its_own_folder(train):
    assert train("pca", "model.latent=4,6", "run_dir=sweep", "--multirun")[0] == 0
    assert [load_weights(f"sweep/{job}").config["latent"] for job in (0, 1)] == [4, 6]


def test_odd_paths_and_gaps_simply_work(train, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    gappy = replace(synthetic.ecg(name="Ableitung Ä"), missing=np.arange(3600) % 500 < 9)
    write_folder(tmp_path / "Müller [a=1], (b)", gappy)
    chosen = ("data=files", "data.path=~/Müller [a=1], (b)", "data.channels=[Ableitung Ä]")
    assert train("sdae", *chosen, "run_dir=~/läufe/x=[1]")[0] == 0
    assert json.loads((tmp_path / "läufe/x=[1]/metrics.json").read_text())["validation"]["prdn"] < 50


def test_an_earlier_run_is_replaced_only_with_force(train):
    assert train("pca", "run_dir=out")[0] == 0
    status, _, err = train("pca", "run_dir=out", "model.latent=4")
    assert (status, "--force" in err, load_weights("out").config["latent"]) == (1, True, 8)
    assert train("pca", "run_dir=out", "model.latent=4", "--force")[0] == 0
    assert load_weights("out").config["latent"] == 4


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("model.latnet=3", "Did you mean model.latent"),
        ("latent=3", "model.latent"),
        ("model=sdea", "Did you mean sdae"),
        ("data=mitbd", "Did you mean mitdb"),
        ("trainer.max_epoch=1", "Did you mean max_epochs"),
        ("trainer.precision=12", "recision"),
        ("trainer.patience=soon", "patience"),
        ("model.wavelet=db99", "no discrete wavelet db99"),
        ("model.latent=500", "latent must be"),
        ("model.latent=many", "takes a value like"),
        ("model.latent=4,8", "--multirun"),
        ("model.noise=-1", "0 or more"),
        ("model.width=0", "width"),
        ("model.epochs=0", "epoch"),
        ("data.channels=[V9]", "no channel V9"),
        ("data.window=90000", "window"),
        ("data=files", "data.path"),
        ("data.path=.", "data=files"),
        ("experiment=swt_papers", "cslearn evaluate"),
        ("resume=nowhere", "nowhere"),
        ("seed=x", "seed"),
        ("test_seconds=x", "seconds"),
        ("mitdb", "KEY=VALUE"),
        ("trainer.precision=bf16-true", "bf16-mixed"),
        ("trainer.precision=64-true", "32-true"),
        ("+seeed=1", "Did you mean seed"),
        ("+latent=3", "model.latent"),
        ("+data.chanels=[0]", "data.channels"),
        ("+model.widht=3", "model.width"),
        ("data.signal=ecg", "does not apply"),
        ("model.codec=a.B", "conf/model"),
        ("model.module=json.JSONDecoder", "no TrainableModule"),
        ("optimizer.momentum=0.9", "no setting optimizer.momentum"),
        ("optimizer.lr=fast", "must be a number"),
        ("optimizer=[adam,sgd]", "one optimizer"),
        ("scheduler.warmup=0.1", "scheduler.warm_up"),
        ("loss.slop=1", "loss.slope"),
        ("augment.flips=0.5", "augment.flip"),
        ("logger._target_=json.JSONDecoder", "no Logger"),
        ("callbacks.mine._target_=absent.Callback", "Cannot import"),
        ("compile=quickly", "backend"),
        ("weights=elm-ecg", "a model of elm"),
        ("model.denoise=true", "augment=noise"),
        ("~seed", "cannot be deleted"),
    ],
)
def test_a_mistake_gets_a_short_error_and_leaves_nothing(train, tmp_path, mistake, message):
    status, _, err = train("sdae", mistake, "run_dir=out")
    assert status == 1
    assert message in err
    assert len(err.splitlines()) <= 2
    assert not (tmp_path / "out").exists()


def test_useless_data_is_named(train, tmp_path):
    (tmp_path / "empty").mkdir()
    assert "holds no recordings" in train("sdae", "data=files", "data.path=empty")[2]
    assert (
        "no stretch of 32 samples" in train("sdae", *write_folder(tmp_path / "short", synthetic.ecg(0.05)))[2]
    )


def test_a_method_without_weights_names_those_that_train(run, tmp_path):
    status, _, err = run("train", "model=wavelet", f"run_dir={tmp_path / 'out'}")
    assert (status, "sdae" in err) == (1, True)


@pytest.mark.parametrize("method", ["sdae", "binarized"])
def test_a_diverging_loss_is_an_error_and_gives_no_model(train, tmp_path, method):
    status, _, err = train(method, "model.learning_rate=1e20", "run_dir=out")
    assert (status, "diverged" in err) == (1, True)
    assert not (tmp_path / "out/model.safetensors").exists()


def test_help_shows_examples(run):
    assert "cslearn train --multirun" in run("train", "--help")[1]


@pytest.mark.parametrize(
    "override",
    ["optimizer=adam", "+loss=l1", "scheduler.interval=epoch", "compile=true", "trainer.gradient_clip_val=1"],
)
def test_what_gradients_need_is_refused_for_a_model_without_them(train, override):
    status, _, err = train("elm", override)
    assert (status, "does not apply to elm" in err) == (1, True)
    assert not list(Path("runs").glob("*"))


def test_a_missing_extra_is_named(train, tmp_path):
    (tmp_path / "experiment").mkdir()
    preset = "# @package _global_\ndefaults:\n  - override /hydra/sweeper: optuna_absent\n"
    (tmp_path / "experiment/search.yaml").write_text(preset)
    assert "cslearn[optuna]" in train("sdae", "experiment=search", f"--config-dir={tmp_path}", "-m")[2]


def test_a_console_without_the_signs_gets_no_traceback(tmp_path, monkeypatch):
    cslearn.write(synthetic.recording(synthetic.ecg(name="∞ Ⅱ")), "a.csv")
    console = io.TextIOWrapper(io.BytesIO(), "cp1252")
    monkeypatch.setattr(sys, "stdout", console)
    assert main(["info", "a.csv"]) == 0
    console.flush()
    assert rb"\u221e" in console.buffer.getvalue()


def test_runs_that_start_in_one_second_get_folders_of_their_own():
    asked = quick.overrides("pca", "logger=none", "run_dir=train-2020-01-01_00-00-00")
    first, second = cslearn.train(*asked), cslearn.train(*asked)
    assert (first.folder.name[-3:], second.folder.name[-3:]) == ("-00", "0-2")
    assert second.metrics == json.loads((second.folder / "metrics.json").read_text())
    assert cslearn.load_model(second.model).method == "pca"
