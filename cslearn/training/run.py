"""One training run: from a resolved config to a model file in the run's folder."""

import logging
import shlex
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
import yaml
from pytorch_lightning.loggers import TensorBoardLogger
from pytorch_lightning.utilities.warnings import PossibleUserWarning
from torch.multiprocessing import ProcessExitedException, ProcessRaisedException

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import DESCRIPTIVE, locate, method_config, methods
from cslearn.codecs.settings import renamed, typed
from cslearn.data.sets import DataSet
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.training.base import TrainableModule
from cslearn.training.callbacks import CHECKPOINT, MODEL, KeepProgress, SeedEachEpoch, StopOnFault
from cslearn.training.trainer import build_trainer, passing_sigterm_on

CONFIG = "config.yaml"


@dataclass(frozen=True)
class Trained:
    """A finished run. `score` is the module's monitor at its best epoch, if it was ever validated."""

    module: TrainableModule
    data: DataSet
    weights: ModelFile
    score: float | None
    epochs: int


def build_module(config: Mapping[str, Any]) -> TrainableModule:
    """Make the Lightning module that `config["model"]` names, seeded."""
    model = config["model"]
    defaults = method_config(model["name"])
    if "module" not in defaults:
        trainable = [name for name in methods() if "module" in method_config(name)]
        raise CslearnError(f"{model['name']} has nothing to train. Choose from: {', '.join(trainable)}.")
    if not isinstance(config["seed"], int) or not 0 <= config["seed"] < 2**32:
        raise CslearnError(f"seed must be a whole number from 0 to {2**32 - 1}, not {config['seed']}.")
    model = renamed(model, defaults)
    model = {**model, **{key: config["data"][key] for key in ("window", "batch_size") if key in model}}
    for key in model:
        if key not in defaults:
            raise CslearnError(f"{model['name']} has no setting {key}. {suggest(key, defaults)}")
    settings = {
        key: typed(key, value, defaults[key]) for key, value in model.items() if key not in DESCRIPTIVE
    }
    pl.seed_everything(config["seed"], verbose=False)
    return locate(defaults["module"])(settings)


def train(config: Mapping[str, Any], run_dir: Path, *, announce: bool = True) -> Trained | None:
    """Train, leaving the best model, the last checkpoint, the config and TensorBoard events in `run_dir`.

    Returns None in every process of a cluster job but the first.
    """
    checkpoint = _checkpoint_to_resume(config, run_dir)
    with quiet_lightning():
        module = build_module(config)
        logger = TensorBoardLogger(run_dir, name="", version="", default_hp_metric=False)
        callbacks = [SeedEachEpoch(config["seed"]), StopOnFault(), KeepProgress(run_dir)]
        trainer = build_trainer(config["trainer"], module.monitor, logger, callbacks)
        data = DataSet.from_config(config["data"])
        data_module = module.data_module(data, config["data"]["batch_size"], config["seed"])
        if checkpoint:
            _check_fits(checkpoint, module)
        if trainer.is_global_zero:
            _begin(config, run_dir, checkpoint)
            logger.log_hyperparams(
                {**module.settings, "seed": config["seed"]}, {module.monitor: float("nan")}
            )
            if announce:
                print(f"Training {module.settings['name']} on {data.label}. To watch it:")
                print(f"  tensorboard --logdir {shlex.quote(str(run_dir))}", flush=True)
        with _reported_plainly(run_dir), passing_sigterm_on(trainer):
            trainer.fit(module, datamodule=data_module, ckpt_path=checkpoint, weights_only=True)
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()  # the first process goes on alone
    if not trainer.is_global_zero:
        return None
    # Spawned workers leave their progress in the checkpoint alone.
    last = _load(run_dir / CHECKPOINT) if (run_dir / CHECKPOINT).is_file() else _load(checkpoint or run_dir)
    score = last["callbacks"][KeepProgress.__name__]["score"]
    weights = ModelFile.load(run_dir / MODEL)
    return Trained(module, data, weights, score if score < float("inf") else None, last["epoch"] + 1)


def train_aside(method: str, data: Mapping[str, Any], seed: int, **settings: Any) -> ModelFile:
    """Train a model that an evaluation needs: on one device, in silence, leaving no files."""
    model = {**method_config(method), **settings}
    config = {
        "model": model,
        "data": {**data, "window": model["window"], "batch_size": model["batch_size"]},
        "trainer": {
            "accelerator": "auto",
            "devices": 1,
            "strategy": "auto",
            "max_epochs": model["epochs"],
            "enable_progress_bar": False,
            "patience": None,
        },
        "seed": seed,
        "resume": None,
        "force": False,
    }
    with tempfile.TemporaryDirectory() as scratch:
        trained = train(config, Path(scratch), announce=False)
    assert trained is not None
    return trained.weights


def _checkpoint_to_resume(config: Mapping[str, Any], run_dir: Path) -> Path | None:
    resume, own = config["resume"], run_dir / CHECKPOINT
    checkpoint = None
    if resume is True:
        checkpoint = own if own.is_file() else None
    elif resume:
        checkpoint = Path(str(resume)).expanduser()
        checkpoint = checkpoint / CHECKPOINT if checkpoint.is_dir() else checkpoint
        if not checkpoint.is_file():
            raise CslearnError(
                f"There is no {checkpoint}; a run writes it after its first epoch. Leave out resume=."
            )
    continues = resume is True or (
        checkpoint is not None and checkpoint.resolve().parent == run_dir.resolve()
    )
    if (own.exists() or (run_dir / MODEL).exists()) and not (continues or config["force"]):
        raise CslearnError(
            f"{run_dir} holds a run already. Add resume=true to go on, or --force to replace it."
        )
    return checkpoint


def _begin(config: Mapping[str, Any], run_dir: Path, checkpoint: Path | None) -> None:
    run_dir.mkdir(parents=True, exist_ok=True)
    if checkpoint is None:
        for stale in (run_dir / MODEL, run_dir / CHECKPOINT, *run_dir.glob("events.out.tfevents.*")):
            stale.unlink(missing_ok=True)
    (run_dir / CONFIG).write_text(yaml.safe_dump(dict(config), sort_keys=False, allow_unicode=True), "utf-8")


def _load(checkpoint: Path) -> dict[str, Any]:
    try:
        stored = torch.load(checkpoint, map_location="cpu", weights_only=True)
        _ = stored["state_dict"], stored["callbacks"][KeepProgress.__name__]
    except Exception as error:  # unpickling raises nearly anything
        raise CslearnError(
            f"{checkpoint} is damaged, or no checkpoint of cslearn. Give a last.ckpt."
        ) from error
    return stored


def _check_fits(checkpoint: Path, module: TrainableModule) -> None:
    def shapes(state: Mapping[str, Any]) -> dict[str, Any]:
        return {name: getattr(value, "shape", None) for name, value in state.items()}

    if shapes(_load(checkpoint)["state_dict"]) != shapes(module.state_dict()):
        raise CslearnError(
            f"{checkpoint} holds another kind or size of model. Resume with that run's settings."
        )


@contextmanager
def _reported_plainly(run_dir: Path) -> Iterator[None]:
    """Turn an interruption, and the faults of spawned workers, into errors of a line or two."""
    try:
        yield
    except (SystemExit, ProcessExitedException) as error:
        again = f"Go on with: cslearn train resume={shlex.quote(str(run_dir))}"
        remedy = again if (run_dir / CHECKPOINT).is_file() else "No epoch had ended, so start it again."
        raise CslearnError(f"Training was interrupted. {remedy}") from error
    except ProcessRaisedException as error:
        _, found, message = str(error).rpartition(f"{CslearnError.__name__}: ")
        if not found:
            raise
        raise CslearnError(message.strip()) from error


@contextmanager
def quiet_lightning() -> Iterator[None]:
    for name in ("pytorch_lightning", "lightning_fabric"):
        logging.getLogger(name).setLevel(logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PossibleUserWarning)
        warnings.filterwarnings("ignore", ".*LeafSpec.*")
        warnings.filterwarnings("ignore", ".*configure_optimizers` returned `None`.*")
        warnings.filterwarnings("ignore", ".*training_step` returned `None`.*")
        yield
