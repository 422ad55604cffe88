"""Trellis-coded quantisation: the encoder's search for the indices with the least error plus cost in bits.

Two interleaved quantisers take turns as the parities of the indices dictate, which packs space better
than either alone. Only the encoder runs this, so it may use floating point.
"""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.mixture import EVEN, ODD, level_of
from cslearn.methods.beat.series import NEXT_STATE, PHASES, WEIGHT_BITS, Linear, clamp
from cslearn.runtime.compiled import bare_kernel
from cslearn.transforms.beats import smooth
from cslearn.transforms.fixed_point import UNIT, Floats, Integers

# These were chosen on validation records.
PRICE = 0.36  # of a bit, in squared steps
DEAD_ZONE = 0.9  # in steps: smaller values mostly become zeros
_TAIL = 4.0  # the shape of the generalised Pareto law by which costs are guessed
_NEAR = 0.4  # how much of a value's expected size comes from its neighbours rather than its place in the beat

_STATES = len(NEXT_STATE)
_SIZES = 2 ** (np.arange(-28, 21) / 4)  # expected sizes that have a table of costs
_TABULATED = 64
_LARGEST_INDEX = 2**30
_BEAM = 16.0  # paths this many squared steps behind the best are dropped


def _costs() -> Floats:
    """Return each index's price, by expected size, quantiser and magnitude."""
    magnitudes = np.arange(_TABULATED + 1)
    levels = np.array([2 * magnitudes, np.maximum(2 * magnitudes - 1, 0)])
    edges = (levels[:, 1:] + levels[:, :-1]) / 2
    beyond = (1 + edges / (_TAIL * (_SIZES + 0.3 * _SIZES**0.3)[:, None, None])) ** -_TAIL
    mass = np.concatenate([1 - beyond[..., :1], -np.diff(beyond) / 2], axis=-1)
    return -PRICE * np.log2(mass)


_COSTS = _costs()


def quantise(target: Integers, linear: Linear, surprises: Floats, phases: Integers) -> Integers:
    """Return the indices for `target`. `surprises` estimates its prediction errors, in steps."""
    sizes = np.abs(surprises)
    sizes[sizes < DEAD_ZONE] = 0
    if not sizes.any():
        return np.zeros(len(target), np.int64)
    near = (5 * smooth(sizes, 5) - sizes) / 4
    by_phase = np.bincount(phases, sizes, PHASES) + 8 * sizes.mean()
    by_phase /= (np.bincount(phases, minlength=PHASES) + 8) * sizes.mean()
    expected = _NEAR * near + (1 - _NEAR) * smooth(sizes, 49) * by_phase[phases] + 0.02 * sizes.mean()
    tables = np.rint(4 * np.log2(np.clip(expected, _SIZES[0], _SIZES[-1]) / _SIZES[0])).astype(np.int64)
    indices = np.zeros(len(target), np.int64)
    choices, parents = np.zeros((len(target), _STATES), np.int32), np.zeros((len(target), _STATES), np.int8)
    pasts, totals = np.zeros((2, _STATES, len(linear.taps) + 1), np.int64), np.full((2, _STATES), np.inf)
    _search(target, linear, tables, _COSTS, choices, parents, pasts, totals, indices)
    return indices


@bare_kernel
def _search(
    target: Integers,
    linear: Linear,
    tables: Integers,
    costs: Floats,
    choices: NDArray[np.int32],
    parents: NDArray[np.int8],
    pasts: Integers,
    totals: Floats,
    indices: Integers,
) -> None:
    """Viterbi's algorithm. Each surviving path keeps its own past values, so its prediction is exact."""
    order, best = len(linear.taps), 0
    totals[0, 0] = 0.0
    for at in range(len(target)):
        old, new = at & 1, 1 - (at & 1)
        least = totals[old, best]
        for state in range(_STATES):
            totals[new, state] = np.inf
        for state in range(_STATES):
            behind = totals[old, state] - least
            if behind > _BEAM:
                continue
            total = 1 << WEIGHT_BITS - 1
            for lag in range(order):
                total += linear.taps[lag] * pasts[old, state, lag]
            predicted = clamp(linear.base[at] + (total >> WEIGHT_BITS))
            wanted, odd = (target[at] - predicted) / UNIT, state & 1
            lower = min(int((abs(wanted) + odd) / 2), _LARGEST_INDEX)
            for option in range(3 if lower == 1 else 2):
                size = lower + option if option < 2 else 0
                index = size if wanted > 0 else -size
                level = level_of(index, ODD if odd else EVEN)
                cost = behind + (wanted - level) ** 2 + costs[tables[at], odd, min(size, _TABULATED - 1)]
                after = NEXT_STATE[state, size & 1]
                if cost < totals[new, after]:
                    totals[new, after], choices[at, after], parents[at, after] = cost, index, state
                    pasts[new, after, 0] = clamp(predicted + level * UNIT)
        for state in range(_STATES):
            for lag in range(1, order):
                pasts[new, state, lag] = pasts[old, parents[at, state], lag - 1]
            if totals[new, state] < totals[new, best]:
                best = state
    for at in range(len(target) - 1, -1, -1):
        indices[at], best = choices[at, best], parents[at, best]
