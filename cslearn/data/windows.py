"""The Lightning data module that slices records into windows."""

import math
from collections import Counter
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from torch import Tensor

from cslearn.data.batches import Batches, SharedData, pin
from cslearn.data.cache import SignalCache
from cslearn.data.sets import DataSet
from cslearn.runtime.errors import CslearnError, warn

MOST_VALIDATION_WINDOWS = 8192  # more are thinned evenly; they would not change which epoch is best
_PLANNED = 256  # batches whose places are drawn at once
_RESIDENT_SHARE = 0.25  # of a GPU's free memory, which the whole cache may take
_SAME_RATE = 1.05  # rates from timestamps differ a little


class Batch(NamedTuple):
    """Windows `[batch, window]` in units of their record's standard deviation, with no missing sample.

    `signals` numbers the channel that each came from. `coefficients` may hold their wavelet transform,
    and `clean` what a denoiser should make of them.
    """

    windows: Tensor
    signals: Tensor
    coefficients: Tensor | None = None
    clean: Tensor | None = None

    @property
    def wanted(self) -> Tensor:
        return self.windows if self.clean is None else self.clean

    def to(self, device: torch.device) -> "Batch":
        """Lightning calls this in place of its slower walk through the fields."""
        if device.type == "cpu" and all(one is None or one.is_cpu for one in self):
            return self
        ahead = device.type == "cuda"  # on MPS, a copy that does not block is unsafe
        moved: list[Any] = [None if one is None else one.to(device, non_blocking=ahead) for one in self]
        return Batch(*moved)


class _Places(NamedTuple):
    """Where a batch's windows start in the cache, which of them are turned over, and their channels."""

    starts: NDArray[np.int64]
    flipped: NDArray[np.intp]
    signals: Tensor


class WindowData(SharedData):
    """Training windows from random places, and validation windows side by side.

    A batch depends on the seed, the epoch and its number alone, so a resumed run sees the same data.
    Under DDP each process takes its share of every batch: no window is repeated or left out.
    `flip` is the share of training windows turned upside down. Training windows are `margin` times as
    long as the others, for an augmentation that squeezes time.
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
        margin: float = 1.0,
    ) -> None:
        super().__init__()
        for name, value in (("data.window", window), ("data.batch_size", batch_size), ("model.steps", steps)):
            if not isinstance(value, int) or value < 1:
                raise CslearnError(f"{name} must be a positive whole number, not {value}.")
        self.window, self.batch_size, self.steps, self.seed = window, batch_size, steps, seed
        self.flip, self.drawn = flip, math.ceil(window * margin)
        self.train, self.validation = _cache(data, "train", self.drawn), _cache(data, "validation", window)
        rates = Counter(signal.rate for signal in self.train.signals + self.validation.signals)
        if max(rates) > _SAME_RATE * min(rates):
            listed = ", ".join(f"{count} at {rate:g} Hz" for rate, count in rates.most_common(5))
            warn(
                f"The signals have several sampling rates ({listed}), and are not resampled: a window lasts "
                "longer at a lower one. One model for each rate does better."
            )

    def sample(self, count: int) -> Tensor:
        """Return training windows for fitting or starting a model: the same ones in every process."""
        (places,) = self._places(self.window, [[self.seed]], count, slice(None))
        return self._cutter(self.window, None)(places).windows

    def train_dataloader(self) -> Batches[Batch]:
        cut = self._cutter(self.drawn, self._resident())

        # Windows are cut only when their step comes, which then finds them in the processor's cache.
        @lru_cache(1)
        def planned(epoch: int, first: int) -> list[_Places]:
            numbers = range(first, min(first + _PLANNED, self.steps))
            seeds = [[self.seed, epoch + 1, number] for number in numbers]
            return self._places(self.drawn, seeds, self.batch_size, self._share())

        def make(number: int) -> Batch:
            epoch = self.trainer.current_epoch if self.trainer else 0
            return cut(planned(epoch, number - number % _PLANNED)[number % _PLANNED])

        return Batches(self.steps, make, self.device)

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

        return Batches(-(-len(starts) // self.batch_size), make, self.device)

    def _resident(self) -> Tensor | None:
        """Return the whole training cache on the GPU, if it fits."""
        samples = self.train.samples()
        return torch.tensor(samples, device=self.device) if samples.nbytes <= room_on(self.device) else None

    def _places(self, length: int, seeds: list[list[int]], count: int, share: slice) -> list[_Places]:
        """Draw one batch's places from each seed."""
        runs = self.train.runs(length)
        counts = runs[:, 2] - runs[:, 1] - length + 1
        total, generators = counts.sum(), [np.random.default_rng(seed) for seed in seeds]
        rows, places = _locate(
            counts, np.stack([one.integers(total, size=count)[share] for one in generators])
        )
        flipped = [np.flatnonzero(one.random(count)[share] < self.flip) for one in generators]
        return list(map(_Places, runs[rows, 1] + places, flipped, torch.from_numpy(runs[rows, 0])))

    def _cutter(self, length: int, resident: Tensor | None) -> Callable[[_Places], Batch]:
        samples = self.train.samples()
        # Each window is one opaque item, which numpy copies faster than a row.
        item = np.dtype((np.void, length * samples.itemsize))
        windows = np.ndarray(len(samples) - length + 1, item, samples, strides=samples.strides)

        def cut(places: _Places) -> Batch:
            if resident is None:
                values = windows[places.starts].view(samples.dtype).reshape(-1, length)
                values[places.flipped] *= -1
                return Batch(torch.from_numpy(values), places.signals)
            picks = np.stack([places.starts, np.ones_like(places.starts)])
            picks[1, places.flipped] = -1
            pinned = pin(torch.from_numpy(picks), resident.device)
            firsts, signs = pinned.to(resident.device, non_blocking=resident.is_cuda)
            return Batch(resident.unfold(0, length, 1)[firsts] * signs[:, None], places.signals)

        return cut


def room_on(device: torch.device) -> float:
    """Return the bytes that a cache may take on a device. Only a CUDA device has memory of its own."""
    return _RESIDENT_SHARE * torch.cuda.mem_get_info(device)[0] if device.type == "cuda" else 0


def _cache(data: DataSet, split: str, length: int) -> SignalCache:
    cache = SignalCache.of(data.records(split))
    if not len(cache.runs(length)):
        raise CslearnError(
            f"The {split} split of {data.name} has no stretch of {length} samples that is "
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
