"""A signal's wavelet bands, and what each says about the next."""

from dataclasses import dataclass

import numpy as np

from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import Integers, pooled, shifted

_COARSEST = 1  # the approximation keeps what lies below about 2**this Hz


@dataclass(frozen=True)
class Layout:
    """A signal's size, and the samples since the last beat began at each of its places, if it has beats."""

    length: int
    rate: float
    since: Integers | None = None
    templates: bool = False

    @property
    def octaves(self) -> int:
        return min(max(int(self.rate).bit_length() - 1, 4), 12)

    @property
    def levels(self) -> int:
        return integer_wavelet.usable_levels(self.length, self.octaves - _COARSEST)

    def analyse(self, signal: Integers) -> list[Integers]:
        return integer_wavelet.analyse(signal, self.levels)


def slopes(low: Integers) -> Integers:
    """Return the slope of the lower frequencies at each detail coefficient."""
    return np.append(np.diff(low), 0)


def ripples(low: Integers) -> Integers:
    """Return the upper edge of the lower frequencies, which shares its aliases with the details."""
    slope = slopes(low)
    return 2 * slope - shifted(slope, 1) - shifted(slope, -1) >> 2


def sizes(row: Integers | None, reach: int) -> Integers | None:
    return None if row is None else pooled(row, reach)
