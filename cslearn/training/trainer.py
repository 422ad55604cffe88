"""From a `trainer:` config to a Lightning Trainer."""

import inspect
import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import EarlyStopping, TQDMProgressBar
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins.environments import LightningEnvironment, SLURMEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException
from tqdm import tqdm

from cslearn.runtime.errors import CslearnError, suggest

_OURS = ("self", "logger", "callbacks", "plugins")


class _ProgressBar(TQDMProgressBar):
    """One bar, without the logger's version or a second bar for validation."""

    def get_metrics(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> dict[str, Any]:
        return dict(trainer.progress_bar_metrics)

    def init_validation_tqdm(self) -> Any:
        return tqdm(disable=True)


def build_trainer(
    config: Mapping[str, Any], monitor: str, logger: Logger, callbacks: Sequence[pl.Callback]
) -> pl.Trainer:
    options = {
        "num_sanity_val_steps": 0,
        "enable_model_summary": False,
        "use_distributed_sampler": False,
        **config,
    }
    choices = [name for name in inspect.signature(pl.Trainer.__init__).parameters if name not in _OURS]
    patience = options.pop("patience")
    for key in options:
        if key not in choices:
            raise CslearnError(
                f"There is no setting trainer.{key}. {suggest(key, [*choices, 'patience'], most=8)}"
            )
    for key, value in (("patience", patience), ("max_epochs", options["max_epochs"])):
        if value not in (None, -1) and not (isinstance(value, int) and value > 0):
            raise CslearnError(f"trainer.{key} must be a positive number of epochs, not {value}.")
    callbacks = list(callbacks)
    if patience not in (None, -1):
        callbacks.append(EarlyStopping(monitor, patience=patience, strict=False, check_finite=False))
    if options["enable_progress_bar"]:
        callbacks.append(_ProgressBar(refresh_rate=20))
    if options["accelerator"] == "auto" and not torch.cuda.is_available():
        options["accelerator"] = "cpu"  # Apple's MPS lacks the float64 that the closed forms need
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
        return pl.Trainer(logger=logger, callbacks=callbacks, plugins=plugins, **options)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise CslearnError(
            f"Lightning refuses the trainer settings: {' '.join(str(error).split())}"
        ) from error


@contextmanager
def passing_sigterm_on(trainer: pl.Trainer) -> Iterator[None]:
    """Hand SIGTERM to spawned workers, so that their parent outlives them and can say how to go on."""
    spawns = getattr(trainer.strategy, "_start_method", None) == "spawn"
    if not spawns or threading.current_thread() is not threading.main_thread():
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
