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
    CONTEXT_INPUTS,
    DELAY,
    WEIGHTS,
    clamp,
)
from cslearn.methods.neural.layers import Activations
from cslearn.methods.neural.leads import AGILE, MOST_REGRESSORS, STEADY, learn
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import FRACTION, Floats, Integers

STATES, RING = len(NEXT_STATE), 64
_LARGEST_INDEX = 2**30


class Search(NamedTuple):
    """The encoder's side: the price of a bit, and how far behind a path may fall, both in squared steps."""

    target: Integers
    price: float
    beam: float


class Coded(NamedTuple):
    """A series' settled records and mixtures; for training, also the networks' inputs and the candidates."""

    kept: Integers
    mixtures: Activations
    inputs: Activations
    candidates: Integers

    @property
    def values(self) -> Integers:
        return self.kept[:, fields.VALUE].copy()


class Paths(NamedTuple):
    """The last values of each path `[ring, states, ...]`, and its indices' parities, packed a bit each."""

    records: Integers
    mixtures: Activations
    inputs: Activations
    candidates: Integers
    parities: Integers
    costs: Floats
    choices: Integers
    predictions: Integers
    past: Integers


@inlined
def branch(
    paths: Paths, new: int, state: int, wanted: float, outputs: Activations, bins: Bins, search: Search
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
                cost + search.price * index_bits(outputs, bins, around, index),
            )


@inlined
def offer(paths: Paths, new: int, state: int, index: int, kind: int, cost: float) -> None:
    after = 0 if kind == UNIFORM else NEXT_STATE[state, index & 1]
    if cost < paths.costs[new, after]:
        paths.costs[new, after], paths.choices[after, 0], paths.choices[after, 1] = cost, state, index


@bare_kernel
def extend(paths: Paths, at: int, gains: Integers, regressors: int, trellis: bool, beam: float) -> int:
    """Record each path that is near enough to the best and shares its settled past. Return the best."""
    old, new, best = at & 1, 1 - (at & 1), 0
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
        last, record = paths.records[at - 1 & RING - 1, parent], paths.records[at & RING - 1, state]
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
        for row, newest in enumerate((agile, level)):
            copy(paths.past[old, parent, row], paths.past[new, state, row, 1 : DELAY + 1])
            paths.past[new, state, row, 1] = newest
        for which, error in ((STEADY, steady), (AGILE, agile)):
            first = WEIGHTS + which * MOST_REGRESSORS
            learn(last[first:], record[first:], regressors, gains[which], error)
    return best


@inlined
def commit(paths: Paths, coded: Coded, at: int, before: int, parity: int) -> int:
    """Keep what the best path did at `at`, from the state `before`. Return the state after."""
    after, place = NEXT_STATE[before, parity], at & RING - 1
    copy(paths.records[place, after], coded.kept[at])
    copy(paths.mixtures[place, before], coded.mixtures[at])
    copy(paths.inputs[place, before], coded.inputs[at, CONTEXT_INPUTS:])
    copy(paths.candidates[place, before], coded.candidates[at])
    return after


@inlined
def _running(mean: int, value: int, shift: int) -> int:
    return mean + (abs(value) - mean >> shift)


@inlined
def copy(source: NDArray, sink: NDArray) -> None:
    for slot in range(len(sink)):
        sink[slot] = source[slot]
