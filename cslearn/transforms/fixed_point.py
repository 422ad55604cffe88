"""Fixed-point arithmetic: everything that a decoder computes is done in these integers."""

import math

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import inlined

Integers = NDArray[np.int64]
Floats = NDArray[np.floating]

FRACTION = 8  # bits after the point, whether the unit is a count or a quantiser's step
UNIT = 1 << FRACTION
LARGEST = 1 << 41  # holds any difference of two counts, and leaves 22 bits for a weight
OCTAVE = 512  # a step is stored as a step index, this many to a doubling
FINEST, COARSEST = 0, 40 * OCTAVE
STEP_BITS = 12  # so the finest step is an eighth of a count
_WHOLE = 1.5 * 2**52  # the doubles around this one are the whole numbers
_WHOLE_BITS = int(np.float64(_WHOLE).view(np.int64))


def table(values: Floats) -> Integers:
    """Round a function's values. A test shows that none is so near a tie that a machine could differ."""
    return np.rint(values).astype(np.int64)


def rounded_shift(values: Integers, bits: int) -> Integers:
    return (values + (1 << bits >> 1)) >> bits if bits >= 0 else values << -bits


def bounded(values: Integers) -> Integers:
    return np.minimum(np.maximum(values, -LARGEST), LARGEST)


def index_of_step(step: float) -> int:
    """Return the step index of a step given in counts."""
    mantissa, exponent = np.frexp(max(step * 2**STEP_BITS / OCTAVE, 1.0))
    return min(int((exponent - 1 + 2 * mantissa - 1) * OCTAVE), COARSEST)


def to_steps(counts: Integers, step_index: int) -> Integers:
    exponent, mantissa = divmod(step_index, OCTAVE)
    return bounded(rounded_shift((counts << STEP_BITS) // (OCTAVE + mantissa), exponent))


def to_counts(steps: Integers, step_index: int) -> Integers:
    exponent, mantissa = divmod(step_index, OCTAVE)
    return rounded_shift(steps * (OCTAVE + mantissa), STEP_BITS - exponent)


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


@inlined
def quotient(value: int, divisor: int) -> int:
    """Divide and round down, for a value of at most 2**52 and a divisor below that.

    Doubles divide sooner than integers, and so small a quotient cannot round up to the next whole number.
    """
    return math.floor(float(value) / float(divisor))


@inlined
def as_doubles(integers: v.Vector) -> v.Vector:
    """Convert 64-bit lanes below 2**51 exactly, for which most processors have no instruction."""
    return v.bitcast(integers + _WHOLE_BITS, np.float64) - _WHOLE


@inlined
def as_integers(doubles: v.Vector) -> v.Vector:
    """Round lanes below 2**51 to the nearest integers."""
    return v.bitcast(doubles + _WHOLE, np.int64) - _WHOLE_BITS


@inlined
def nearest(doubles: v.Vector) -> v.Vector:
    return doubles + _WHOLE - _WHOLE
