"""What a run shows of itself besides its losses: the optimiser's state, its speed, and real bytes."""

import math
import time
import warnings
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import TensorBoardLogger

from cslearn.data.sets import Record
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnWarning
from cslearn.training.base import TrainableModule, real_scores
from cslearn.training.figures import original_and_decoded

_CHECKS = 8  # in a run; one takes as long as dozens of steps
_MOST_RECORDS, _LEAST_SAMPLES = 16, 2**15  # of a check, and of each of its records


class LogOptimizer(pl.Callback):
    def on_before_optimizer_step(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, optimizer: Any
    ) -> None:
        assert isinstance(pl_module, TrainableModule)
        if pl_module.automatic_optimization and pl_module.logs_this_step():
            gradients = [one.grad for one in pl_module.parameters() if one.grad is not None]
            pl_module.log_sparsely("train/gradient_norm", torch.nn.utils.get_total_norm(gradients))
            pl_module.log_sparsely("train/learning_rate", torch.as_tensor(optimizer.param_groups[-1]["lr"]))


class LogSpeed(pl.Callback):
    """Windows a second over each epoch, all processes together and validation left out."""

    def __init__(self, batch_size: int) -> None:
        self.batch_size, self.batches, self.started, self.ended = batch_size, 0, 0.0, 0.0

    def on_train_epoch_start(self, *_: object) -> None:
        self.batches, self.started = 0, time.perf_counter()

    def on_train_batch_end(self, *_: object) -> None:
        self.batches, self.ended = self.batches + 1, time.perf_counter()

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if self.batches:
            speed = self.batches * self.batch_size / (self.ended - self.started)
            log_now(trainer, {"train/windows_per_second": speed})


class LogRealBytes(pl.Callback):
    """Send the start of some validation records through the codec, and log their size and picture."""

    def __init__(self, records: Sequence[Record], samples: int) -> None:
        count = min(max(samples // _LEAST_SAMPLES, 1), _MOST_RECORDS)
        self.records = records[:: math.ceil(len(records) / count)]
        self.samples = samples // len(self.records)

    @cached_property
    def recordings(self) -> list[Recording]:
        whole = (record.read() for record in self.records)
        return [
            one.cut(0, self.samples / sum(each.rate for each in one.channels))
            for one in whole
            if one.duration
        ]

    def on_validation_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        assert isinstance(pl_module, TrainableModule)
        epochs = max(trainer.max_epochs or 1, 1)
        due = trainer.should_stop or (epochs - 1 - trainer.current_epoch) % math.ceil(epochs / _CHECKS) == 0
        sound = math.isfinite(trainer.callback_metrics.get(pl_module.monitor, math.nan))
        if not (due and sound and trainer.is_global_zero and trainer.loggers) or trainer.sanity_checking:
            return
        codec = pl_module.codec()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CslearnWarning)  # the test scores give them, once
            files = [codec.compress(recording, pl_module.test_target) for recording in self.recordings]
        decoded = list(map(codec.decompress, files))
        scores = list(map(real_scores, self.recordings, decoded, map(len, files)))
        names = {"bits_per_sample": "validation/bits_per_sample", "prdn": "validation/prdn_of_bytes"}
        log_now(trainer, {name: float(np.mean([one[key] for one in scores])) for key, name in names.items()})
        for logger in trainer.loggers:
            if isinstance(logger, TensorBoardLogger):
                figure = original_and_decoded(self.recordings[0].channels[0], decoded[0].channels[0])
                logger.experiment.add_figure("validation/original_and_decoded", figure, last_step(trainer))


def last_step(trainer: pl.Trainer) -> int:
    """Return the step at which Lightning logged last. `global_step` stands still without an optimiser."""
    return max(trainer.fit_loop.epoch_loop._batches_that_stepped - (not trainer.validating), 0)


def log_now(trainer: pl.Trainer, values: Mapping[str, float]) -> None:
    for logger in trainer.loggers:
        logger.log_metrics(dict(values), last_step(trainer))
