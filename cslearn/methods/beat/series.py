"""One row of numbers, coded in order: a linear prediction, then a quantiser for what that misses.

Wavelet bands, beat intervals, shape weights, tone envelopes and exact samples are all such series.
"""

from typing import NamedTuple

import numpy as np

from cslearn.coding.mixture import EVEN, ODD, UNIFORM, level_of
from cslearn.methods.beat.table import LANES, store_within
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import FRACTION, LARGEST, UNIT, Integers

WEIGHT_BITS = 16
MOST_TAP_SUM = 32 << WEIGHT_BITS  # keeps a prediction inside 64 bits
TRELLIS = 0  # as a bin width: trellis-coded quantisation
# The next state, by state and the index's parity. Odd states quantise to odd levels.
NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]], np.int64)
PHASES = 256  # places within a beat, each with its own running statistics
# A header holds the logarithm of the mean error, or 0 if every index is 0; the bits after the point in the
# weights, or 0 if there are none; and the weights: of the values before, then of the regressors.
SIZE, PRECISION, WEIGHTS = range(3)
GIVEN, NEAREST, ZEROS = range(3)  # where `rebuild` gets its indices


class Series(NamedTuple):
    """`regressors`, and the fields from `target` on, are places in the `cells` of a table.

    The prediction is `base`, which weighs the regressors, plus weights on `order` earlier values. `errors`
    is what was added to it, in steps or in bins of `width` whole units. With bins, `offset + value` is whole.
    """

    cells: Integers
    header: Integers
    regressors: Integers
    length: int
    order: int
    width: int
    target: int
    base: int
    indices: int
    values: int
    errors: int
    phases: int
    offset: int


def new_header(weights: int) -> Integers:
    return np.zeros(WEIGHTS + weights, np.int64)


@bare_kernel
def weigh_regressors(series: Series) -> None:
    """Fill the base."""
    cells, header = series.cells, series.header
    for at in range(0, series.length, LANES):
        total = v.full(LANES, 0)
        for number in range(len(series.regressors) if header[PRECISION] else 0):
            weight = v.read(header, WEIGHTS + series.order + number)
            if weight:
                total += v.load(cells, v.read(series.regressors, number) + at, LANES) * weight
        total = (total << WEIGHT_BITS - header[PRECISION]) + (1 << WEIGHT_BITS - 1) >> WEIGHT_BITS
        store_within(cells, series.base, at, series.length, v.maximum(v.minimum(total, LARGEST), -LARGEST))


@bare_kernel
def rebuild(series: Series, indices: int) -> None:
    """Fill the values and errors from the indices, and note their size in the header."""
    cells, taps = series.cells, taps_in_use(series)
    state = used = sizes = 0
    for at in range(series.length):
        predicted, anchor = predict(series, taps, at)
        index = v.read(cells, series.indices + at) if indices == GIVEN else 0
        if indices == NEAREST:
            index = by_width(series, v.read(cells, series.target + at) - anchor + series.width * UNIT // 2)
            index >>= FRACTION
        sizes += min(abs(settle(series, at, index, predicted, anchor, state)), UNIT << 32)
        state, used = next_state(state, index), used | index
    series.header[SIZE] = max(v.bit_length(sizes // series.length), 1) if used else 0


@inlined
def taps_in_use(series: Series) -> int:
    taps = series.order
    while taps and not v.read(series.header, WEIGHTS + taps - 1):
        taps -= 1
    return taps


@inlined
def predict(series: Series, taps: int, at: int) -> tuple[int, int]:
    """Return the prediction, and the value that index 0 stands for."""
    cells, total = series.cells, 0
    for lag in range(taps - 1, -1, -1):  # the latest value comes last, since the loop may have to wait for it
        total += v.read(series.header, WEIGHTS + lag) * v.read(cells, series.values + at - 1 - lag)
    total = (total << WEIGHT_BITS - v.read(series.header, PRECISION)) + (1 << WEIGHT_BITS - 1)
    predicted = _clamp(v.read(cells, series.base + at) + (total >> WEIGHT_BITS))
    if not series.width:
        return predicted, predicted
    offset = v.read(cells, series.offset + at)
    return predicted, ((predicted + offset + UNIT // 2) >> FRACTION << FRACTION) - offset


@inlined
def settle(series: Series, at: int, index: int, predicted: int, anchor: int, state: int) -> int:
    """Record what an index decodes to, and return the error."""
    most = by_width(series, 4 * LARGEST // UNIT) + 1
    level = max(-most, min(level_of(index, kind_of(series, state)), most))
    value = _clamp(anchor + level * max(series.width, 1) * UNIT)
    error = _clamp(by_width(series, value - predicted))
    v.write(series.cells, series.indices + at, index)
    v.write(series.cells, series.values + at, value)
    v.write(series.cells, series.errors + at, error)
    return error


@inlined
def kind_of(series: Series, state: int) -> int:
    return UNIFORM if series.width else ODD if state & 1 else EVEN


@inlined
def next_state(state: int, index: int) -> int:
    return v.read(NEXT_STATE, 2 * state + (index & 1))


@inlined
def by_width(series: Series, value: int) -> int:
    return value // series.width if series.width > 1 else value


@inlined
def _clamp(value: int) -> int:
    return max(-LARGEST, min(value, LARGEST))
