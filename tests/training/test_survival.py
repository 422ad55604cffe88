"""Interruptions, several processes and launchers."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import quick
import torch
import yaml
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from cslearn import CslearnError
from cslearn.codecs.registry import load_weights
from cslearn.training.callbacks import SeedEachEpoch

TWO_PROCESSES = ("trainer=ddp", "trainer.devices=2")
pytestmark = pytest.mark.usefixtures("forked_workers")


def weights_in(run_dir):
    return torch.load(run_dir / "last.ckpt", weights_only=True)["state_dict"]


def assert_same_run(first, second):
    torch.testing.assert_close(weights_in(first), weights_in(second), rtol=0, atol=0)
    assert load_weights(first).fingerprint == load_weights(second).fingerprint


@pytest.mark.parametrize("method", quick.TRAINABLE)
def test_a_run_broken_inside_an_epoch_resumes_to_the_same_weights(method, tmp_path, monkeypatch):
    def fail(self, trainer, *_):
        if trainer.current_epoch == 2:
            raise SystemExit

    quick.trained(method, tmp_path / "whole", "model.epochs=4")
    with monkeypatch.context() as patch:
        patch.setattr(SeedEachEpoch, "on_train_batch_end", fail)
        with pytest.raises(CslearnError, match="interrupted"):
            quick.trained(method, tmp_path / "broken", "model.epochs=4")
    quick.trained(method, tmp_path / "resumed", "model.epochs=4", f"resume={tmp_path / 'broken'}")
    assert_same_run(tmp_path / "whole", tmp_path / "resumed")


@pytest.mark.parametrize(
    ("sent", "more"), [(signal.SIGTERM, ()), (signal.SIGKILL, ()), (signal.SIGTERM, TWO_PROCESSES)], ids=str
)
def test_a_signal_ends_with_a_failure_and_resume_alone_goes_on(sent, more, run, tmp_path):
    asked = quick.overrides("sdae", "model.epochs=4", "model.steps=40", *more)
    command = [sys.executable, "-m", "cslearn", "train", *asked, f"run_dir={tmp_path / 'broken'}"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as child:
        while child.poll() is None and not (tmp_path / "broken/last.ckpt").exists():
            time.sleep(0.002)
        child.send_signal(sent)
        try:
            err = child.communicate(timeout=90)[1]
        finally:
            child.kill()
    assert child.returncode != 0
    assert sent == signal.SIGKILL or ("resume=" in err and "Traceback" not in err)
    assert run("train", f"resume={tmp_path / 'broken'}")[0] == 0
    assert run("train", *asked, f"run_dir={tmp_path / 'whole'}")[0] == 0
    assert_same_run(tmp_path / "whole", tmp_path / "broken")


def test_resuming_a_finished_run_changes_nothing_and_more_epochs_go_on(run, tmp_path):
    assert run("train", *quick.overrides("elm"), f"run_dir={tmp_path}")[0] == 0
    before = load_weights(tmp_path).fingerprint
    assert run("train", f"resume={tmp_path}")[0] == 0
    assert load_weights(tmp_path).fingerprint == before
    assert run("train", f"resume={tmp_path / 'last.ckpt'}", "trainer.max_epochs=3")[0] == 0
    assert json.loads((tmp_path / "metrics.json").read_text())["epochs"] == 3


def test_a_checkpoint_of_another_model_or_a_damaged_one_is_refused(tmp_path):
    quick.trained("elm", tmp_path)
    with pytest.raises(CslearnError, match="another kind or size"):
        quick.trained("elm", tmp_path, "model.latent=4", "resume=true")
    (tmp_path / "last.ckpt").write_bytes((tmp_path / "last.ckpt").read_bytes()[:999])
    with pytest.raises(CslearnError, match="damaged"):
        quick.trained("elm", tmp_path, "resume=true")


@pytest.mark.parametrize("method", quick.TRAINABLE)
def test_two_processes_train_as_one_does_and_count_each_window_once(method, tmp_path):
    # 506 validation windows in batches of 5 leave the second process nothing of the last batch.
    more = ["data.batch_size=5", "model.steps=30"] if method in quick.WINDOW_METHODS else []
    one = quick.trained(method, tmp_path / "one", *more)
    two = quick.trained(method, tmp_path / "two", *more, *TWO_PROCESSES, "logger=tensorboard")
    assert two.score == pytest.approx(one.score, rel=0.1 if one.module.automatic_optimization else 0.01)
    if method in quick.WINDOW_METHODS:
        counted = EventAccumulator(str(tmp_path / "two")).Reload().Scalars("validation/windows")
        assert [event.value for event in counted] == [45 * 360 // 32] * 2


def test_a_workers_fault_is_reported_plainly(tmp_path):
    with pytest.raises(CslearnError, match=r"^The loss diverged"):
        quick.trained("sdae", tmp_path, "model.learning_rate=1e20", *TWO_PROCESSES)


def test_submitit_runs_a_sweep_in_its_local_mode(run, tmp_path):
    asked = quick.overrides("pca", "model.latent=4,6", "experiment=submitit_local")
    assert run("train", "--multirun", *asked, f"run_dir={tmp_path}")[0] == 0
    assert [load_weights(tmp_path / job).config["latent"] for job in "01"] == [4, 6]


def test_the_slurm_preset_asks_for_a_task_on_each_gpu(run):
    status, out, _ = run(
        "train",
        "experiment=slurm",
        "trainer.devices=4",
        "--cfg",
        "all",
        "-p",
        "hydra.launcher",
        "--resolve",
    )
    launcher = yaml.safe_load(out)
    assert (status, launcher["tasks_per_node"], launcher["gpus_per_node"]) == (0, 4, 4)


def test_optuna_keeps_the_trial_with_the_best_validation_score(run, tmp_path):
    asked = quick.overrides("sdae", "experiment=optuna", "hydra.sweeper.n_trials=2")
    assert run("train", "--multirun", *asked, f"run_dir={tmp_path}")[0] == 0
    scores = [json.loads((tmp_path / job / "metrics.json").read_text())["validation"]["prdn"] for job in "01"]
    assert yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())["best_value"] == np.min(
        scores
    )
