"""What the Lightning module of every trained method is, under `cslearn train` or under your own Trainer."""

import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from cslearn.codecs.base import Codec
from cslearn.codecs.model_file import ModelFile, keep_superseded
from cslearn.codecs.registry import build
from cslearn.codecs.target import Target, variation
from cslearn.data.sets import DataSet
from cslearn.data.tensors import RecordingBatch, as_recording, first_signals, signals_in
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError

_USUAL_RATE = 360.0  # Hz, of tensors given to a module that has seen no recording
_SHOWN = {"train/loss", "train/bits"}  # in the progress bar


class TrainableModule(pl.LightningModule, ABC):
    """The `module:` of a method's YAML file.

    `settings` holds that file's keys after overrides, `epochs` among them, with `window` and
    `batch_size` taken from `data`. After each validation the module logs `monitor`, the same in every
    process; the run keeps the `model_file` of the epoch where it is lowest. Whatever must survive a
    resume belongs in the module's parameters and buffers. The run seeds torch anew at each epoch's start.
    """

    monitor: str = "validation/prdn"
    # What the test scores ask of the trained codec; no target scores its codes alone.
    test_target: ClassVar[Target] = Target()
    # Which of optimizer, scheduler, loss, augment and compile the module reads. A run refuses the others.
    reads: ClassVar[tuple[str, ...]] = ()
    needs_float64: ClassVar[bool] = False  # which Apple's MPS lacks
    validation_samples: ClassVar[int] = 2**16  # how many go through real bytes, a few times in a run

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "closing_target" in vars(cls):  # its earlier name
            cls.test_target = vars(cls)["closing_target"]

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__()
        self.settings = dict(settings)
        self.started = False  # whether the weights are trained or started from data, and must be left so
        self.rate = _USUAL_RATE  # Hz, of the tensors that it is given
        self._unlogged: dict[int, dict[str, Tensor]] = {}  # by step

    def __setattr__(self, name: str, value: Any) -> None:
        # Lightning sets this some 50 times a step, and each time torch would look for a parameter in it.
        if name == "_current_fx_name":
            self.__dict__[name] = value
        else:
            super().__setattr__(name, value)

    @abstractmethod
    def data_module(self, data: DataSet, batch_size: int, seed: int) -> pl.LightningDataModule:
        """Return the batches to train on. Called before fitting; unless `started`, it may start the weights.

        Under DDP the result is pickled, and must itself give each process its share.
        """

    @abstractmethod
    def model_file(self) -> ModelFile:
        """Return the present weights as a codec loads them. Called in the first process alone."""

    def load_weights(self, weights: ModelFile) -> None:
        """Undo `model_file`, to fine-tune."""
        raise CslearnError(f"{type(self).__name__} cannot be fine-tuned, since it has no load_weights.")

    def batch_of(self, signals: Tensor) -> Any:
        """Turn `[batch, samples]` in physical units, from a user's own loader, into this module's batch."""
        return signals

    def start_from_signals(self, signals: Tensor) -> None:
        """See the first `[rows, samples]` of a user's own loader, as `data_module` sees a data set."""

    def unread_settings(self) -> dict[str, str]:
        """Return the settings that have no effect beside the others, each with the reason."""
        return {}

    def codec(self, weights: ModelFile | None = None) -> Codec:
        """Return the codec of the present weights, or of others of this method."""
        # The true details are in no file, so a model trained on them is scored with zeros.
        honest = {"details": "zero"} if self.settings.get("details") == "original" else {}
        return build(self.settings["name"], weights or self.model_file(), honest)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a model file for `compress` and `export`. Weights that it replaces are kept beside it."""
        path, weights = Path(path).expanduser(), self.model_file()
        if not all(np.isfinite(tensor).all() for tensor in weights.tensors.values()):
            raise CslearnError(f"The weights are no longer finite, so {path} was not written.")
        if path.is_dir():
            raise CslearnError(f"{path} is a folder. Name a file, such as {path / 'model.safetensors'}.")
        keep_superseded(path)
        weights.save(path)
        return path

    def forward(self, signals: Tensor) -> Tensor:
        """Return `[..., samples]` in physical units as they come back from real bytes, without gradients."""
        codec = self.codec()
        recordings = [as_recording(row, self.rate) for row in signals.reshape(-1, signals.shape[-1])]
        rows = [
            codec.decompress(codec.compress(one, self.test_target)).to_array()[:, 0] for one in recordings
        ]
        return torch.from_numpy(np.array(rows)).to(signals).reshape(signals.shape)

    def setup(self, stage: str) -> None:
        refuse_precision(self.trainer)
        # Lightning remarks on using a module's own hooks beside a data module that has none.
        warnings.filterwarnings(
            "ignore", "You have overridden `on_.*_batch_transfer` in `LightningModule` but"
        )
        if stage == "fit" and (signals := first_signals(self.trainer)) is not None:
            self.start_from_signals(signals)
        self.started |= stage == "fit"

    def on_before_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        signals = signals_in(batch)
        if signals is None:
            return batch
        return signals if self.trainer.testing or self.trainer.predicting else self.batch_of(signals)

    def on_test_start(self) -> None:
        self._tested = self.codec()

    def test_step(self, batch: Tensor | RecordingBatch, number: int, loader: int = 0) -> None:
        """Log the means over recordings, or over rows, of the size and the PRDN through real bytes."""
        recordings: list[Recording] = (
            [as_recording(row, self.rate) for row in batch]
            if isinstance(batch, Tensor)
            else [batch.recording]
        )
        for recording in recordings:
            data = self._tested.compress(recording, self.test_target)
            scores = real_scores(recording, self._tested.decompress(data), len(data))
            self.log_dict(
                {f"test/{name}": value for name, value in scores.items()}, batch_size=1, sync_dist=True
            )

    def on_test_end(self) -> None:
        del self._tested

    def predict_step(self, batch: Tensor | RecordingBatch, number: int, loader: int = 0) -> Tensor:
        return self(batch if isinstance(batch, Tensor) else batch.signals().to(self.device))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint[self.CHECKPOINT_HYPER_PARAMS_KEY] = {"settings": self.settings}
        checkpoint["rate"] = self.rate

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.started, self.rate = True, checkpoint.get("rate", self.rate)

    def summed(self, tensor: Tensor) -> Tensor:
        """Add a tensor up over all processes."""
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            tensor = tensor.clone()
            torch.distributed.all_reduce(tensor)
        return tensor

    def logs_this_step(self) -> bool:
        return (self.global_step + 1) % max(self.trainer.log_every_n_steps, 1) == 0  # type: ignore[attr-defined]

    def log_sparsely(self, name: str, value: Tensor) -> None:
        """Log on the steps that reach the logger alone; logging on each would slow a small model down.

        `self.log` would cost every later step too. Values on a GPU wait there until the epoch ends, since
        reading one would stall the step.
        """
        if self._unlogged and self.global_step not in self._unlogged and self.device.type == "cpu":
            self._write_logs()
        if self.logs_this_step():
            self._unlogged.setdefault(self.global_step, {})[name] = value = value.detach()
            self.trainer.callback_metrics[name] = value

    def on_train_epoch_end(self) -> None:
        self._write_logs()

    def _write_logs(self) -> None:
        waiting, self._unlogged = self._unlogged, {}
        for step, tensors in waiting.items():
            values = {name: float(value) for name, value in tensors.items()}
            self.trainer.progress_bar_metrics.update({name: values[name] for name in _SHOWN & values.keys()})
            for logger in self.loggers:
                logger.log_metrics({**values, "epoch": self.current_epoch}, step)


def refuse_precision(trainer: pl.Trainer) -> None:
    if trainer.precision in ("64-true", "16-true", "bf16-true"):
        raise CslearnError(
            f"trainer.precision={trainer.precision} changes the type of the weights, which a codec needs "
            "in 32 bits. Use 32-true, bf16-mixed or 16-mixed."
        )


def real_scores(original: Recording, decoded: Recording, size: int) -> dict[str, float]:
    """Return the bits per sample of `size` bytes, and the mean PRDN of the channels that are not flat."""
    prdns = [
        100 * (np.square(one.samples - other.samples.astype(float))[~one.missing].sum() / spread) ** 0.5
        for one, other in zip(original.channels, decoded.channels, strict=True)
        if (spread := variation(one))
    ]
    samples = max(sum(map(len, original.channels)), 1)
    return {"prdn": float(np.mean(prdns or [0])), "bits_per_sample": 8 * size / samples}
