"""One row of numbers through the networks: the encoder's search, and the decoder, in one loop.

The quantiser is trellis-coded. The encoder follows the best path into each of its eight states, and runs
the head on each, so that it weighs every choice by its true cost in bits and by what it does to later
predictions. The decoder is the same loop with one path, whose indices come from the range coder.
"""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.mixture import EVEN, ODD, UNIFORM, Bins, bins_for, code_index
from cslearn.coding.range_coder import Buffer, State
from cslearn.methods.neural import inputs as fields
from cslearn.methods.neural.inputs import (
    CANDIDATES,
    CONTEXT_INPUTS,
    DELAY,
    FIELDS,
    HEAD_INPUTS,
    KEPT,
    MIXTURE,
    TAGS,
    WEIGHTS,
    Context,
    Shared,
    clamp,
    context_inputs,
    gated_sum,
    head_inputs,
    settle,
)
from cslearn.methods.neural.layers import Activations, Stack, evaluate, new_activations
from cslearn.methods.neural.leads import MOST_REGRESSORS, Filters, find_gains
from cslearn.methods.neural.memory import SPAN, Memory, pending_weights, recall, remember
from cslearn.methods.neural.paths import (
    RING,
    STATES,
    Coded,
    Paths,
    Search,
    branch,
    commit,
    copy,
    extend,
    offer,
)
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import UNIT, Integers


def run(
    networks: tuple[Stack, Stack],
    context: Context,
    memory: Memory,
    filters: Filters,
    search: Search,
    coder: tuple[State, Buffer],
    traced: bool = False,
) -> Coded:
    """Quantise `search.target`, or decode from `coder` if that is empty. `memory` and `filters` learn."""
    length = len(context.sizes)

    def room(rows: tuple[int, ...], first: int, inputs: int) -> list[NDArray]:
        shapes = (*rows, first), (*rows, MIXTURE), (*rows, inputs * traced), (*rows, CANDIDATES * traced)
        return list(map(np.zeros, shapes, (np.int64, np.int16, np.int16, np.int64)))

    coded = Coded(*room((length,), KEPT, CONTEXT_INPUTS + HEAD_INPUTS))
    shapes = (2, STATES), (STATES, 2), (STATES, 6), (2, STATES, 2, DELAY + 2 * SPAN)
    parities, *rest = (np.zeros(shape, np.int64) for shape in shapes)
    costs = np.full((2, STATES), np.inf)
    paths = Paths._make([*room((RING, STATES), FIELDS, HEAD_INPUTS), parities, costs, *rest])
    weights = paths.records[-1, 0, WEIGHTS:].reshape(-1, MOST_REGRESSORS)[:, : filters.weights.shape[1]]
    weights[:], paths.costs[0, 0] = filters.weights, 0
    activations = new_activations(networks[0]), new_activations(networks[1])
    activations[0][0, CONTEXT_INPUTS - TAGS : CONTEXT_INPUTS] = context.tags
    best = _run(networks, activations, context, memory, filters, Shared.new(), search, coder, paths, coded)
    last = paths.records[(length - 1) % RING, best, WEIGHTS:].reshape(-1, MOST_REGRESSORS)
    filters.weights[:] = last[:, : weights.shape[1]]
    return coded


@bare_kernel
def write(state: State, buffer: Buffer, kept: Integers, mixtures: Activations) -> None:
    """Code the indices that a search settled on. The networks need not run again."""
    for at in range(len(kept)):
        bins = bins_of(kept[at, fields.KIND], kept[at, fields.CENTRE], kept[at, fields.SCALE])
        code_index(state, buffer, mixtures[at], bins, kept[at, fields.INDEX])


@inlined
def bins_of(kind: int, centre: int, scale: int) -> Bins:
    """Low bits go raw only where even the narrowest mixture would be flat across them."""
    return Bins(kind, bins_for(kind, centre, scale >> 6).raw, centre, scale)


@bare_kernel
def _run(
    networks: tuple[Stack, Stack],
    activations: tuple[Activations, Activations],
    context: Context,
    memory: Memory,
    filters: Filters,
    shared: Shared,
    search: Search,
    coder: tuple[State, Buffer],
    paths: Paths,
    coded: Coded,
) -> int:
    (tower, head), best, length = activations, 0, len(context.sizes)
    traced, settled = coded.inputs.shape[1] > 0, 0
    for at in range(length):
        old, new, now = at & 1, 1 - (at & 1), at & RING - 1
        recall(memory, at, DELAY - 1, shared.recalled)
        pending_weights(memory, at, DELAY - 1, shared.pending)
        find_gains(filters.covariances, context.regressors[at], shared.gains, shared.work)
        context_inputs(context, shared, at, tower[0])
        evaluate(networks[0], tower, tower[0, :0])
        if traced:
            copy(tower[0], coded.inputs[at, :CONTEXT_INPUTS])
        paths.costs[new] = np.inf
        for state in range(STATES):
            if paths.costs[old, state] == np.inf:
                continue
            last = paths.records[at - 1 & RING - 1, state]
            steady, agile = head_inputs(context, shared, at, state, paths.past[old, state], last, head[0])
            evaluate(networks[1], head, tower[-1])
            before = last[fields.VALUE] if context.differenced else 0
            predicted = clamp(before + agile + gated_sum(head[-1, MIXTURE:], shared.candidates))
            centre = (predicted + UNIT // 2 & UNIT - 1) - UNIT // 2 if context.whole else 0
            kind = UNIFORM if context.whole else ODD if state & 1 else EVEN
            bins, noted = bins_of(kind, centre, shared.candidates[0]), paths.predictions[state]
            noted[0], noted[1], noted[2] = predicted - centre, before + steady, before + agile
            noted[3], noted[4], noted[5] = centre, bins.scale, kind
            mixture = paths.mixtures[now, state]
            copy(head[-1], mixture)
            copy(head[0], paths.inputs[now, state])
            copy(shared.candidates, paths.candidates[now, state])
            if len(search.target):
                wanted = (search.target[at] - noted[0]) / UNIT
                branch(paths, new, state, wanted, mixture, bins, search)
            else:
                offer(paths, new, state, code_index(coder[0], coder[1], mixture, bins, 0), kind, 0.0)
        best = extend(paths, at, shared.gains, context.regressors.shape[1], not context.whole, search.beam)
        # At the end, all that is still open is settled.
        for back in range(min(DELAY - 1, at), -1 if at == length - 1 else DELAY - 2, -1):
            settled = commit(paths, coded, at - back, settled, paths.parities[new, best] >> back & 1)
            settle(context, shared, coded.kept, at - back)
            record = coded.kept[at - back]
            remember(memory, at - back, record[fields.MISS], abs(record[fields.LEVEL]))
    return best
