"""The learned decoder: it corrects each coefficient from all that was decoded, later beats included."""

from collections.abc import Sequence

import numpy as np

from cslearn.coding.integer_network import Guides
from cslearn.methods.beat.bands import sizes
from cslearn.methods.neural import inputs as fields
from cslearn.methods.neural.bands import Band, Grid, doubled, low_guides
from cslearn.methods.neural.contexts import packed
from cslearn.methods.neural.inputs import OUTPUTS, gated_sum, guide, read_phase
from cslearn.methods.neural.layers import ONE, Activations, Stack, compand, evaluate, new_activations
from cslearn.methods.neural.memory import RECALLED, Memory, recall
from cslearn.methods.neural.weights import DECODER_INPUTS
from cslearn.runtime.compiled import bare_kernel
from cslearn.transforms.fixed_point import UNIT, Integers, shifted

# The correction is the gated sum of the first `OUTPUTS` inputs: a constant, the memory's five, and guides.
_REMEMBERED, _GATED, _PLAIN, _TAGS = 5, OUTPUTS - 6, 29, 18


def restore(
    network: Stack, grid: Grid, bands: Sequence[Band], seen: list[Activations] | None = None
) -> list[Integers]:
    """Return the bands' corrected values. Each band's inputs to the network are added to `seen`."""
    restored = []
    for number, band in enumerate(bands):
        activations, length = new_activations(network), len(band.values)
        activations[0, 0], activations[0, DECODER_INPUTS - _TAGS : DECODER_INPUTS] = (
            ONE,
            band.context.tags[:_TAGS],
        )
        memory = band.memory
        if grid.timing and len(memory.curve):
            memory = memory._replace(lags=grid.lags(number, both_sides=True))
        values, inputs = band.values.copy(), np.zeros((length, DECODER_INPUTS * (seen is not None)), np.int16)
        guides, recalled = _guides(bands, number), np.zeros(RECALLED, np.int64)
        _correct(network, activations, guides, memory, band.context.phases, recalled, values, inputs)
        restored.append(values)
        if seen is not None:
            seen.append(inputs)
    return restored


def _guides(bands: Sequence[Band], number: int) -> Guides:
    band, length = bands[number], len(bands[number].values)
    kept, mixtures, known = band.coded.kept, band.coded.mixtures.astype(np.int64), band.context.guides
    parent, stretch = (bands[number - 1] if number else None), 2 if number > 1 else 1
    finer = bands[number + 1].misses if number + 1 < len(bands) else None
    if finer is not None and not number:
        finer = np.repeat(finer, 2)
    even, odd = (None if finer is None else finer[first::2] for first in range(2))

    def from_context(slot: int) -> Integers:
        return known.rows[known.places[slot] :][:length]

    gated = [
        (band.levels, (-2, -1, 0, 1, 2)),
        (band.misses, (-3, -2, -1, 0, 1, 2, 3)),
        *low_guides(band.low),
        (even, (0, 1)),
        (odd, (-1, 0)),
        *((from_context(slot), (0,)) for slot in (5, 6, 7, 8)),  # the hints
        (band.values - band.misses if number else None, (0,)),
    ]
    plain = [
        (np.abs(band.levels), (-1, 0, 1)),
        (sizes(band.levels, 3), (0,)),
        (sizes(band.levels, 32), (0,)),
        ((kept[:, fields.KIND] - 1) * UNIT, (-1, 0, 1)),
        (kept[:, fields.SCALE] - UNIT, (0,)),
        *((mixtures[:, output], (0,)) for output in range(fields.MIXTURE)),
        (mixtures[:, 3] + mixtures[:, 4] >> 1, (-1, 1)),
        (doubled(parent.misses if parent else None, stretch), (-2, 0, 2)),
        (doubled(sizes(parent.levels, 1) if parent else None, stretch), (0,)),
        (None if even is None else sizes(even, 1), (0,)),
        (None if odd is None else shifted(odd, -1), (0,)),
        (None if even is None else shifted(even, 1), (0,)),
        (from_context(5), (-1, 1)),
        (from_context(7), (-1, 1)),
        (from_context(10), (0,)),  # the lead before
    ]
    return packed((gated, _GATED), (plain, _PLAIN), length=length)


@bare_kernel
def _correct(
    network: Stack,
    activations: Activations,
    guides: Guides,
    memory: Memory,
    phases: Integers,
    recalled: Integers,
    values: Integers,
    seen: Activations,
) -> None:
    inputs, rest = activations[0], 1 + _REMEMBERED + _GATED + _PLAIN
    for at in range(len(values)):
        recall(memory, at, 0, recalled)
        for slot in range(RECALLED):
            inputs[1 + slot if slot < _REMEMBERED else rest + slot - _REMEMBERED] = compand(recalled[slot])
        for slot in range(_GATED + _PLAIN):
            inputs[1 + _REMEMBERED + slot] = compand(guide(guides, slot, at))
        read_phase(phases[at], inputs[rest + RECALLED - _REMEMBERED :])
        evaluate(network, activations, inputs[:0])
        values[at] += max(-2 * UNIT, min(gated_sum(activations[-1], inputs[:OUTPUTS]), 2 * UNIT))
        for slot in range(seen.shape[1]):
            seen[at, slot] = inputs[slot]
