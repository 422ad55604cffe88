import csv
import sys
from collections import OrderedDict
from pathlib import Path

import pytest
import pytorch_lightning as pl
import quick
import torch

import cslearn
from cslearn.codecs.registry import DESCRIPTIVE
from cslearn.data.sets import DataSet
from cslearn.runtime.resources import config_files
from cslearn.training.base import TrainableModule
from cslearn.training.settings import training_settings
from cslearn.training.trainer import chosen_accelerator

OWN = """
import pytorch_lightning as pl
from cslearn.methods.sdae.module import SdaeModule

calls = []

def loss(decoded, original, power):
    calls.append("loss")
    return (decoded - original).abs().pow(power).mean()

class Halve:
    def __call__(self, windows):
        calls.append("augment")
        return windows / 2

class Callback(pl.Callback):
    def on_fit_end(self, trainer, module):
        calls.append(type(module).__name__)

class Module(SdaeModule):
    pass
"""


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    return quick.trained("sdae", tmp_path_factory.mktemp("usual"))


CHOICES = [
    f"{group}={choice}"
    for group in ("optimizer", "scheduler", "loss", "augment")
    for choice in config_files(group)
    if choice not in ("adam", "cosine", "prdn", "noise", "all")  # the defaults, and those that need data
]


@pytest.mark.parametrize(
    "choice", [*CHOICES, "optimizer._target_=torch.optim.RMSprop", "optimizer.lr=0.003", "loss.slope=0.5"]
)
def test_each_choice_trains_to_other_weights(choice, usual, tmp_path):
    trained = quick.trained("sdae", tmp_path, choice)
    assert (
        trained.weights.tensors["refiners.0.last.weight"] != usual.weights.tensors["refiners.0.last.weight"]
    ).any()


@pytest.mark.parametrize(
    "same",
    [["optimizer.lr=0.01"], ["model.drive=0.02"], ["trainer.deterministic=true"], ["compile=eager"]],
    ids=str,
)
def test_another_spelling_or_way_gives_the_same_score(same, usual, tmp_path):
    assert quick.trained("sdae", tmp_path, *same).score == pytest.approx(usual.score, rel=1e-4)
    assert not torch.are_deterministic_algorithms_enabled()


def test_a_users_own_classes_are_used(tmp_path, monkeypatch):
    Path("own_parts.py").write_text(OWN)
    monkeypatch.syspath_prepend(tmp_path)
    trained = quick.trained(
        *("sdae", tmp_path / "out", "loss._target_=own_parts.loss", "loss.power=1.5"),
        *("augment._target_=own_parts.Halve", "+callbacks.own._target_=own_parts.Callback"),
        *("model.module=own_parts.Module", "scheduler._target_=torch.optim.lr_scheduler.StepLR"),
        *("scheduler.step_size=1", "scheduler.interval=epoch", "+rate=0.002", "optimizer.lr=${rate}"),
    )
    assert set(sys.modules["own_parts"].calls) == {"loss", "augment", "Module"}
    assert trained.module.trainer.optimizers[0].param_groups[-1]["lr"] == pytest.approx(0.002 * 0.1**2)


def test_two_learning_rates_are_refused(tmp_path):
    with pytest.raises(cslearn.CslearnError, match="Give one"):
        quick.trained("sdae", tmp_path, "model.learning_rate=0.1", "optimizer.lr=0.2")


def test_several_loggers_and_callbacks_run_together():
    run = cslearn.train(*quick.overrides("sdae", "logger=[csv,tensorboard]", "callbacks=[checkpoints,timer]"))
    with next(run.folder.glob("csv/*/metrics.csv")).open() as file:
        rows = list(csv.DictReader(file))
    assert float(rows[-1]["test/prdn"]) == pytest.approx(run.metrics["test"]["sdae"]["prdn"])
    assert len(list(run.folder.glob("events.*"))) and len(list(run.folder.rglob("epoch*.ckpt"))) == 2


def test_mlflow_gets_the_settings_and_scores_in_a_local_store(monkeypatch):
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", "true")
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    run = cslearn.train(*quick.overrides("pca", "logger=mlflow"))
    from mlflow import MlflowClient

    client = MlflowClient(f"sqlite:///{run.folder.resolve()}/mlflow.db")
    (logged,) = client.search_runs([client.get_experiment_by_name("cslearn").experiment_id])
    assert (logged.data.params["latent"], logged.info.status) == ("8", "FINISHED")
    assert logged.data.metrics["test/prdn"] == pytest.approx(run.metrics["test"]["pca"]["prdn"])


def test_wandb_logs_offline(monkeypatch, tmp_path):
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    monkeypatch.setenv("WANDB_MODE", "offline")
    for folder in ("CONFIG", "CACHE", "DATA"):
        monkeypatch.setenv(f"WANDB_{folder}_DIR", str(tmp_path))
    run = cslearn.train(*quick.overrides("pca", "logger=wandb", "logger.offline=true"))
    sys.modules["wandb"].teardown()
    assert b"test/prdn" in next(run.folder.glob("wandb/offline-run-*/*.wandb")).read_bytes()


def test_a_logger_without_its_extra_says_what_to_install(monkeypatch, tmp_path):
    def absent(self, **_):
        raise ModuleNotFoundError("Module not found: 'wandb'")

    monkeypatch.setattr(pl.loggers.WandbLogger, "__init__", absent)
    with pytest.raises(cslearn.CslearnError, match=r"cslearn\[wandb\]"):
        quick.trained("pca", tmp_path, "logger=wandb")


def test_auto_takes_mps_for_the_methods_that_can_use_it(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    modules = map(cslearn.training.load_module, ("sdae", "elm"))
    assert [chosen_accelerator("auto", module) for module in modules] == ["mps", "cpu"]


def leaves(config, prefix=""):
    for key, value in config.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


class Watched(dict):
    """Notes each key that is asked for by name. Copying or dumping the whole reads none."""

    def __init__(self, values, prefix, read):
        super().__init__(values)
        self.prefix, self.read = prefix, read

    def __getitem__(self, key):
        self.read.add(self.prefix + key)
        return super().__getitem__(key)

    def __reduce__(self):
        return OrderedDict, (list(self.items()),)

    def get(self, key, default=None):
        self.read.add(self.prefix + key)
        return super().get(key, default)


@pytest.mark.parametrize("method", quick.TRAINABLE)
def test_every_key_of_the_config_is_read_or_refused(method, monkeypatch):
    """A method's or a data set's key must be read by name. Any other must notice a value that is nonsense."""
    read = set()

    def watch(owner, name, prefix):
        def store(self, key, value):
            setter(self, key, Watched(value, prefix, read) if key == name else value)

        setter = owner.__setattr__
        monkeypatch.setattr(owner, "__setattr__", store)

    watch(TrainableModule, "settings", "model.")
    watch(cslearn.Codec, "settings", "model.")
    monkeypatch.setattr(
        "cslearn.training.run.training_settings", lambda *a: Watched(training_settings(*a), "model.", read)
    )
    opened = DataSet.from_config.__func__
    monkeypatch.setattr(
        DataSet,
        "from_config",
        classmethod(lambda cls, data, *a: opened(cls, Watched(data, "data.", read), *a)),
    )
    monkeypatch.setattr("cslearn.evaluation.run_scores._pca_like", lambda *_: None)
    asked = quick.overrides(method, *quick.synthetic_data(Path.cwd()), "logger=none")
    cslearn.train(*asked, "run_dir=out")
    config = quick.compose("train", quick.overrides(method))
    config["model"] |= dict.fromkeys(DESCRIPTIVE)
    # These have tests of their own, or are read only beside another setting. `overrides` is no key.
    tested = {"run_dir", "overrides", "model.coded_prdn"}

    def accepts_nonsense(key):
        try:
            cslearn.train(
                *[one for one in asked if not one.startswith((f"{key}=", "logger="))], f"{key}=[no,sense]"
            )
        except cslearn.CslearnError:
            return False
        return True

    keys = [key for key, _ in leaves(config) if key not in read | tested]
    shared = method != "sdae"  # keys outside the method's groups go the same way for all
    keys = [
        key
        for key in keys
        if not shared or key.startswith(("model.", "optimizer.", "scheduler.", "data.window"))
    ]
    assert "model.summary" in keys
    assert [key for key in keys if accepts_nonsense(key)] == []
