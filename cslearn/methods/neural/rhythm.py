"""The beats of a block: their places, classes and shape weights, then each lead's templates.

`beat`'s fitting proposes them. Here they all go through the networks, which know what a heartbeat looks like.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat.bands import Layout, sizes
from cslearn.methods.beat.placing import SUBSAMPLE_BITS, SUBSAMPLES, place
from cslearn.methods.beat.rhythm import (
    MOST_CLASSES,
    MOST_GRAIN,
    MOST_OVERLAP,
    MOST_SHAPES,
    MOST_WIDTH,
    Rhythm,
)
from cslearn.methods.beat.symbol_coder import NOTHING, checked
from cslearn.methods.neural import steps
from cslearn.methods.neural.bands import Earlier, Grid, LeadBands
from cslearn.methods.neural.contexts import Kind, numbers_context, tags_for
from cslearn.methods.neural.fitting import width_unit
from cslearn.methods.neural.inputs import LEVEL, VALUE
from cslearn.methods.neural.leads import Filters
from cslearn.methods.neural.memory import Timing
from cslearn.methods.neural.symbol_coder import Coder
from cslearn.transforms.fixed_point import FRACTION, UNIT, Integers, bounded, rounded_shift, shifted

_DESIGN_BITS = 14
_LARGEST_WEIGHT = 1 << 20  # so that a column's norm fits 64 bits
_UNKNOWN = Rhythm(np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros((0, 0)), 0, 1, np.asarray)


class Beats(NamedTuple):
    """The prediction `[leads, samples]` in counts, its part due to shapes, and what the templates taught."""

    expected: Integers
    varying: Integers
    timing: Timing
    filters: Sequence[Filters]


def code_rhythm(coder: Coder, rhythm: Rhythm | None, usual: Sequence[int], layout: Layout) -> Beats | None:
    """Code the beats, if there are any, at each lead's usual step. A decoder passes None."""
    if not coder.bit(rhythm is not None, 7 << 13):
        return None
    sent, rate = rhythm or _UNKNOWN, Grid(Kind.RESIDUAL, layout, 1).rate
    unit = width_unit(layout)
    width = unit * max(coder.near(sent.width // unit, rate // unit + 1, 2, MOST_WIDTH // unit), 1)
    interval = round(np.diff(sent.starts).mean() / SUBSAMPLES)
    interval = max(
        coder.near(interval, 3 * width // 4, (unit // 2).bit_length(), layout.length + 2 * MOST_WIDTH), 1
    )
    likely, most = layout.length // interval, min(MOST_OVERLAP * layout.length // width, layout.length)
    count = 2 + coder.near(len(sent.starts) - 2, likely - 2, 1, most)
    kinds = 1 + coder.symbol(sent.classes.max(), "classes", MOST_CLASSES - 1)
    shape_count = coder.symbol(sent.shapes.shape[1], "shapes", MOST_SHAPES)
    checked(kinds + shape_count, max(2 * layout.length // width, 1))  # which bounds a decoder's work
    classes = np.zeros(count, np.int64)
    for at in range(count if kinds > 1 else 0):
        before = "class", classes[at - 1], classes[at - 2] > 0  # the last, which are still 0, stand first
        classes[at] = coder.symbol(sent.classes[at] if rhythm else 0, before, kinds - 1)
    starts, intervals = _code_starts(coder, rhythm, classes, layout.length, interval)
    shapes = _code_shapes(coder, rhythm, shape_count, classes, intervals)
    rows = [*((classes == kind) * UNIT for kind in range(kinds)), *shapes]
    # Scaled to unit length, so that the templates' errors weigh as they do in the signal.
    design = np.array([(row << _DESIGN_BITS) // (math.isqrt(row @ row) + 1) for row in rows]).T
    wanted = np.rint(rhythm.templates(design / 2**_DESIGN_BITS) * UNIT).astype(np.int64) if rhythm else None
    templates, filters = _code_templates(coder, wanted, usual, design.shape, width, layout.rate)
    expected, varying = np.zeros((2, len(usual), layout.length), np.int64)
    for lead, waves in enumerate(templates):
        means = rounded_shift(design[:, :kinds].max(axis=0)[:, None] * waves[:kinds], _DESIGN_BITS)
        if shape_count:
            moves = bounded(rounded_shift(design[:, kinds:] @ waves[kinds:], _DESIGN_BITS))
            varying[lead] = bounded(place(moves, starts, layout.length))
        expected[lead] = bounded(place(means[classes], starts, layout.length) + varying[lead])
    return Beats(expected, varying, Timing.of(starts + _peak(width), classes, rate), filters)


def _peak(width: int) -> int:
    """Return where in a template the beat is steepest, in subsamples."""
    return 2 * width * SUBSAMPLES // 5


def _code_starts(
    coder: Coder, rhythm: Rhythm | None, classes: Integers, length: int, interval: int
) -> tuple[Integers, Integers]:
    """Return the beats' starts, and how far the interval before each is from the usual one."""
    sent, farthest = rhythm or _UNKNOWN, (length + 2 * MOST_WIDTH) * SUBSAMPLES
    grain = max(coder.near(sent.grain, 6, 3, MOST_GRAIN), 1)
    gaps = np.diff(sent.starts) // grain
    usual = max(interval * SUBSAMPLES // grain, 1)
    first = coder.near(int(sent.starts[0]) // grain + farthest, farthest, usual.bit_length(), 2 * farthest)
    odd = [(classes == kind) * (usual << FRACTION - 2) for kind in range(1, min(classes.max(), 6) + 1)]
    regressors = [row[part] for row in odd for part in (slice(1, None), slice(None, -1))]
    unit, unusual = np.full(len(classes), usual << FRACTION - 4), (classes[1:] > 0) * 2 * UNIT
    plain = [(unusual, (-2, -1, 0, 1)), ((np.diff(classes) != 0) * 2 * UNIT, (-1, 0, 1))]
    pairs = np.minimum(classes[1:], 7) * 8 + np.minimum(classes[:-1], 7)
    tags = tags_for(Kind.INTERVALS, beats=len(classes))
    context = numbers_context(tags, len(pairs), regressors, [(unit, (0,))], plain, pairs, usual * UNIT // 64)
    gaps = np.clip((coder.numbers(context, gaps - usual << FRACTION).values >> FRACTION) + usual, 0, farthest)
    starts = np.minimum(np.cumsum(np.append(first - farthest, gaps)) * grain, farthest)
    return starts, np.append(0, np.minimum((gaps - usual) * 16 * UNIT // usual, 12 * UNIT))


def _code_shapes(
    coder: Coder, rhythm: Rhythm | None, count: int, classes: Integers, intervals: Integers
) -> list[Integers]:
    shapes: list[Integers] = []
    levels: list[Integers] = []
    for number in range(count):
        regressors = [intervals, shifted(intervals, -1), shifted(intervals, 1)]
        regressors += [shifted(shape, lag) for shape in shapes[:3] for lag in (1, 0, -1)]
        activity = np.sum(levels, axis=0) // number if number else None
        plain = [
            ((classes > 0) * 2 * UNIT, (-2, -1, 0, 1)),
            ((np.diff(classes, prepend=0) != 0) * 2 * UNIT, (-1, 0, 1)),
            (np.abs(intervals), (0, 1)),
            (activity, (-2, -1, 0, 1)),
            (sizes(activity, 16), (0,)),
            *((row, (0, -1)) for row in [*levels[:1], *levels[::-1][:3]]),
        ]
        gated = [(intervals, (-1, 0, 1)), *((shape, (-1, 0, 1)) for shape in shapes[:2])]
        tags = tags_for(Kind.SHAPE_WEIGHTS, beats=len(classes), lead=number)
        context = numbers_context(tags, len(classes), regressors, gated, plain, classes)
        coded = coder.numbers(
            context, np.rint(rhythm.shapes[:, number] * UNIT).astype(np.int64) if rhythm else NOTHING
        )
        shapes.append(coded.values.clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT))
        levels.append(np.abs(coded.rows[LEVEL]))
    return shapes


def _code_templates(
    coder: Coder,
    wanted: Integers | None,
    usual: Sequence[int],
    shape: tuple[int, ...],
    width: int,
    rate: float,
) -> tuple[list[Integers], list[Filters]]:
    """Code each lead's commonest template, then the others end to end with that one as their hint."""
    (beats, count), filters = shape, [Filters.new(lead) for lead in range(len(usual))]
    templates = [np.zeros((count, width), np.int64) for _ in usual]
    stages = [(Kind.MAIN_TEMPLATE, 0, 1), (Kind.OTHER_TEMPLATES, 1, count)][: min(count, 2)]
    for kind, first, last in stages:
        layout, starts = (
            Layout((last - first) * width, rate),
            np.arange(last - first) * width << SUBSAMPLE_BITS,
        )
        whole_rate = Grid(kind, layout, 1).rate
        timing = Timing.of(starts + _peak(width), 0 * starts, whole_rate)._replace(begins=starts)
        grid = Grid(kind, layout, len(usual), beats, timing)
        earlier = Earlier.none(grid)
        for lead, step in enumerate(usual):
            target = NOTHING
            if wanted is not None:
                target = steps.to_steps(grid.analyse(wanted[lead, first:last].ravel()), step)
            hints = hints_of(
                grid, *[np.tile(templates[lead][0], last - first)][: kind == Kind.OTHER_TEMPLATES]
            )
            bands = LeadBands(coder, grid, step, target, hints, earlier, filters[lead])
            rows = bands.code_all(coder)
            earlier, filters[lead] = earlier.joined(grid, rows), bands.filters
            templates[lead][first:last] = steps.to_counts(grid.synthesise(rows[VALUE]), step).reshape(
                -1, width
            )
    return templates, filters


def hints_of(grid: Grid, expected: Integers | None = None, varying: Integers | None = None) -> Integers:
    """Return the bands of a prediction, of its change if it came a millisecond later, and of `varying`."""
    rows = []
    if expected is not None:
        slope = np.zeros_like(expected)
        slope[1:-1] = (expected[2:] - expected[:-2]) * (min(grid.rate, 4000) * UNIT // 2000) >> FRACTION
        rows = [expected, bounded(slope), *([varying] if varying is not None and varying.any() else [])]
    return grid.beside([grid.analyse(row) for row in rows], first=False)
