"""Trellis-coded quantisation: the encoder's search for the indices with the least error plus cost in bits.

Two interleaved quantisers take turns as the parities of the indices dictate, which packs space better
than either alone. Only the encoder runs this, so it may use floating point. Each state is a vector's lane.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.beat.series import (
    NEXT_STATE,
    PHASES,
    PRECISION,
    WEIGHT_BITS,
    WEIGHTS,
    Series,
    taps_in_use,
)
from cslearn.methods.beat.table import LANES, store_within
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import UNIT, Floats, as_doubles, as_integers, nearest

# These were chosen on validation records.
PRICE = 0.32  # of a bit, in squared steps
DEAD_ZONE = 0.9  # in steps: smaller values mostly become zeros
_TAIL = 4.0  # the shape of the generalised Pareto law by which costs are guessed
_NEAR = 0.4  # how much of a value's expected size comes from its neighbours rather than its place in the beat
_NEAR_REACH, _FAR_REACH = 2, 24

_STATES = len(NEXT_STATE)
_BEFORE = np.argsort(NEXT_STATE, axis=0).copy()  # the state before, by state and the index's parity
_BEFORE_EVEN, _BEFORE_ODD = (tuple(states) for states in _BEFORE.T.tolist())
_STATE_NUMBERS = np.arange(_STATES)
_ODD_STATES = _STATE_NUMBERS % 2 * 1.0
_LEAST_OCTAVE, _TABLES, _TABULATED = -7, 48, 64  # four tables of costs to an octave of the expected size
_LARGEST_INDEX, _UNREACHED = 2**30, 1e30
_SEGMENT = 2**12  # values after which the best path is taken, so that its choices stay in the cache
_QUIET_TABLES, _QUIET_SIZE = 20, 0.6
_MOST_TAPS = 8


def _costs() -> Floats:
    """Return each index's price, by expected size, quantiser and magnitude."""
    octaves, quarters = np.divmod(np.arange(_TABLES), 4)
    sizes = 2.0 ** (octaves + _LEAST_OCTAVE) * (1.125 + quarters / 4)
    magnitudes = np.arange(_TABULATED + 2)
    levels = np.array([2 * magnitudes, np.maximum(2 * magnitudes - 1, 0)])
    edges = (levels[:, 1:] + levels[:, :-1]) / 2
    beyond = (1 + edges / (_TAIL * (sizes + 0.3 * sizes**0.3)[:, None, None])) ** -_TAIL
    mass = np.concatenate([1 - beyond[..., :1], -np.diff(beyond) / 2], axis=-1)
    return -PRICE * np.log2(mass)


_COSTS = _costs()


class Room(NamedTuple):
    """`pasts` holds the weights, then each path's last values."""

    costs: Floats
    choices: NDArray[np.int32]
    pasts: Floats
    by_phase: Floats


def new_room() -> Room:
    choices = np.empty(_SEGMENT * _STATES, np.int32)
    return Room(_COSTS, choices, np.empty((_MOST_TAPS + 2) * _STATES), np.empty(2 * PHASES))


@bare_kernel
def search(series: Series, room: Room) -> bool:
    """Choose the indices by Viterbi's algorithm, unless all are 0. Each path predicts from its own past."""
    cells, pasts, taps = series.cells, room.pasts, taps_in_use(series)
    for lag in range(taps):
        pasts[lag] = series.header[WEIGHTS + lag] / (1 << series.header[PRECISION])
    mean = _guess_errors(series, room, taps)
    if not mean:
        return False
    for at in range(_MOST_TAPS, len(pasts)):
        pasts[at] = 0
    near = far = state = 0
    for at in range(_FAR_REACH):
        far += v.read(cells, series.errors + at)
        near += v.read(cells, series.errors + at) if at < _NEAR_REACH else 0
    for first in range(0, series.length, _SEGMENT):
        last = min(first + _SEGMENT, series.length)
        totals = v.where(v.load(_STATE_NUMBERS, 0, _STATES) == state, v.full(_STATES, 0.0), _UNREACHED)
        for at in range(first, last):
            here = series.errors + at
            near += v.read(cells, here + _NEAR_REACH) - v.read(cells, here - _NEAR_REACH - 1)
            far += v.read(cells, here + _FAR_REACH) - v.read(cells, here - _FAR_REACH - 1)
            usual = far / (min(at, _FAR_REACH) + min(series.length - at, _FAR_REACH + 1))
            usual *= v.read(room.by_phase, v.read(cells, series.phases + at))
            expected = _NEAR / (2 * _NEAR_REACH) * (near - v.read(cells, here)) + (1 - _NEAR) * usual
            quarters = v.bitcast(v.full(1, (expected + 0.02 * mean) / UNIT), np.int64)[0] >> 50
            table = max(0, min(quarters - 4 * (1023 + _LEAST_OCTAVE), _TABLES - 1))
            totals = _advance(series, room, taps, at, table, totals)
        for lane in range(_STATES):
            state = lane if totals[lane] < totals[state] else state
        before = state
        for at in range(last - 1, first - 1, -1):
            index = v.read(room.choices, (at - first) * _STATES + before)
            v.write(cells, series.indices + at, index)
            before = v.read(_BEFORE, 2 * before + (index & 1))
    return True


@inlined
def _guess_errors(series: Series, room: Room, taps: int) -> float:
    """Put the likely sizes of the errors in their row, and each phase's share of them in `room`.

    Return their mean.
    """
    cells, sums = series.cells, v.full(LANES, 0.0)
    for at in range(0, series.length, LANES):
        left = as_doubles(v.load(cells, series.target + at, LANES) - v.load(cells, series.base + at, LANES))
        for lag in range(taps):
            past = as_doubles(v.load(cells, series.target + at - 1 - lag, LANES))
            left -= v.where(abs(past) < DEAD_ZONE * UNIT, 0.0, past) * v.read(room.pasts, lag)
        sizes = as_integers(v.where(abs(left) < DEAD_ZONE * UNIT, 0.0, abs(left)))
        store_within(cells, series.errors, at, series.length, sizes)
        sums += as_doubles(v.load(cells, series.errors + at, LANES))
    mean, by_phase = v.total(sums) / series.length, room.by_phase
    if mean:
        for phase in range(PHASES):
            by_phase[phase], by_phase[PHASES + phase] = 8 * mean, 8
        for at in range(series.length):
            phase = v.read(cells, series.phases + at)
            v.write(by_phase, phase, v.read(by_phase, phase) + v.read(cells, series.errors + at))
            v.write(by_phase, PHASES + phase, v.read(by_phase, PHASES + phase) + 1)
        for phase in range(PHASES):
            by_phase[phase] /= by_phase[PHASES + phase] * mean
    return mean


@inlined
def _advance(series: Series, room: Room, taps: int, at: int, table: int, totals: v.Vector) -> v.Vector:
    """Extend every path by one value, and return the totals of those that survive."""
    pasts, odd = room.pasts, v.load(_ODD_STATES, 0, _STATES)
    predicted = v.full(_STATES, 2.0 ** -(WEIGHT_BITS + 1))  # so that ties round up, as a decoder's do
    for lag in range(taps - 1, -1, -1):
        predicted += v.load(pasts, _MOST_TAPS + lag * _STATES, _STATES) * v.read(pasts, lag)
    predicted = nearest(predicted) + v.read(series.cells, series.base + at)
    wanted = (v.read(series.cells, series.target + at) - predicted) * (1 / UNIT)
    size = abs(wanted)
    if table < _QUIET_TABLES and v.least(-size) > -_QUIET_SIZE:  # no path gains by an index other than 0
        v.store(room.choices, at % _SEGMENT * _STATES, v.full(_STATES, 0))
        for lag in range(taps - 1, -1, -1):
            past = v.load(pasts, _MOST_TAPS + (lag - 1) * _STATES, _STATES) if lag else predicted
            v.store(pasts, _MOST_TAPS + lag * _STATES, v.pick(past, _BEFORE_EVEN))
        dearer = v.read(room.costs, (2 * table + 1) * (_TABULATED + 1)) - v.read(
            room.costs, 2 * table * (_TABULATED + 1)
        )
        return v.pick(totals + size * size + odd * dearer, _BEFORE_EVEN)
    lower = v.cast(v.minimum((size + odd) * 0.5, _LARGEST_INDEX), np.int32)
    whole = v.cast(lower, np.float64)
    above = whole * 2 + 2 - odd
    below = v.maximum(above - 2, 0.0)
    row = v.cast(odd * (_TABULATED + 1), np.int32) + v.minimum(lower, _TABULATED - 1)
    costs = room.costs[np.uint64(table)]
    cost_below = totals + (size - below) * (size - below) + v.take(costs, row)
    cost_above = totals + (size - above) * (size - above) + v.take(costs, row + 1)
    # Zero has the parity of 2, and may be so much cheaper that it is worth the larger error.
    cost_zero = totals + size * size + v.where(odd > 0, v.full(_STATES, costs[1, 0]), costs[0, 0])
    above = v.where((whole == 1) & (cost_zero < cost_above), 0.0, above)
    cost_above = v.where(above == 0, cost_zero, cost_above)
    swapped, sign = v.cast(lower & 1, np.float64) > 0, v.where(wanted > 0, v.full(_STATES, 1.0), -1.0)
    by_even = v.pick(v.where(swapped, cost_above, cost_below), _BEFORE_EVEN)
    by_odd = v.pick(v.where(swapped, cost_below, cost_above), _BEFORE_ODD)
    even_levels, odd_levels = v.where(swapped, above, below), v.where(swapped, below, above)
    wins = by_even <= by_odd
    indices = _survivors(wins, (even_levels + odd) * sign, (odd_levels + odd) * sign)
    v.store(room.choices, at % _SEGMENT * _STATES, indices * 0.5)
    if taps:
        for lag in range(taps - 1, 0, -1):
            past = v.load(pasts, _MOST_TAPS + (lag - 1) * _STATES, _STATES)
            v.store(pasts, _MOST_TAPS + lag * _STATES, _survivors(wins, past, past))
        sign *= UNIT
        v.store(
            pasts, _MOST_TAPS, _survivors(wins, predicted + even_levels * sign, predicted + odd_levels * sign)
        )
    return v.minimum(by_even, by_odd)


@inlined
def _survivors(even_wins: v.Vector, after_even: v.Vector, after_odd: v.Vector) -> v.Vector:
    return v.where(even_wins, v.pick(after_even, _BEFORE_EVEN), v.pick(after_odd, _BEFORE_ODD))
