"""Templates of heartbeats, and the prediction of a frame that is drawn from them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cslearn.methods.neural_sensor.range_coder import Integers
from cslearn.runtime.compiled import bare_kernel

PHASE_BITS = 3  # a beat is placed in eighths of a sample
# Catmull-Rom interpolation at each eighth, in 128ths.
CUBIC = np.array(
    [
        [0, 128, 0, 0],
        [-6, 123, 12, -1],
        [-9, 111, 29, -3],
        [-9, 93, 50, -6],
        [-8, 72, 72, -8],
        [-6, 50, 93, -9],
        [-3, 29, 111, -9],
        [-1, 12, 123, -6],
    ]
)
_LARGEST = 1 << 28


class Template(NamedTuple):
    """One lead's shape of a kind of beat: `values << shift` is in eighths of a count."""

    values: Integers
    shift: int


class Rhythm(NamedTuple):
    """What comes with a template, so that frames need not repeat it.

    `coarse` low bits are left out of each beat's place. The `interval` between beats, in samples, and the
    index of the `step` are what frames are expected to have.
    """

    coarse: int = 0
    interval: int = 0
    step: int = 0


class Beat(NamedTuple):
    place: int  # in eighths of a sample from the frame's start
    slot: int


def sample_of(place: int) -> int:
    """Return the first sample at or after a place."""
    return place + 7 >> PHASE_BITS


def spans(places: list[int], before: int, length: int) -> list[tuple[int, int]]:
    """Share a frame out among beats at these samples. Each begins `before` early, if the last leaves room."""
    starts = [max(at - before, last + (5 * (at - last) >> 3)) for last, at in pairwise(places)]
    edges = [0, *(min(max(start, 0), length) for start in starts), length]
    return list(pairwise(edges))[: len(places)]


def predict(beats: list[Beat], shapes: list[Template], before: int, length: int) -> Integers:
    """Return the prediction of one lead, in eighths of a count. `shapes` has each beat's template."""
    work, places = np.zeros(length, np.int64), [sample_of(beat.place) for beat in beats]
    for beat, at, shape, span in zip(beats, places, shapes, spans(places, before, length), strict=True):
        _draw(work, shape.values, shape.shift, CUBIC[-beat.place % 8], at - before, *span)
    return work


@bare_kernel
def _draw(
    work: Integers, values: Integers, shift: int, cubic: Integers, origin: int, start: int, stop: int
) -> None:
    """Past its ends a template holds its value. The jump from the beat before fades, and makes no edge."""
    jump, last = 0, len(values) - 1
    for at in range(start, stop):
        total = 0
        for tap in range(4):
            total += cubic[tap] * values[min(max(at - origin + tap - 1, 0), last)]
        value = total >> 7 << shift
        if at == start and at:
            jump = min(max(work[at - 1] - value, -_LARGEST), _LARGEST)
        work[at] = value + jump
        jump -= jump + 64 >> 7
