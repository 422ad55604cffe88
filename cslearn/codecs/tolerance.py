"""A tolerance `T`: every sample within `T`, and every mean over 40 ms within `T / 2`."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from numbers import Real
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cslearn.recording.units import microvolts_per
from cslearn.runtime.errors import CslearnError

MEAN_SECONDS = 0.04
_WRITTEN = re.compile(r"\s*(\+?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_ROUNDING = 1 + 1e-12  # so that 0.05 mV at 200 counts a millivolt is 10 counts, however the product rounds
_WIDEST = 2.0**33  # counts; twice any difference of two samples


class Scaled(Protocol):
    """A channel, with or without its samples."""

    @property
    def rate(self) -> float: ...
    @property
    def gain(self) -> float: ...
    @property
    def unit(self) -> str: ...


@dataclass(frozen=True)
class Bounds:
    """The errors that a channel may have, in counts: `largest` in a sample, `mean` over `window` samples."""

    largest: float
    mean: float
    window: int

    @classmethod
    def of_samples(cls, counts: int) -> Bounds:
        """Bound the samples alone, as `--max-error` does."""
        return cls(counts, counts, 1)

    @property
    def sample(self) -> int:
        """The largest error of a sample in whole counts. Zero means lossless."""
        return math.floor(self.mean if self.window == 1 else self.largest)

    def total(self, samples: int | None = None) -> int:
        """Return the largest sum of errors over a window, or over one that holds only `samples` samples."""
        return math.floor(self.mean * (self.window if samples is None else samples))

    def hold(self, errors: NDArray, missing: NDArray[np.bool_] | None = None) -> bool:
        """Tell whether a channel's errors, in counts, keep both bounds."""
        present = np.ones(len(errors), np.bool_) if missing is None else ~missing
        if np.abs(errors[present]).max(initial=0) > self.largest:
            return False
        return bool(np.abs(window_means(errors, present, self.window)).max(initial=0) <= self.mean)


@dataclass(frozen=True)
class Tolerance:
    """A voltage, or with no `unit` an amount of each channel's own unit."""

    amount: float
    unit: str = ""

    @classmethod
    def parse(cls, given: str | float | Tolerance) -> Tolerance:
        """Read `50uV`, `0.05 mV`, `50µV` or a bare number."""
        if isinstance(given, Tolerance):
            return given
        written = _WRITTEN.fullmatch(str(given)) if isinstance(given, str | Real) else None
        if not written or not math.isfinite(float(written[1])):
            raise CslearnError(f"--tolerance takes an amount such as 50uV or 0.05mV, not {given!r}.")
        amount, unit = float(written[1]), written[2]
        if unit and microvolts_per(unit) is None:
            raise CslearnError(
                f"--tolerance {given} is not in V, mV, uV or nV. "
                "For any other unit give a bare number, which is read in each channel's own unit."
            )
        return cls(amount, unit)

    def __str__(self) -> str:
        return f"{self.amount:.12g}{self.unit}"

    def bounds(self, channel: Scaled) -> Bounds | None:
        """Return a channel's bounds, or None if its unit does not convert to the tolerance's."""
        ours, theirs = (microvolts_per(self.unit), microvolts_per(channel.unit)) if self.unit else (1.0, 1.0)
        if ours is None or theirs is None:
            return None
        counts = min(self.amount * ours / theirs * abs(channel.gain) * _ROUNDING, _WIDEST)
        return Bounds(counts, counts / 2, mean_window(channel.rate))


def mean_window(rate: float) -> int:
    """Return the samples in 40 ms."""
    return max(round(min(MEAN_SECONDS * rate, 2**32)), 1)


def window_means(errors: NDArray, present: NDArray[np.bool_], window: int) -> NDArray[np.float64]:
    """Return the mean of each `window` places in a row, or of them all if fewer; missing ones left out."""
    window = max(min(window, len(errors)), 1)
    rows = np.where(present, errors, 0).astype(np.result_type(errors, np.int64)), present
    sums, counts = (np.concatenate([[0], np.cumsum(row)]) for row in rows)
    return (sums[window:] - sums[:-window]) / np.maximum(counts[window:] - counts[:-window], 1)
