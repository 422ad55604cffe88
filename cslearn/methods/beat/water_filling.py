"""Quick guesses of error and size at any water level, from a histogram of wavelet coefficients.

The water level is the error, in counts, left in a coefficient that is worth coding.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.beat.bands import Layout
from cslearn.transforms.fixed_point import Floats
from cslearn.transforms.lifting import analyse, band_edges

STEP_PER_LEVEL = 1.96  # the trellis quantiser's step that leaves an error of one level
_PER_OCTAVE = 8
LEVELS = 2 ** (np.arange(-6 * _PER_OCTAVE, 40 * _PER_OCTAVE) / _PER_OCTAVE)
_KEPT = _PER_OCTAVE + 1  # coefficients this many bins above the level are coded; the others become zeros
_BITS_TO_KEEP = 3.0  # what a coefficient costs beyond the logarithm of its size


class Curves(NamedTuple):
    """The squared error and the bits at each of `LEVELS`. Curves of blocks add up."""

    errors: Floats
    bits: Floats

    def level_for_error(self, error: float, others: float = 0) -> float:
        """`others` counts further numbers that are coded whatever the level, and so each add its square."""
        return float(2 ** np.interp(error, self.errors + others * LEVELS**2, np.log2(LEVELS)))

    def level_for_bits(self, bits: float) -> float:
        return float(2 ** np.interp(-bits, -self.bits, np.log2(LEVELS)))

    def error_at(self, level: float) -> float:
        return float(np.interp(np.log2(level), np.log2(LEVELS), self.errors))

    def bits_at(self, level: float) -> float:
        return float(np.interp(np.log2(level), np.log2(LEVELS), self.bits))


def curves(signal: NDArray, rate: float) -> Curves:
    """Return the curves of a signal in counts."""
    edges = band_edges(len(signal), Layout(len(signal), rate).levels + 3)
    sizes = np.abs(analyse(signal - signal.mean(dtype=np.float64), edges)).astype(np.float32)
    bins = _PER_OCTAVE * np.log2(np.clip(sizes / np.float32(LEVELS[0]), 1, LEVELS[-1] / LEVELS[0]))
    whole = bins.astype(np.int64)
    counts = np.bincount(whole, minlength=len(LEVELS) + _KEPT)
    energies = np.bincount(whole, np.square(sizes), len(LEVELS) + _KEPT)
    kept = np.cumsum(counts[::-1])[::-1][_KEPT:]
    errors = np.cumsum(energies)[_KEPT - 1 : -1] + kept * LEVELS**2
    octaves = np.cumsum(kept[::-1])[::-1] / _PER_OCTAVE
    return Curves(np.maximum.accumulate(errors), _BITS_TO_KEEP * kept + octaves)


def total(parts: list[Curves]) -> Curves:
    return Curves(
        np.sum([part.errors for part in parts], axis=0), np.sum([part.bits for part in parts], axis=0)
    )
