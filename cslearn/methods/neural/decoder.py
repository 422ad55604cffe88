"""The learned decoder: it corrects each coefficient from all that was decoded, later beats included.

It leaves alone the tiles that were skipped.
"""

from collections.abc import Sequence

import numpy as np

from cslearn.coding.integer_network import Guide
from cslearn.methods.beat.bands import ripples, sizes, slopes
from cslearn.methods.neural import inputs as fields
from cslearn.methods.neural.bands import Band, Grid
from cslearn.methods.neural.contexts import packed
from cslearn.methods.neural.inputs import OUTPUTS, Guides, gated_sum, guide, read_phase
from cslearn.methods.neural.layers import ONE, Activations, Stack, compand, evaluate, new_activations
from cslearn.methods.neural.memory import RECALLED, Memory, recall
from cslearn.methods.neural.weights import DECODER_INPUTS
from cslearn.runtime.compiled import bare_kernel
from cslearn.transforms.fixed_point import UNIT, Integers, pooled, shifted

# The correction is the gated sum of the first `OUTPUTS` inputs: a constant, the memory's five, and guides.
_REMEMBERED, _GATED, _PLAIN, _TAGS = 5, OUTPUTS - 6, 29, 18


def restore(
    network: Stack, grid: Grid, bands: Sequence[Band], values: Integers, seen: list[Activations] | None
) -> None:
    """Correct a lead's `values`. Each band's inputs to the network are added to `seen`."""
    for number, band in enumerate(bands):
        activations, places = new_activations(network), band.coded.kept[:, fields.PLACE].copy()
        activations[0, 0] = ONE
        activations[0, DECODER_INPUTS - _TAGS : DECODER_INPUTS] = band.context.tags[:_TAGS]
        inputs = np.zeros((len(places), DECODER_INPUTS * (seen is not None)), np.int16)
        if len(places):
            memory, own = (
                band.memory._replace(lags=grid.lags(number, both_sides=True)),
                values[grid.spans[number]],
            )
            guides, recalled = _guides(bands, number), np.zeros(RECALLED, np.int64)
            _correct(network, activations, guides, memory, band.context.phases, recalled, places, own, inputs)
        if seen is not None:
            seen.append(inputs)


def _guides(bands: Sequence[Band], number: int) -> Guides:
    band, (values, misses, levels) = bands[number], bands[number].coded.rows
    length, kept, known = len(values), band.coded.kept, band.context.guides
    coded_with = np.zeros((2 + fields.MIXTURE, length), np.int64)
    coded_with[:, kept[:, fields.PLACE]] = [
        (kept[:, fields.KIND] - 1) * UNIT,
        kept[:, fields.SCALE] - UNIT,
        *band.coded.mixtures.T,
    ]
    odd_levels, scales, *mixtures = coded_with
    parent, stretch = band.coarser.parent, 1 << band.coarser.doubling
    finer = bands[number + 1].coded.rows[fields.MISS] if number + 1 < len(bands) else None
    if finer is not None and not number:
        finer = np.repeat(finer, 2)
    even, odd = (None if finer is None else finer[first::2] for first in range(2))

    def from_context(slot: int) -> Integers:
        return known.rows[known.places[slot] :][:length]

    gated = [
        (levels, (-2, -1, 0, 1, 2)),
        (misses, (-3, -2, -1, 0, 1, 2, 3)),
        *_low_guides(band.coarser.unforeseen),
        (even, (0, 1)),
        (odd, (-1, 0)),
        *((from_context(slot), (0,)) for slot in (5, 6, 7, 8)),  # the hints
        (values - misses if number else None, (0,)),
    ]
    plain = [
        (np.abs(levels), (-1, 0, 1)),
        (sizes(levels, 3), (0,)),
        (sizes(levels, 32), (0,)),
        (odd_levels, (-1, 0, 1)),
        (scales, (0,)),
        *((output, (0,)) for output in mixtures),
        (mixtures[3] + mixtures[4] >> 1, (-1, 1)),
        (np.repeat(parent[fields.MISS], stretch), (-2, 0, 2)),
        (np.repeat(pooled(parent[fields.LEVEL], 1), stretch), (0,)),
        (None if even is None else sizes(even, 1), (0,)),
        (None if odd is None else shifted(odd, -1), (0,)),
        (None if even is None else shifted(even, 1), (0,)),
        (from_context(5), (-1, 1)),
        (from_context(7), (-1, 1)),
        (from_context(10), (0,)),  # the lead before
    ]
    return packed((gated, _GATED), (plain, _PLAIN), length=length)


def _low_guides(low: Integers) -> list[Guide]:
    """Return the lower frequencies' candidates for a detail: their upper edge, curvature and slope."""
    if not len(low):
        return [(None, (0,) * 5)]
    slope = slopes(low)
    return [
        (ripples(low), (-1, 0, 1)),
        (shifted(slope, -1) - shifted(slope, 1) >> 2, (0,)),
        (slope >> 2, (0,)),
    ]


@bare_kernel
def _correct(
    network: Stack,
    activations: Activations,
    guides: Guides,
    memory: Memory,
    phases: Integers,
    recalled: Integers,
    places: Integers,
    values: Integers,
    seen: Activations,
) -> None:
    inputs, rest = activations[0], 1 + _REMEMBERED + _GATED + _PLAIN
    for number, at in enumerate(places):
        recall(memory, at, 0, recalled)
        for slot in range(RECALLED):
            inputs[1 + slot if slot < _REMEMBERED else rest + slot - _REMEMBERED] = compand(recalled[slot])
        for slot in range(_GATED + _PLAIN):
            inputs[1 + _REMEMBERED + slot] = compand(guide(guides, slot, at))
        read_phase(phases[at], inputs[rest + RECALLED - _REMEMBERED :])
        evaluate(network, activations, inputs[:0])
        values[at] += max(-2 * UNIT, min(gated_sum(activations[-1], inputs[:OUTPUTS]), 2 * UNIT))
        for slot in range(seen.shape[1]):
            seen[number, slot] = inputs[slot]
