"""The post-filter: a network's estimate of each coefficient's error, from all that was decoded around it."""

from collections.abc import Sequence
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import (
    INPUTS,
    Guide,
    Guides,
    Network,
    Work,
    evaluate,
    new_work,
    pack_guides,
    read_guides,
    reciprocal,
)
from cslearn.coding.mixture import ODD
from cslearn.methods.beat.bands import Band, ripples, sizes, slopes
from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.parallel import thread_map
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import UNIT, Integers, pooled, resized, to_counts

_SCALE = 2 * UNIT  # inputs are linear up to about this size
_NO_INPUTS = np.zeros((0, INPUTS), np.int8)
_WORTH_THREADS = 2**17  # coefficients in the finest band; shorter blocks share the cores among themselves


def restore(bands: Sequence[Band], step_index: int, network: Network) -> Integers:
    """Return the signal in counts that the corrected bands add up to."""

    def correct(number: int) -> Integers:
        values, places = bands[number].values.copy(), _places(bands, number)
        if len(places):
            _correct(network, new_work(), _guides(bands, number), places, values, _NO_INPUTS)
        return values

    finest_first = range(len(bands))[::-1]
    spread = thread_map if len(bands[-1].values) > _WORTH_THREADS else map
    return to_counts(reduce(integer_wavelet.merge, list(spread(correct, finest_first))[::-1]), step_index)


def examples(bands: Sequence[Band], number: int, network: Network) -> tuple[NDArray[np.int8], Integers]:
    """Return the network's inputs in one band, and the places that they belong to."""
    places = _places(bands, number)
    inputs = np.zeros((len(places), INPUTS), np.int8)
    _correct(network, new_work(), _guides(bands, number), places, bands[number].values.copy(), inputs)
    return inputs, places


def _places(bands: Sequence[Band], number: int) -> Integers:
    """Return the places near a coded coefficient. Elsewhere there is nothing to go by."""
    length = len(bands[number].values)
    busy = np.abs(bands[number].decoded.indices)
    if number > 1:
        busy += resized(np.repeat(np.abs(bands[number - 1].decoded.indices), 2), length)
    if 0 < number < len(bands) - 1:
        busy += resized(np.abs(bands[number + 1].decoded.indices), 2 * length).reshape(-1, 2).sum(axis=1)
    return np.flatnonzero(pooled(busy, 2))


def _guides(bands: Sequence[Band], number: int) -> Guides:
    band = bands[number]
    errors, low = band.decoded.errors, band.low
    parent = np.repeat(pooled(bands[number - 1].decoded.errors, 1), 2) if number > 1 else None
    finer = bands[number + 1].values if number < len(bands) - 1 else None
    even, odd = (finer, None) if finer is None or not number else (finer[::2], finer[1::2])
    typical = None
    if band.phases is not None:
        phases, totals = band.phases.clip(0, UNIT - 1), np.zeros(UNIT, np.int64)
        np.add.at(totals, phases, np.abs(errors))
        typical = (8 * totals // np.maximum(np.bincount(phases, minlength=UNIT), 1))[phases]
    guides: list[Guide] = [
        (errors, range(-5, 6)),
        (2 * np.abs(errors), (-1, 0, 1)),
        (band.decoded.values - errors, (-1, 0, 1, 2)),
        ((band.decoded.kinds == ODD) * UNIT * 2, (-1, 0, 1)),
        (pooled(errors, 2), (0,)),
        (pooled(errors, 16), (0,)),
        (typical, (0,)),
        (None if low is None else ripples(low), range(-3, 4)),
        (None if low is None else slopes(low) >> 1, (-1, 0, 1)),
        (parent, (0,)),
        (even, range(-2, 4)),
        (odd, range(-3, 3)),
        (sizes(even, 2), (0,)),
        (band.expected, range(-2, 3)),
        (band.varying, range(-2, 3)),
        (sizes(band.varying, 2), (0,)),
    ]
    return pack_guides(guides, band.tags, len(errors))


@bare_kernel
def _correct(
    network: Network, work: Work, guides: Guides, places: Integers, values: Integers, inputs: NDArray[np.int8]
) -> None:
    """Correct `values` at `places`. Given room for `inputs`, record those instead."""
    for number in range(len(places)):
        read_guides(guides, places[number], _SCALE, reciprocal(_SCALE), work.inputs, 0)
        if len(inputs):
            for slot in range(INPUTS):
                inputs[number, slot] = work.inputs[slot]
        else:
            evaluate(network, work)
            values[places[number]] += work.outputs[0]
