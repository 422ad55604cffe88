"""The paths of the trellis-coded quantiser: offering indices, keeping the best path into each state.

Costs are the encoder's alone, so they may be floating point. A decoder's one path has none.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.mixture import (
    UNIFORM,
    Bins,
    index_bits,
    level_of,
    masses_around_zero,
)
from cslearn.methods.beat.series import NEXT_STATE
from cslearn.methods.neural import inputs as fields
from cslearn.methods.neural.inputs import (
    CANDIDATES,
    CONTEXT_INPUTS,
    DELAY,
    FIELDS,
    HEAD_INPUTS,
    KEPT,
    MIXTURE,
    WEIGHTS,
    clamp,
)
from cslearn.methods.neural.layers import Activations
from cslearn.methods.neural.leads import AGILE, MOST_REGRESSORS, STEADY, learn
from cslearn.methods.neural.memory import SPAN
from cslearn.methods.neural.skipping import TILE
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import inlined
from cslearn.transforms.fixed_point import FRACTION, Floats, Integers

STATES, RING = len(NEXT_STATE), 64
_LARGEST_INDEX = 2**30
AGILE_WEIGHTS = WEIGHTS + AGILE * MOST_REGRESSORS
PAST, _STAYING = DELAY + 2 * SPAN, DELAY - TILE


class Search(NamedTuple):
    """The encoder's side: the price of a bit, and how far behind a path may fall, both in squared steps.

    With a plan, the price moves so as to keep the error up to each value near `allowed`. `leverage` is
    how much the error from there on grows with the price's logarithm.
    """

    target: Integers
    price: float
    beam: float
    allowed: Floats
    leverage: Floats
    flagged_below: int  # the odds under which a tile has a flag, which the decoder knows too


class Coded(NamedTuple):
    """A series' `rows` of values, misses and levels, and the records and mixtures of those not skipped.

    Each of `flags` holds how many records come before it, its chance and its value. `inputs` and
    `candidates` are what the networks were shown, for training.
    """

    rows: Integers
    flags: Integers
    kept: Integers
    mixtures: Activations
    inputs: Activations
    candidates: Integers

    @property
    def values(self) -> Integers:
        return self.rows[fields.VALUE]


class Paths(NamedTuple):
    """Each path now and a turn ago, `[2, states, ...]`, and what is unsettled, `[ring, states, ...]`.

    `parities` holds those of a path's indices, a bit each.
    """

    records: Integers
    past: Integers
    parities: Integers
    costs: Floats
    choices: Integers
    predictions: Integers
    kept: Integers
    mixtures: Activations
    inputs: Activations
    candidates: Integers

    @classmethod
    def new(cls, traced: bool) -> "Paths":
        now, ring = (2, STATES), (RING, STATES)
        return cls(
            np.zeros((*now, FIELDS), np.int64),
            np.zeros((*now, 2, PAST), np.int64),
            np.zeros(now, np.int64),
            np.zeros(now),
            np.zeros((STATES, 2), np.int64),
            np.zeros((STATES, 6), np.int64),
            np.zeros((*ring, KEPT), np.int64),
            np.zeros((*ring, MIXTURE), np.int16),
            np.zeros((*ring, HEAD_INPUTS * traced), np.int16),
            np.zeros((*ring, CANDIDATES * traced), np.int64),
        )


@inlined
def branch(
    paths: Paths, new: int, state: int, wanted: float, outputs: Activations, bins: Bins, price: float
) -> None:
    """Offer the two indices around `wanted`, and zero."""
    if bins.kind == UNIFORM:
        offer(paths, new, state, round(wanted), bins.kind, 0.0)
        return
    around = masses_around_zero(outputs, bins)
    lower = min(int((abs(wanted) + (state & 1)) / 2), _LARGEST_INDEX)
    for option in range(3 if 0 < lower < 3 else 2):
        size = lower + option if option < 2 else 0
        index = size if wanted > 0 else -size
        cost = paths.costs[1 - new, state] + (wanted - level_of(index, bins.kind)) ** 2
        if cost < paths.costs[new, NEXT_STATE[state, size & 1]]:
            offer(
                paths,
                new,
                state,
                index,
                bins.kind,
                cost + price * index_bits(outputs, bins, around, index),
            )


@inlined
def offer(paths: Paths, new: int, state: int, index: int, kind: int, cost: float) -> None:
    after = 0 if kind == UNIFORM else NEXT_STATE[state, index & 1]
    if cost < paths.costs[new, after]:
        paths.costs[new, after], paths.choices[after, 0], paths.choices[after, 1] = cost, state, index


@inlined
def extend(paths: Paths, turn: int, gains: Integers, regressors: int, trellis: bool, beam: float) -> int:
    """Record each path that is near enough to the best and shares its settled past. Return the best."""
    old, new, best = turn & 1, 1 - (turn & 1), 0
    for state in range(STATES):
        earlier = paths.parities[old, paths.choices[state, 0]] & (1 << DELAY - 1) - 1
        paths.parities[new, state] = earlier << 1 | (paths.choices[state, 1] & 1 if trellis else 0)
        best = state if paths.costs[new, state] < paths.costs[new, best] else best
    least, settled = paths.costs[new, best], paths.parities[new, best] >> DELAY - 1
    for state in range(STATES):
        paths.costs[new, state] -= least
        if paths.costs[new, state] > beam or paths.parities[new, state] >> DELAY - 1 != settled:
            paths.costs[new, state] = np.inf
            continue
        parent, index = paths.choices[state, 0], paths.choices[state, 1]
        last, record = paths.records[old, parent], paths.records[new, state]
        noted = paths.predictions[parent]
        value = clamp(noted[0] + (level_of(index, noted[5]) << FRACTION))
        level, steady, agile = value - noted[0] - noted[3], clamp(value - noted[1]), clamp(value - noted[2])
        record[fields.VALUE], record[fields.MISS], record[fields.LEVEL] = value, agile, level
        record[fields.INDEX], record[fields.CENTRE] = index, noted[3]
        record[fields.SCALE], record[fields.KIND], record[fields.STEADY_ERROR] = noted[4], noted[5], steady
        record[fields.FAST] = _running(last[fields.FAST], 2 * level, 2)
        record[fields.SLOW] = _running(last[fields.SLOW], 4 * level, 4)
        record[fields.SLOWEST] = _running(last[fields.SLOWEST], 16 * level, 6)
        record[fields.STEADY_SIZE] = _running(last[fields.STEADY_SIZE], 2 * steady, 3)
        record[fields.AGILE_SIZE] = _running(last[fields.AGILE_SIZE], 2 * agile, 3)
        v.store(paths.kept[turn & RING - 1, state], 0, v.load(record, 0, KEPT))
        before, past = paths.past[old, parent], paths.past[new, state]
        v.store(past, 1, v.load(before, 0, DELAY))
        v.store(past, PAST + 1, v.load(before, PAST, DELAY))
        past[0, 1], past[1, 1] = agile, level
        learn(last[WEIGHTS:], record[WEIGHTS:], regressors, gains[STEADY], steady)
        learn(last[AGILE_WEIGHTS:], record[AGILE_WEIGHTS:], regressors, gains[AGILE], agile)
    return best


@inlined
def commit(paths: Paths, coded: Coded, turn: int, at: int, before: int, parity: int) -> int:
    """Keep what the best path did at a turn, from the state `before`. Return the state after."""
    after, place = NEXT_STATE[before, parity], turn & RING - 1
    v.store(coded.kept, turn * KEPT, v.load(paths.kept[place, after], 0, KEPT))
    v.store(coded.mixtures, turn * MIXTURE, v.load(paths.mixtures[place, before], 0, MIXTURE))
    coded.kept[turn, fields.PLACE] = at
    for field in range(len(coded.rows)):
        coded.rows[field, at] = coded.kept[turn, field]
    if coded.inputs.shape[1]:
        copy(paths.inputs[place, before], coded.inputs[turn, CONTEXT_INPUTS:])
        copy(paths.candidates[place, before], coded.candidates[turn])
    return after


@inlined
def keep_only(paths: Paths, now: int, state: int) -> None:
    """Drop all paths but one, which goes on from state 0."""
    if state:
        copy(paths.records[now, state], paths.records[now, 0])
        copy(paths.past[now, state, 0], paths.past[now, 0, 0])
        copy(paths.past[now, state, 1], paths.past[now, 0, 1])
    v.store(paths.costs, now * STATES, v.full(STATES, np.inf))
    paths.costs[now, 0], paths.parities[now, 0] = 0, 0


@inlined
def skip_tile(paths: Paths, now: int, value: int) -> None:
    """Move the one path over a tile of zeros whose last value is `value`."""
    record, past = paths.records[now, 0], paths.past[now, 0]
    v.store(record, 0, v.full(KEPT, 0))
    record[fields.VALUE], record[fields.STEADY_ERROR] = value, 0
    record[fields.FAST] >>= 3
    record[fields.SLOW] = 5 * record[fields.SLOW] >> 3
    record[fields.SLOWEST] = 7 * record[fields.SLOWEST] >> 3
    record[fields.STEADY_SIZE] = 3 * record[fields.STEADY_SIZE] >> 3
    record[fields.AGILE_SIZE] = 3 * record[fields.AGILE_SIZE] >> 3
    for first in (1, PAST + 1):
        v.store(past, first + TILE, v.load(past, first, _STAYING))
        v.store(past, first, v.full(TILE, 0))


@inlined
def _running(mean: int, value: int, shift: int) -> int:
    return mean + (abs(value) - mean >> shift)


@inlined
def copy(source: NDArray, sink: NDArray) -> None:
    for slot in range(len(sink)):
        v.write(sink, slot, v.read(source, slot))
