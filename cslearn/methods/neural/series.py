"""One row of numbers through the networks: the encoder's search, and the decoder, in one loop.

The quantiser is trellis-coded. The encoder follows the best path into each of its eight states, and runs
the head on each, so that it weighs every choice by its true cost in bits and by what it does to later
predictions. The decoder is the same loop with one path, whose indices come from the range coder.
"""

import math
from typing import NamedTuple

import numpy as np

from cslearn.coding.mixture import EVEN, ODD, UNIFORM, Bins, bins_for, code_index
from cslearn.coding.range_coder import Buffer, State, code_bit
from cslearn.methods.neural import inputs as fields
from cslearn.methods.neural.inputs import (
    CANDIDATES,
    CONTEXT_INPUTS,
    DELAY,
    HEAD_INPUTS,
    KEPT,
    MIXTURE,
    TAGS,
    WEIGHTS,
    Context,
    Shared,
    adapt,
    clamp,
    context_inputs,
    gated_sum,
    head_inputs,
    note_size,
)
from cslearn.methods.neural.layers import Activations, Stack, evaluate, new_activations
from cslearn.methods.neural.leads import FILTERS, MOST_REGRESSORS, Filters, find_gains, weighted_sum
from cslearn.methods.neural.memory import Memory, pending_weights, recall, remember
from cslearn.methods.neural.paths import (
    AGILE_WEIGHTS,
    RING,
    STATES,
    Coded,
    Paths,
    Search,
    branch,
    commit,
    copy,
    extend,
    keep_only,
    offer,
    skip_tile,
)
from cslearn.methods.neural.skipping import TILE, chance_of, learnt, odds_of, worth_coding
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import UNIT, Integers

_STEERING = 0.9  # the most by which a plan moves the price's logarithm


class Work(NamedTuple):
    """The networks, and the room in which one thread runs them."""

    tower: Stack
    head: Stack
    tower_activations: Activations
    head_activations: Activations
    shared: Shared
    paths: Paths

    @classmethod
    def new(cls, tower: Stack, head: Stack, traced: bool) -> "Work":
        return cls(
            tower, head, new_activations(tower), new_activations(head), Shared.new(), Paths.new(traced)
        )


def run(
    work: Work,
    context: Context,
    memory: Memory,
    filters: Filters,
    search: Search,
    coder: tuple[State, Buffer],
) -> tuple[Coded, float]:
    """Quantise `search.target`, or decode from `coder` if that is empty. `memory` and `filters` learn.

    Also return the sum, over the levels that are not zero, of how far the plan moved the price's logarithm.
    """
    length, traced = len(context.sizes), work.paths.inputs.shape[2] > 0
    coded = Coded(
        np.zeros((fields.INDEX, length), np.int64),
        np.empty((len(context.busy), 3), np.int64),
        np.empty((length, KEPT), np.int64),
        np.empty((length, MIXTURE), np.int16),
        np.empty((length, (CONTEXT_INPUTS + HEAD_INPUTS) * traced), np.int16),
        np.empty((length, CANDIDATES * traced), np.int64),
    )
    count, flagged, steered = _run(work, context, memory, filters, search, coder, coded)
    rows, flags, kept, mixtures, inputs, candidates = coded
    return Coded(
        rows, flags[:flagged], kept[:count], mixtures[:count], inputs[:count], candidates[:count]
    ), steered


@bare_kernel
def write(state: State, buffer: Buffer, flags: Integers, kept: Integers, mixtures: Activations) -> None:
    """Code the flags and indices that a search settled on. The networks need not run again."""
    flag = 0
    for at in range(len(kept) + 1):
        while flag < len(flags) and flags[flag, 0] == at:
            code_bit(state, buffer, flags[flag, 1], flags[flag, 2])
            flag += 1
        if at < len(kept):
            bins = bins_of(kept[at, fields.KIND], kept[at, fields.CENTRE], kept[at, fields.SCALE])
            code_index(state, buffer, mixtures[at], bins, kept[at, fields.INDEX])


@inlined
def bins_of(kind: int, centre: int, scale: int) -> Bins:
    """Low bits go raw only where even the narrowest mixture would be flat across them."""
    return Bins(kind, bins_for(kind, centre, scale >> 6).raw, centre, scale)


@bare_kernel
def _run(
    work: Work,
    context: Context,
    memory: Memory,
    filters: Filters,
    search: Search,
    coder: tuple[State, Buffer],
    coded: Coded,
) -> tuple[int, int, float]:
    """A turn is a value that goes through the networks. Values before `done` are settled."""
    paths, shared, length = work.paths, work.shared, len(context.sizes)
    _begin(work, context, filters)
    at = done = turn = best = settled = flagged = bias = 0
    error = steering = steered = 0.0
    price = search.price
    while done < length:
        now, skipping = turn & 1, False
        if at < length and not at % TILE:
            if len(search.allowed):
                steering = (search.allowed[done] - error) / search.leverage[at]
                steering = max(-_STEERING, min(steering, _STEERING))
                price = search.price * math.exp(steering)
            odds = odds_of(context.busy[at // TILE], shared.means[0] >> 3) if len(context.busy) else 0
            if odds + max(bias, 0) >= search.flagged_below:
                bias -= bias > 0  # so that a band whose noise has ended gets flags again
            else:
                chance, weights = chance_of(odds + bias), paths.records[now, best, AGILE_WEIGHTS:]
                for place in range(at, min(at + TILE, length)):
                    v.write(coded.rows, place, weighted_sum(weights, context.regressors[place]))
                if len(search.target):
                    busy = worth_coding(search.target, coded.rows[fields.VALUE], at, chance, price)
                else:
                    busy = code_bit(coder[0], coder[1], chance, 0)
                coded.flags[flagged, 0], coded.flags[flagged, 1], coded.flags[flagged, 2] = turn, chance, busy
                bias = learnt(bias, chance, busy)
                flagged, skipping = flagged + 1, not busy
        if at < length and not skipping:
            _advance(work, context, memory, filters, search, coder, coded, at, done, turn, price)
            best = extend(paths, turn, shared.gains, filters.weights.shape[1], not context.whole, search.beam)
            at, turn, now = at + 1, turn + 1, 1 - now
        while at - done >= (1 if skipping or at == length else DELAY):
            back = at - 1 - done
            settled = commit(
                paths, coded, turn - 1 - back, done, settled, paths.parities[now, best] >> back & 1
            )
            level = coded.rows[fields.LEVEL, done]
            note_size(context, shared, done, level)
            adapt(context, shared, coded.rows[fields.MISS], done)
            remember(memory, done, coded.rows[fields.MISS, done], abs(level))
            error, steered = error + _error(search, coded, done), steered + steering * (level != 0)
            done += 1
        if skipping:
            for place in range(at, min(at + TILE, length)):
                note_size(context, shared, place, 0)
                error += _error(search, coded, place)
            at = done = min(at + TILE, length)
            keep_only(paths, now, best)
            skip_tile(paths, now, coded.rows[fields.VALUE, at - 1])
            best = settled = 0
    for which in range(FILTERS):
        copy(paths.records[turn & 1, best, WEIGHTS + which * MOST_REGRESSORS :], filters.weights[which])
    return turn, flagged, steered


@inlined
def _begin(work: Work, context: Context, filters: Filters) -> None:
    for room in (work.shared.taps, work.shared.means, work.paths.records[0, 0]):
        _clear(room)
    _clear(work.shared.by_phase)
    _clear(work.paths.past[0, 0])
    keep_only(work.paths, 0, 0)
    v.store(work.tower_activations, CONTEXT_INPUTS - TAGS, v.load(context.tags, 0, TAGS))
    for which in range(FILTERS):
        for other in range(filters.weights.shape[1]):
            work.paths.records[0, 0, WEIGHTS + which * MOST_REGRESSORS + other] = filters.weights[
                which, other
            ]


@inlined
def _advance(
    work: Work,
    context: Context,
    memory: Memory,
    filters: Filters,
    search: Search,
    coder: tuple[State, Buffer],
    coded: Coded,
    at: int,
    done: int,
    turn: int,
    price: float,
) -> None:
    """Run the networks at a value, and offer each path's indices."""
    paths, shared, tower, head = work.paths, work.shared, work.tower_activations, work.head_activations
    old, new, place, traced = turn & 1, 1 - (turn & 1), turn & RING - 1, coded.inputs.shape[1] > 0
    recall(memory, at, at - done, shared.recalled)
    pending_weights(memory, at, at - done, shared.pending)
    find_gains(filters.covariances, context.regressors[at], shared.gains, shared.work)
    context_inputs(context, shared, at, tower[0])
    evaluate(work.tower, tower, tower[0, :0])
    if traced:
        copy(tower[0], coded.inputs[turn, :CONTEXT_INPUTS])
    v.store(paths.costs, new * STATES, v.full(STATES, np.inf))
    for state in range(STATES):
        if paths.costs[old, state] == np.inf:
            continue
        last = paths.records[old, state]
        steady, agile = head_inputs(context, shared, at, state, paths.past[old, state], last, head[0])
        evaluate(work.head, head, tower[-1])
        before = last[fields.VALUE] if context.differenced else 0
        predicted = clamp(before + agile + gated_sum(head[-1, MIXTURE:], shared.candidates))
        centre = (predicted + UNIT // 2 & UNIT - 1) - UNIT // 2 if context.whole else 0
        kind = UNIFORM if context.whole else ODD if state & 1 else EVEN
        bins, noted = bins_of(kind, centre, shared.candidates[0]), paths.predictions[state]
        noted[0], noted[1], noted[2] = predicted - centre, before + steady, before + agile
        noted[3], noted[4], noted[5] = centre, bins.scale, kind
        mixture = paths.mixtures[place, state]
        v.store(mixture, 0, v.load(head[-1], 0, MIXTURE))
        if traced:
            copy(head[0], paths.inputs[place, state])
            copy(shared.candidates, paths.candidates[place, state])
        if len(search.target):
            branch(paths, new, state, (search.target[at] - noted[0]) / UNIT, mixture, bins, price)
        else:
            offer(paths, new, state, code_index(coder[0], coder[1], mixture, bins, 0), kind, 0.0)


@inlined
def _error(search: Search, coded: Coded, at: int) -> float:
    return ((v.read(search.target, at) - v.read(coded.rows, at)) / UNIT) ** 2 if len(search.allowed) else 0.0


@inlined
def _clear(room: Integers) -> None:
    for at in range(room.size):
        v.write(room, at, 0)
