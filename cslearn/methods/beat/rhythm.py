"""The beats of a block as they are stored: a place, a class and shape weights each, then the templates.

A beat is its class's template plus a weighted sum of shape templates. All leads share the places,
classes and weights, and each has its own templates.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from cslearn.coding.integer_network import Guide
from cslearn.methods.beat.bands import Layout, sizes
from cslearn.methods.beat.placing import SUBSAMPLE_BITS, SUBSAMPLES, place_exactly
from cslearn.methods.beat.symbol_coder import NOTHING, Context, SymbolDecoder, SymbolEncoder
from cslearn.methods.beat.templates import (
    MOST_CLASSES,
    MOST_SHAPES,
    MOST_WIDTH,
    Templates,
    code_sizes,
    code_templates,
)
from cslearn.methods.beat.weights import BEATS
from cslearn.transforms.fixed_point import (
    FRACTION,
    UNIT,
    Floats,
    Integers,
    bounded,
    shifted,
)

__all__ = ["MOST_CLASSES", "MOST_SHAPES", "MOST_WIDTH", "Beats", "Rhythm", "code_rhythm"]

MOST_GRAIN = 255
MOST_OVERLAP = 16  # how many times the beats may cover the block, which bounds a decoder's work
_DESIGN_BITS = 14
_LARGEST_WEIGHT = 1 << 22  # so that a column's norm fits 64 bits
_ORDER = 6


@dataclass(frozen=True)
class Rhythm:
    """What the encoder wants to send. Beats are `width` samples long, and start at multiples of `grain`.

    `shapes` is `[beats, shapes]` in steps. `templates` fits `[leads, columns, width]` in counts to
    the decoded design matrix `[beats, columns]`. If `shared`, they build on the stream's.
    """

    starts: Integers
    classes: Integers
    shapes: Floats
    width: int
    grain: int
    templates: Callable[[Floats], Floats]
    shared: bool = False


class Beats(NamedTuple):
    """The prediction `[leads, samples]` in counts, its part due to shapes, and samples since each beat."""

    expected: Integers
    varying: Integers
    since: Integers
    templates: Templates


_UNKNOWN = Rhythm(np.zeros(2, np.int64), np.zeros(1, np.int64), np.zeros((0, 0)), 0, 1, np.asarray)


def code_rhythm(
    coder: SymbolEncoder | SymbolDecoder,
    rhythm: Rhythm | None,
    step_indices: Sequence[int],
    layout: Layout,
    shared: Templates | None = None,
) -> Beats | None:
    """Code the beats, if there are any. A decoder passes None. `shared` are the stream's templates."""
    if not coder.bits(rhythm is not None, 1):
        return None
    sent = rhythm or _UNKNOWN
    base = shared if shared and coder.bits(sent.shared, 1) else None
    width = base.rows.shape[2] if base else max(coder.number(sent.width, MOST_WIDTH), 1)
    count = 2 + coder.number(len(sent.starts) - 2, min(MOST_OVERLAP * layout.length // width, layout.length))
    if base:
        kinds, size = base.kinds, len(base.norms)
    else:
        kinds, size = code_sizes(coder, sent.classes.max() + 1, sent.shapes.shape[1], width, layout.length)
    classes = coder.classes(sent.classes if rhythm else np.zeros(count, np.int64), kinds - 1)
    starts, intervals = _code_starts(coder, rhythm, classes, layout.length, width)
    shapes: list[Integers] = []
    errors: list[Integers] = []
    for number in range(size - kinds):
        regressors = [intervals, shifted(intervals, -1), shifted(intervals, 1)]
        regressors += [shifted(shape, lag) for shape in shapes[:3] for lag in (1, -1)]
        guides = partial(_shape_guides, errors[:], intervals, classes)
        context = Context(BEATS, count, _ORDER, (0, 4 * number), regressors, guides, classes)
        decoded = coder.series(
            context, np.rint(sent.shapes[:, number] * UNIT).astype(np.int64) if rhythm else NOTHING
        )
        shapes.append(decoded.values.clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT))
        errors.append(decoded.errors)
    columns = [*((classes == kind) * UNIT for kind in range(kinds)), *shapes]
    # With unit columns, an error in any template costs what it would in the signal itself.
    norms = np.array([math.isqrt(column @ column) + 1 for column in columns])
    design = (np.array(columns).T << _DESIGN_BITS) // norms
    known = base.scaled_to(norms) if base else 0
    wanted = rhythm.templates(design / 2**_DESIGN_BITS) - known / UNIT if rhythm else None
    rows = code_templates(coder, wanted, step_indices, size, width, layout.rate)
    rows = bounded(rows + known) if base else rows
    members, weights = design[:, :kinds].copy(), design[:, kinds:].copy()
    expected, varying = np.empty((2, len(step_indices), layout.length), np.int64)
    for lead, templates in enumerate(rows):
        varying[lead] = bounded(
            place_exactly(weights, templates[kinds:], _DESIGN_BITS, starts, layout.length)
        )
        means = place_exactly(members, templates[:kinds], _DESIGN_BITS, starts, layout.length)
        expected[lead] = bounded(means + varying[lead])
    # Neighbouring beats overlap, so a beat's own stretch begins some way into its template.
    begins = np.clip(np.append(0, (starts >> SUBSAMPLE_BITS) + width // 8), 0, layout.length)
    since = np.arange(layout.length) - np.repeat(begins, np.diff(begins, append=layout.length))
    return Beats(expected, varying, since, Templates(kinds, norms, rows))


def _code_starts(
    coder: SymbolEncoder | SymbolDecoder, rhythm: Rhythm | None, classes: Integers, length: int, width: int
) -> tuple[Integers, Integers]:
    """Return the beats' starts, and the interval before each as a share of the usual one."""
    sent = rhythm or _UNKNOWN
    grain = max(coder.number(sent.grain, MOST_GRAIN), 1)
    farthest = (length + 2 * MOST_WIDTH) * SUBSAMPLES
    first = coder.signed(int(sent.starts[0]) // grain, "first")
    gaps = np.diff(sent.starts) // grain
    usual = coder.number(int(np.median(gaps)), farthest)
    odd = [(classes == kind) * 16 * UNIT for kind in range(1, min(classes.max(), 6) + 1)]
    regressors = [row[part] for row in odd for part in (slice(1, None), slice(None, -1))]
    guides = partial(_class_guides, classes[1:])
    pairs = np.minimum(classes[1:], 7) * 8 + np.minimum(classes[:-1], 7)
    context = Context(BEATS, len(classes) - 1, _ORDER, (-_ORDER * 8,), regressors, guides, pairs, width=1)
    gaps = np.clip((coder.series(context, gaps - usual << FRACTION).values >> FRACTION) + usual, 0, farthest)
    starts = np.cumsum(np.append(max(-farthest, min(first, farthest)), gaps)) * grain
    return starts, np.append(0, np.minimum((gaps - usual) * 16 * UNIT // max(usual, 1), 12 * UNIT))


def _class_guides(classes: Integers) -> list[Guide]:
    # These are the same at any scale, which the largest input stands for.
    changes = np.diff(classes, prepend=0) != 0
    return [((classes > 0) * (UNIT << 20), (-2, -1, 0, 1)), (changes * (UNIT << 20), (-1, 0, 1))]


def _shape_guides(errors: Sequence[Integers], intervals: Integers, classes: Integers) -> list[Guide]:
    mean = np.abs(errors).sum(axis=0) // len(errors) if errors else None
    return [
        *_class_guides(classes),
        (intervals, (-1, 0, 1)),
        (np.abs(intervals), (0, 1)),
        (mean, (-2, -1, 0, 1)),
        (sizes(mean, 16), (0,)),
        *((np.abs(errors[-back]) if back <= len(errors) else None, (0, -1)) for back in (1, 2, 3)),
        (np.abs(errors[0]) if errors else None, (0, -1)),
    ]
