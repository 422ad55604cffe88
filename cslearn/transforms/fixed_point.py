"""Fixed-point arithmetic: everything that a decoder computes is done in these integers."""

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Floats = NDArray[np.floating]

FRACTION = 8  # bits after the point, whether the unit is a count or a quantiser's step
UNIT = 1 << FRACTION
LARGEST = 1 << 41  # holds any difference of two counts, and leaves 22 bits for a weight
OCTAVE = 512  # a step is stored as a step index, this many to a doubling
FINEST, COARSEST = 0, 40 * OCTAVE
_STEP_BITS = 12  # so the finest step is an eighth of a count


def table(values: Floats) -> Integers:
    """Round a function's values. A test shows that none is so near a tie that a machine could differ."""
    return np.rint(values).astype(np.int64)


def rounded_shift(values: Integers, bits: int) -> Integers:
    return (values + (1 << bits >> 1)) >> bits if bits >= 0 else values << -bits


def bounded(values: Integers) -> Integers:
    return np.clip(values, -LARGEST, LARGEST)


def index_of_step(step: float) -> int:
    """Return the step index of a step given in counts."""
    mantissa, exponent = np.frexp(max(step * 2**_STEP_BITS / OCTAVE, 1.0))
    return min(int((exponent - 1 + 2 * mantissa - 1) * OCTAVE), COARSEST)


def to_steps(counts: Integers, step_index: int) -> Integers:
    exponent, mantissa = divmod(step_index, OCTAVE)
    return bounded(rounded_shift((counts << _STEP_BITS) // (OCTAVE + mantissa), exponent))


def to_counts(steps: Integers, step_index: int) -> Integers:
    exponent, mantissa = divmod(step_index, OCTAVE)
    return rounded_shift(steps * (OCTAVE + mantissa), _STEP_BITS - exponent)


def resized(values: Integers, length: int) -> Integers:
    """Cut a row to a length, or fill it up with zeros."""
    if len(values) >= length:
        return values[:length]
    return np.concatenate([values, np.zeros(length - len(values), np.int64)])


def shifted(values: Integers, lag: int) -> Integers:
    """Return `values[i - lag]` at each `i`, and zeros beyond the ends."""
    if lag <= 0:
        return resized(values[-lag:], len(values))
    return np.concatenate([np.zeros(lag, np.int64), values])[: len(values)]


def pooled(values: Integers, reach: int) -> Integers:
    """Return about eight times the mean size within `reach`, so that a network can tell rare from never."""
    sums = np.zeros(len(values) + 2 * reach + 1, np.int64)
    np.cumsum(np.abs(values), out=sums[reach + 1 : len(sums) - reach])
    sums[len(sums) - reach :] = sums[len(sums) - reach - 1]
    return (sums[2 * reach + 1 :] - sums[: len(values)]) << 3 >> (2 * reach).bit_length() - 1
