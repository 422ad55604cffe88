"""Quick guesses of error and size at any water level, from a histogram of wavelet coefficients.

The water level is the error, in counts, left in a coefficient that is worth coding.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.beat.bands import Layout
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import Floats
from cslearn.transforms.lifting import SCALE, STEPS

STEP_PER_LEVEL = 1.96  # the trellis quantiser's step that leaves an error of one level
_PER_OCTAVE, _LOWEST = 8, -6  # a float's exponent and first three bits are its bin
_OCTAVES, _EIGHTHS = np.divmod(np.arange(_LOWEST * _PER_OCTAVE, 40 * _PER_OCTAVE), _PER_OCTAVE)
LEVELS = 2.0**_OCTAVES * (1 + _EIGHTHS / _PER_OCTAVE)
_LOGS, _SQUARES = np.log2(LEVELS), LEVELS**2
_KEPT = _PER_OCTAVE + 1  # coefficients this many bins above the level are coded; the others become zeros
_BITS_TO_KEEP = 3.0  # what a coefficient costs beyond the logarithm of its size


class Curves(NamedTuple):
    """The squared error and the bits at each of `LEVELS`. Curves of blocks add up."""

    errors: Floats
    bits: Floats

    def level_for_error(self, error: float, others: float = 0) -> float:
        """`others` counts further numbers that are coded whatever the level, and so each add its square."""
        return float(2 ** np.interp(error, self.errors + others * _SQUARES, _LOGS))

    def level_for_bits(self, bits: float) -> float:
        return float(2 ** np.interp(-bits, -self.bits, _LOGS))

    def error_at(self, level: float) -> float:
        return float(np.interp(np.log2(level), _LOGS, self.errors))

    def bits_at(self, level: float) -> float:
        return float(np.interp(np.log2(level), _LOGS, self.bits))


def curves(signal: NDArray, rate: float) -> Curves:
    """Return the curves of a signal in counts."""
    centred = np.subtract(signal, signal.mean(), dtype=np.float64 if signal.itemsize > 4 else None)
    room, (counts, energies) = np.empty(len(signal) + 4, np.float32), np.zeros((2, len(LEVELS) + _KEPT))
    found = Curves(*np.empty((2, len(LEVELS))))
    levels = Layout(len(signal), rate).levels + 3
    _count(centred.astype(np.float32, copy=False), levels, room, counts, energies)
    _add_up(counts, energies, found)
    return found


def total(parts: list[Curves]) -> Curves:
    return Curves(
        np.sum([part.errors for part in parts], axis=0), np.sum([part.bits for part in parts], axis=0)
    )


@bare_kernel
def _count(signal: Floats, levels: int, room: Floats, counts: Floats, energies: Floats) -> None:
    """Make a histogram of the CDF 9/7 coefficients, using up `signal`."""
    length = len(signal)
    for _ in range(levels):
        if length < 2:
            break
        lows, highs = length - length // 2, length // 2
        low, high = room[1:], room[lows + 3 :]  # each with a margin for its mirror image
        for at in range(highs):
            v.write(low, at, v.read(signal, 2 * at))
            v.write(high, at, v.read(signal, 2 * at + 1))
        low[lows - 1] = signal[2 * lows - 2]
        for step in range(0, len(STEPS), 2):
            low[lows], predict, update = low[lows - 1], np.float32(STEPS[step]), np.float32(STEPS[step + 1])
            for at in range(highs):
                v.write(high, at, v.read(high, at) + predict * (v.read(low, at) + v.read(low, at + 1)))
            room[lows + 2], high[highs] = high[0], high[highs - 1]
            for at in range(lows):
                v.write(low, at, v.read(low, at) + update * (v.read(high, at - 1) + v.read(high, at)))
        for at in range(lows):
            v.write(signal, at, v.read(low, at) * np.float32(SCALE))
        _tally(high, highs, np.float32(1 / SCALE), counts, energies)
        length = lows
    _tally(signal, length, np.float32(1), counts, energies)


@inlined
def _tally(values: Floats, length: int, gain: np.float32, counts: Floats, energies: Floats) -> None:
    for at in range(length):
        size = abs(v.read(values, at) * gain)
        number = (v.bitcast(v.full(1, size), np.int32)[0] >> 20) - (127 + _LOWEST) * _PER_OCTAVE
        number = max(0, min(number, len(LEVELS) - 1))
        v.write(counts, number, v.read(counts, number) + 1)
        v.write(energies, number, v.read(energies, number) + float(size) * size)


@bare_kernel
def _add_up(counts: Floats, energies: Floats, found: Curves) -> None:
    kept = octaves = dropped = error = 0.0
    for at in range(len(LEVELS) - 1, -1, -1):
        kept += counts[at + _KEPT]
        octaves += kept / _PER_OCTAVE
        found.errors[at], found.bits[at] = kept * _SQUARES[at], _BITS_TO_KEEP * kept + octaves
    for at in range(_KEPT - 1):
        dropped += energies[at]
    for at in range(len(LEVELS)):
        dropped += energies[at + _KEPT - 1]
        error = found.errors[at] = max(error, found.errors[at] + dropped)
