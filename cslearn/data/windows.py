"""Lightning data modules that slice records into windows, and windows into wavelet coefficients."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
import pytorch_lightning as pl
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from torch import Tensor

from cslearn.data.cache import SignalCache
from cslearn.data.sets import DataSet
from cslearn.runtime.errors import CslearnError

Item = TypeVar("Item")

MOST_VALIDATION_WINDOWS = 8192  # more are thinned evenly; they would not change which epoch is best


class Batch(NamedTuple):
    """Windows `[batch, window]` in units of their record's standard deviation, with no missing sample.

    `signals` numbers the channel that each came from. `coefficients` is what the data module's
    transform made of the windows.
    """

    windows: Tensor
    signals: Tensor
    coefficients: Tensor | None = None


@dataclass(frozen=True)
class Batches(Generic[Item]):
    """A loader that makes each batch in one vectorised step, which needs no worker processes."""

    count: int
    make: Callable[[int], Item]

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Item]:
        return map(self.make, range(self.count))


class SharedData(pl.LightningDataModule):
    """Under DDP, each process takes its share of every batch."""

    batch_size: int

    def _share(self) -> slice:
        if self.trainer is None:
            return slice(None)
        if self.batch_size < self.trainer.world_size:
            raise CslearnError("The processes share data.batch_size, so it must be at least their number.")
        return slice(self.trainer.global_rank, None, self.trainer.world_size)


class WindowData(SharedData):
    """Training windows from random places, and validation windows side by side.

    A batch depends on the seed, the epoch and its number alone, so a resumed run sees the same data.
    Under DDP each process takes its share of every batch: no window is repeated or left out.
    `transform` runs on the training device. `flip` is the share of training windows turned upside down.
    """

    def __init__(
        self,
        data: DataSet,
        *,
        window: int,
        batch_size: int,
        steps: int,
        seed: int,
        flip: float = 0.0,
        transform: Callable[[Tensor], Tensor] | None = None,
    ) -> None:
        super().__init__()
        for name, value in (("data.window", window), ("data.batch_size", batch_size), ("model.steps", steps)):
            if not isinstance(value, int) or value < 1:
                raise CslearnError(f"{name} must be a positive whole number, not {value}.")
        self.window, self.batch_size, self.steps, self.seed = window, batch_size, steps, seed
        self.flip, self.transform = flip, transform
        self.train, self.validation = (self._cache(data, split) for split in ("train", "validation"))

    def typical_signal(self) -> dict[str, float | str]:
        """Return the commonest rate, gain, offset, unit and bits of the training signals."""
        fields = ("rate", "gain", "offset", "unit", "bits")
        kinds = Counter(tuple(getattr(signal, field) for field in fields) for signal in self.train.signals)
        return dict(zip(fields, kinds.most_common(1)[0][0], strict=True))

    def sample(self, count: int) -> Tensor:
        """Return training windows for fitting or starting a model: the same ones in every process."""
        return self._drawer()(np.random.default_rng([self.seed]), count, slice(None)).windows

    def train_dataloader(self) -> Batches[Batch]:
        draw = self._drawer()

        def make(number: int) -> Batch:
            epoch = self.trainer.current_epoch if self.trainer else 0
            return draw(np.random.default_rng([self.seed, epoch + 1, number]), self.batch_size, self._share())

        return Batches(self.steps, make)

    def val_dataloader(self) -> Batches[Batch]:
        runs = self.validation.runs(self.window)
        counts = (runs[:, 2] - runs[:, 1]) // self.window
        stride = -(-counts.sum() // MOST_VALIDATION_WINDOWS)
        rows, places = _locate(counts, np.arange(0, counts.sum(), stride))
        starts, signals = runs[rows, 1] + places * self.window, runs[rows, 0]
        windows = sliding_window_view(self.validation.samples(), self.window)

        def make(number: int) -> Batch:
            chosen = np.arange(len(starts))[number * self.batch_size :][: self.batch_size][self._share()]
            return Batch(torch.from_numpy(windows[starts[chosen]]), torch.from_numpy(signals[chosen]))

        return Batches(-(-len(starts) // self.batch_size), make)

    def on_after_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        return batch._replace(coefficients=self.transform(batch.windows)) if self.transform else batch

    def _drawer(self) -> Callable[[np.random.Generator, int, slice], Batch]:
        runs = self.train.runs(self.window)
        counts = runs[:, 2] - runs[:, 1] - self.window + 1
        windows = sliding_window_view(self.train.samples(), self.window)

        def draw(random: np.random.Generator, count: int, share: slice) -> Batch:
            rows, places = _locate(counts, random.integers(counts.sum(), size=count)[share])
            values = windows[runs[rows, 1] + places]
            values[random.random(count)[share] < self.flip] *= -1
            return Batch(torch.from_numpy(values), torch.from_numpy(runs[rows, 0]))

        return draw

    def _cache(self, data: DataSet, split: str) -> SignalCache:
        cache = SignalCache.of(data.records(split))
        if not len(cache.runs(self.window)):
            raise CslearnError(
                f"The {split} split of {data.name} has no stretch of {self.window} samples that is "
                "free of gaps and not flat. Give longer recordings, or lower data.window."
            )
        return cache


def _locate(
    counts: NDArray[np.int64], picks: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Turn numbers that run through all the runs into a run and a place within it."""
    ends = np.cumsum(counts)
    rows = np.searchsorted(ends, picks, side="right")
    return rows, picks - (ends - counts)[rows]
