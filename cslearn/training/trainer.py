"""From a `trainer:` config to a Lightning Trainer."""

import inspect
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, ProgressBar, TQDMProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from tqdm import tqdm

from cslearn.runtime.errors import CslearnError, suggest
from cslearn.training.base import TrainableModule
from cslearn.training.overhead import NoProfiler

_OF_GRADIENTS = ("gradient_clip_val", "gradient_clip_algorithm", "accumulate_grad_batches")
_OURS = ("self", "logger", "callbacks", "plugins")


class _ProgressBar(TQDMProgressBar):
    """One bar, without the logger's version or a second bar for validation."""

    def get_metrics(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> dict[str, Any]:
        return dict(trainer.progress_bar_metrics)

    def init_validation_tqdm(self) -> Any:
        return tqdm(disable=True)


def build_trainer(
    config: Mapping[str, Any],
    module: TrainableModule,
    loggers: Sequence[Logger],
    callbacks: Sequence[pl.Callback],
) -> pl.Trainer:
    options = {
        "num_sanity_val_steps": 0,
        "enable_model_summary": False,
        "use_distributed_sampler": False,
        "max_epochs": module.settings["epochs"],
        "enable_progress_bar": True,
        **dict.fromkeys(("accelerator", "strategy"), "auto"),
        "devices": 1,
        **config,
    }
    parameters = inspect.signature(pl.Trainer.__init__).parameters
    choices = [name for name in parameters if name not in _OURS]
    patience = options.pop("patience", None)
    for key, value in options.items():
        if key not in choices:
            raise CslearnError(
                f"There is no setting trainer.{key}. {suggest(key, [*choices, 'patience'], most=8)}"
            )
        allowed = str(parameters[key].annotation).lower().replace("literal", "str").replace("'", "")
        if isinstance(value, str | list | dict) and not re.search(rf"\b{type(value).__name__}\b", allowed):
            raise CslearnError(f"trainer.{key} cannot be {value}. See the arguments of Lightning's Trainer.")
    for key, value in (("patience", patience), ("max_epochs", options["max_epochs"])):
        if value not in (None, -1) and not (isinstance(value, int) and value > 0):
            raise CslearnError(f"trainer.{key} must be a positive number of epochs, not {value}.")
    for key in ("max_steps", "limit_train_batches", "enable_checkpointing"):
        if options.get(key) == 0:
            raise CslearnError(f"trainer.{key}={options[key]} would leave no model. Leave it out.")
    for key in () if module.automatic_optimization else _OF_GRADIENTS:
        if options.get(key) and (key, options[key]) != ("accumulate_grad_batches", 1):
            raise CslearnError(
                f"trainer.{key} does not apply to {module.settings['name']}, which has no gradient descent. "
                "Leave it out."
            )
    if options.get("gradient_clip_algorithm") and not options.get("gradient_clip_val"):
        raise CslearnError("trainer.gradient_clip_algorithm has no effect without trainer.gradient_clip_val.")
    callbacks = list(callbacks)
    stops = any(isinstance(one, EarlyStopping) and one.monitor == module.monitor for one in callbacks)
    if patience not in (None, -1) and not stops:
        callbacks.append(EarlyStopping(module.monitor, patience=patience, strict=False, check_finite=False))
    if options["enable_progress_bar"] and not any(isinstance(one, ProgressBar) for one in callbacks):
        callbacks.append(_ProgressBar(refresh_rate=20))
    options["accelerator"] = chosen_accelerator(options["accelerator"], module)
    if not options.get("barebones"):  # which refuses any profiler
        options["profiler"] = options.get("profiler") or NoProfiler()
    plugins: list[Any] = []
    alone = (options["devices"], options["strategy"], options.get("num_nodes", 1)) == (1, "auto", 1)
    if _launched_from_outside() and not alone:
        if SLURMEnvironment.detect():
            plugins.append(SLURMEnvironment(auto_requeue=False))  # submitit requeues, and resume=true goes on
    else:
        plugins.append(LightningEnvironment())
        # Plain DDP would run the command line again in each worker, and with it a whole --multirun.
        if options["strategy"] == "ddp" or (options["strategy"] == "auto" and options["devices"] != 1):
            options["strategy"] = "ddp_spawn"
    try:
        return pl.Trainer(logger=list(loggers) or False, callbacks=callbacks, plugins=plugins, **options)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError, ImportError) as error:
        raise CslearnError(
            f"Lightning refuses the trainer settings: {' '.join(str(error).split())}"
        ) from error


def chosen_accelerator(asked: str, module: TrainableModule) -> str:
    """Let `auto` be CUDA, else Apple's MPS if the method can do without float64, else the CPU."""
    if asked == "mps" and module.needs_float64:
        raise CslearnError(
            f"{module.settings['name']} needs float64, which MPS lacks. Use trainer.accelerator=cpu."
        )
    if asked != "auto":
        return asked
    if torch.cuda.is_available():
        return "cuda"
    return "mps" if torch.backends.mps.is_available() and not module.needs_float64 else "cpu"


def describe_device(trainer: pl.Trainer) -> str:
    device = trainer.strategy.root_device
    name = f"cuda ({torch.cuda.get_device_name(device)})" if device.type == "cuda" else device.type
    if trainer.world_size > 1:
        return f"{name}, {trainer.world_size} processes"
    threads = torch.get_num_threads()
    return f"{name}, {threads} thread{'s' * (threads != 1)}" if device.type == "cpu" else name


def spawns(trainer: pl.Trainer) -> bool:
    return getattr(trainer.strategy, "_start_method", None) == "spawn"


@contextmanager
def passing_sigterm_on(trainer: pl.Trainer) -> Iterator[None]:
    """Hand SIGTERM to spawned workers, so that their parent outlives them and can say how to go on."""
    if not spawns(trainer) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def pass_on(*_: object) -> None:
        workers = multiprocessing.active_children()
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.join()
        raise SystemExit

    before = signal.signal(signal.SIGTERM, pass_on)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _launched_from_outside() -> bool:
    """Whether torchrun or SLURM has started one process for each device."""
    return "TORCHELASTIC_RUN_ID" in os.environ or (
        SLURMEnvironment.detect() and int(os.environ["SLURM_NTASKS"]) > 1
    )
