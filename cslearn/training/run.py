"""One training run: from a resolved config to a model file in the run's folder."""

import math
import shlex
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import Logger, TensorBoardLogger

from cslearn.codecs.model_file import MODEL, ModelFile
from cslearn.codecs.registry import DESCRIPTIVE, load_weights, method_settings
from cslearn.data.augment import Augment
from cslearn.data.sets import DataSet
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.overrides import key_of
from cslearn.training import run_folder
from cslearn.training.base import TrainableModule, refuse_precision
from cslearn.training.callbacks import KeepProgress, SeedEachEpoch, StopOnFault
from cslearn.training.config import chosen_recipe
from cslearn.training.gradient import GradientDescentModule
from cslearn.training.instantiate import instantiate, members
from cslearn.training.loggers import build_loggers, log_settings
from cslearn.training.modules import make_module
from cslearn.training.monitoring import LogOptimizer, LogRealBytes, LogSpeed
from cslearn.training.overhead import lean_steps
from cslearn.training.reporting import quiet_lightning, reported_plainly
from cslearn.training.resuming import check_checkpoint, load_checkpoint, validation_digest
from cslearn.training.settings import training_settings
from cslearn.training.trainer import build_trainer, describe_device, passing_sigterm_on, spawns


@dataclass(frozen=True)
class Trained:
    """A finished run. `score` is the module's monitor at its best epoch, if it was ever validated.

    A fine-tuning also has the weights that it began with, and their score.
    """

    module: TrainableModule
    data: DataSet
    weights: ModelFile
    score: float | None
    epochs: int
    start: ModelFile | None = None
    score_before: float | None = None
    loggers: Sequence[Logger] = ()
    steps: int = 0
    spawned: bool = False


def build_module(config: Mapping[str, Any], start: ModelFile | None = None) -> TrainableModule:
    """Make the Lightning module that `config["model"]` names, seeded."""
    if type(config["seed"]) is not int or not 0 <= config["seed"] < 2**32:
        raise CslearnError(f"seed must be a whole number from 0 to {2**32 - 1}, not {config['seed']}.")
    model = {key: value for key, value in config["model"].items() if key not in DESCRIPTIVE}
    model |= {key: config["data"][key] for key in ("window", "batch_size") if key in model}
    settings = training_settings(model["name"], model, start)
    pl.seed_everything(config["seed"], verbose=False)
    module = make_module(settings, chosen_recipe(config), start, config["model"].get("module"))
    unread = {f"model.{key}": reason for key, reason in module.unread_settings().items()}
    augment = getattr(module, "augment", None)
    if isinstance(augment, Augment) and not augment.noise:
        unread |= dict.fromkeys(("augment.snr", "augment.noise_data"), "it needs augment=noise")
    if "ReduceLROnPlateau" in str(config.get("scheduler")):
        unread["scheduler.interval"] = "a plateau is judged at each epoch's end"
    for key in unread.keys() & map(key_of, config.get("overrides", ())):
        raise CslearnError(f"{key} does not apply here: {unread[key]}.")
    return module


def train(config: Mapping[str, Any], run_dir: Path, *, announce: bool = True) -> Trained | None:
    """Train, leaving the best model, the last checkpoint, the config and the logs in `run_dir`.

    Returns None in every process of a cluster job but the first.
    """
    checkpoint = run_folder.checkpoint_to_resume(config, run_dir)
    start = load_weights(str(config["weights"])) if config.get("weights") is not None else None
    with quiet_lightning(), _keeping_torch_flags():
        module = build_module(config, start)
        split = run_folder.stored_split(checkpoint.parent, config["data"]) if checkpoint else None
        data = DataSet.from_config(config["data"], split).without_labels()
        progress = KeepProgress(run_dir, start, validation_digest(data, module, config))
        trainer = _trainer(config, module, data, progress)
        if checkpoint:
            check_checkpoint(checkpoint, module, progress, config)
        data_module = module.data_module(data, config["data"]["batch_size"], config["seed"])
        if type(module).configure_optimizers is GradientDescentModule.configure_optimizers:
            module.configure_optimizers()  # a mistake in its config should show before anything is written
        trainer.loggers = build_loggers(config.get("logger"), run_dir)
        if trainer.is_global_zero:
            run_folder.begin(config, run_dir, data, start, resumed=checkpoint is not None)
            log_settings(trainer.loggers, {**config, "model": module.settings}, module.monitor)
            if announce:
                _announce(trainer, module, data, config.get("weights"))
        with reported_plainly(run_dir), passing_sigterm_on(trainer), lean_steps(trainer, module, data_module):
            trainer.fit(module, datamodule=data_module, ckpt_path=checkpoint, weights_only=True)
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()  # the first process goes on alone
    if not trainer.is_global_zero:
        return None
    # Spawned workers leave their progress in the checkpoint alone.
    own = run_dir / run_folder.CHECKPOINT
    last = load_checkpoint(own if own.is_file() else checkpoint or own)
    state = last["callbacks"][KeepProgress.__name__]
    score, before = (
        one if one < math.inf else None for one in (state["score"], state.get("score_before", math.inf))
    )
    weights, epochs, steps = ModelFile.load(run_dir / MODEL), last["epoch"] + 1, last["global_step"]
    return Trained(
        module, data, weights, score, epochs, start, before, trainer.loggers, steps, spawns(trainer)
    )


def train_aside(method: str, data: Mapping[str, Any], seed: int, **settings: Any) -> ModelFile:
    """Train a model that an evaluation needs: on one device, in silence, leaving no files."""
    model = {**method_settings(method), **settings}
    config = {
        "model": model,
        "data": {**data, "window": model["window"], "batch_size": model["batch_size"]},
        "trainer": {"enable_progress_bar": False},
        "seed": seed,
        "resume": None,
        "force": False,
    }
    with tempfile.TemporaryDirectory() as scratch:
        trained = train(config, Path(scratch), announce=False)
    assert trained is not None
    return trained.weights


def _trainer(
    config: Mapping[str, Any], module: TrainableModule, data: DataSet, progress: KeepProgress
) -> pl.Trainer:
    callbacks = [instantiate(key, one) for key, one in members("callbacks", config.get("callbacks")).items()]
    for callback in callbacks:
        if not isinstance(callback, pl.Callback):
            raise CslearnError(
                f"callbacks names {type(callback).__name__}, which is no Callback of pytorch_lightning."
            )
    callbacks += [SeedEachEpoch(config["seed"]), StopOnFault(), progress]
    if config.get("logger"):
        real_bytes = LogRealBytes(data.records("validation"), module.validation_samples)
        callbacks += [LogOptimizer(), LogSpeed(config["data"]["batch_size"]), real_bytes]
    options = {"default_root_dir": progress.run_dir, **config["trainer"]}
    if progress.start:
        if batches := options.pop("fast_dev_run", 0):  # Lightning's own would skip the first validation
            batches = 1 if batches is True else batches
            options |= {"limit_train_batches": batches, "limit_val_batches": batches, "max_epochs": 1}
        if options.get("limit_val_batches") == 0 or options.get("num_sanity_val_steps", -1) != -1:
            raise CslearnError(
                "Fine-tuning validates before and after, to keep the better weights. Leave out "
                "trainer.limit_val_batches=0 and trainer.num_sanity_val_steps."
            )
        options["num_sanity_val_steps"] = -1
    trainer = build_trainer(options, module, (), callbacks)
    refuse_precision(trainer)
    return trainer


def _announce(trainer: pl.Trainer, module: TrainableModule, data: DataSet, weights: Any) -> None:
    what = f"Training {module.settings['name']}" if weights is None else f"Fine-tuning {weights}"
    print(f"{what} on {data.label}. Device: {describe_device(trainer)}.", flush=True)
    for logger in trainer.loggers:
        if isinstance(logger, TensorBoardLogger):
            print(f"To watch it: tensorboard --logdir {shlex.quote(logger.save_dir)}", flush=True)


@contextmanager
def _keeping_torch_flags() -> Iterator[None]:
    """Lightning sets trainer.deterministic for the whole process."""
    before = (
        torch.are_deterministic_algorithms_enabled(),
        torch.is_deterministic_algorithms_warn_only_enabled(),
    )
    try:
        yield
    finally:
        if torch.are_deterministic_algorithms_enabled() != before[0]:
            torch.use_deterministic_algorithms(before[0], warn_only=before[1])
