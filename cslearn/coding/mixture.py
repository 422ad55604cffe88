"""Coding a quantiser's index under the mixture of two logistics that a network gives."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import ACTIVATION_BITS
from cslearn.coding.range_coder import ONE, Buffer, State, code_bit, code_bits
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.vectors import bit_length, read
from cslearn.transforms.fixed_point import FRACTION, UNIT, quotient, table

UNIFORM, EVEN, ODD = range(3)  # levels at every step; at even steps; at odd steps and zero
EDGE_BITS = 16  # after the point, of a bin's edge in units of the running scale
LOG_SCALE_LIMIT = 6  # a component's scale is within this many octaves of the running scale

MASS_BITS, _SIGMOID_REACH, _SIGMOID_BITS = 30, 20, 4
SIGMOID = 2**MASS_BITS / (1 + np.exp(-np.arange(-_SIGMOID_REACH * 16, _SIGMOID_REACH * 16 + 2) / 16))
POWERS = 2 ** (16 + np.arange(1 << ACTIVATION_BITS) / (1 << ACTIVATION_BITS))
_SIGMOID, _POWERS = table(SIGMOID), table(POWERS)
_FLOOR = 4  # a mass added to both sides of each decision, so that far tails cost a bit a decision
_FARTHEST = 1 << 14  # in running scales
_LONGEST = 36  # doublings, which reach past any difference of two counts


class Bins(NamedTuple):
    """The quantiser: its kind, how many low bits go raw, the prediction's fraction and the running scale."""

    kind: int
    raw: int
    centre: int
    scale: int


@inlined
def bins_for(kind: int, centre: int, scale: int) -> Bins:
    # The density is flat across bins that are narrower than a sixteenth of the scale.
    return Bins(kind, bit_length(scale >> FRACTION + 4), centre, scale)


@inlined
def level_of(index: int, kind: int) -> int:
    """Return the number of steps that an index stands for."""
    if kind == UNIFORM:
        return index
    return 2 * index - (0 if kind == EVEN or index == 0 else 1 if index > 0 else -1)


@inlined
def bin_of(index: int, bins: Bins) -> int:
    return (index + (1 << bins.raw >> 1)) >> bins.raw


@inlined
def upper_edge(number: int, bins: Bins) -> int:
    """Return where a bin ends, in running scales from the prediction."""
    last = ((number + 1) << bins.raw) - (1 << bins.raw >> 1) - 1
    edge = (level_of(last, bins.kind) + level_of(last + 1, bins.kind)) * (UNIT // 2) - bins.centre
    edge = max(-_FARTHEST * bins.scale, min(edge, _FARTHEST * bins.scale)) >> bins.raw
    return quotient(edge << EDGE_BITS, bins.scale >> bins.raw)


@bare_kernel
def code_index(state: State, buffer: Buffer, outputs: NDArray[np.int16], bins: Bins, index: int) -> int:
    return code_around(state, buffer, outputs, bins, masses_around_zero(outputs, bins), index)


@inlined
def code_around(
    state: State,
    buffer: Buffer,
    outputs: NDArray[np.int16],
    bins: Bins,
    around: tuple[int, int, int],
    index: int,
) -> int:
    """Code whether the bin is 0, its sign, then its size by doubling and halving."""
    (below, zero, above), number = around, bin_of(index, bins)
    if _decide(state, buffer, below + above, zero, number != 0):
        negative = _decide(state, buffer, below, above, number < 0)
        size, longest = abs(number), 1 << _LONGEST - bins.raw
        low, high, beyond_low, beyond_high = 0, 0, below if negative else above, 0
        while high != low + 1:  # the size is above `low`, and at most `high` once that is known
            middle = (low + high) // 2 if high else max(1, 2 * low)
            beyond = _mass_to(-middle - 1 if negative else middle, outputs, bins)
            beyond = beyond if negative else (1 << MASS_BITS) - beyond
            if middle < longest and _decide(
                state, buffer, beyond - beyond_high, beyond_low - beyond, size > middle
            ):
                low, beyond_low = middle, beyond
            else:
                high, beyond_high = middle, beyond
        number = -high if negative else high
    else:
        number = 0
    if not bins.raw:
        return number
    half = 1 << bins.raw >> 1
    return (number << bins.raw) + code_bits(state, buffer, bins.raw, index + half) - half


@inlined
def masses_around_zero(outputs: NDArray[np.int16], bins: Bins) -> tuple[int, int, int]:
    """Return the masses below bin 0, in it and above it. A sixth output scales bin 0's, in octaves."""
    below, above = _mass_to(-1, outputs, bins), (1 << MASS_BITS) - _mass_to(0, outputs, bins)
    zero = (1 << MASS_BITS) - below - above
    if len(outputs) > 5:
        limit = LOG_SCALE_LIMIT << ACTIVATION_BITS
        power = limit + max(-limit, min(int(outputs[5]), limit))
        zero = max(zero, 0) * _POWERS[power & UNIT - 1] >> 16 + LOG_SCALE_LIMIT - (power >> FRACTION)
    return below, zero, above


@inlined
def index_bits(outputs: NDArray[np.int16], bins: Bins, around: tuple[int, int, int], index: int) -> float:
    """Return about what `code_index` spends on an index, given `masses_around_zero`. For encoders alone."""
    (below, mass, above), number = around, bin_of(index, bins)
    whole = below + mass + above + _FLOOR
    if number > 0:
        mass = _mass_to(number, outputs, bins)
        mass -= _mass_to(number - 1, outputs, bins) if number > 1 else (1 << MASS_BITS) - above
    elif number < 0:
        mass = (_mass_to(number, outputs, bins) if number < -1 else below) - _mass_to(
            number - 1, outputs, bins
        )
    return bins.raw + math.log2(np.float32(whole / max(mass, _FLOOR)))


@inlined
def _decide(state: State, buffer: Buffer, yes: int, no: int, answer: bool) -> int:
    yes, no = max(yes, 0) + _FLOOR, max(no, 0) + _FLOOR
    probability = quotient(yes * ONE, yes + no)
    return code_bit(state, buffer, max(1, min(probability, ONE - 1)), 1 if answer else 0)


@inlined
def _mass_to(number: int, outputs: NDArray[np.int16], bins: Bins) -> int:
    """Return the probability of all bins up to `number`. Outputs: a logit, two means, two log scales."""
    edge, widen = upper_edge(number, bins), EDGE_BITS - ACTIVATION_BITS
    share = _sigmoid(int(outputs[0]) << widen)
    total, limit = 0, LOG_SCALE_LIMIT << ACTIVATION_BITS
    for component in range(2):
        power = limit - max(-limit, min(int(outputs[3 + component]), limit))
        distance = (edge - (np.int64(outputs[1 + component]) << widen)) * _POWERS[power & UNIT - 1]
        total += share * _sigmoid(distance >> 16 + LOG_SCALE_LIMIT - (power >> FRACTION))
        share = (1 << MASS_BITS) - share
    return total >> MASS_BITS


@inlined
def _sigmoid(value: int) -> int:
    reach, between = _SIGMOID_REACH << EDGE_BITS, EDGE_BITS - _SIGMOID_BITS
    place = max(-reach, min(value, reach)) + reach
    low, high = read(_SIGMOID, place >> between), read(_SIGMOID, (place >> between) + 1)
    return low + ((high - low) * (place & (1 << between) - 1) >> between)
