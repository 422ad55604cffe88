"""The rows that are known beside a band before it is coded, and where the context network reads them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from cslearn.methods.neural.inputs import LEVEL, MISS, PAD, clamp
from cslearn.methods.neural.skipping import TILE, quarter_octaves
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import UNIT, Integers

# From the lower frequencies: as decoded, and less what other leads foretold.
_LOW, _LOW_SLOPE, _SLOPE, _SMALL_SLOPE, _RIPPLE, _CURVATURE = range(6)
# From the coarser bands.
_PARENT, _PARENT_MISS, _PARENT_NEAR, _PARENT_FAR, _GRANDPARENT = range(6, 11)
# From the templates: their prediction, its slope, and the part that varies from beat to beat.
_EXPECTED, _LATER, _VARYING, _SMALL_EXPECTED, _TINY_EXPECTED, _AS_PARENT, _LATER_AS_PARENT = range(11, 18)
_EXPECTED_NEAR, _LATER_NEAR, _VARYING_NEAR = range(18, 21)
# From earlier leads.
_PREVIOUS, _HALF_PREVIOUS, _SECOND, _MISSED, _ADDED, _ADDED_NEAR = range(21, 27)
_ACTIVITY, _ACTIVITY_NEAR, _ACTIVITY_FAR, _LOUDNESS, _UNTIL, _END, _ZEROS = range(27, ROWS := 34)

_HERE, _AROUND = (0,), (-1, 0, 1)
_GATED = _CURVATURE, _SMALL_SLOPE, _AS_PARENT, _LATER_AS_PARENT, _TINY_EXPECTED, _VARYING, _HALF_PREVIOUS
_READ = (
    (_RIPPLE, _AROUND),
    *((row, _HERE) for row in (*_GATED, _MISSED)),
    *((_RIPPLE, (-2, 2)), (_LOW_SLOPE, (-2, -1, 0, 1, 2)), (_LOW, _HERE)),
    *((_PARENT, _AROUND), (_PARENT_MISS, _AROUND), (_PARENT_NEAR, (0, 4))),
    *((_PARENT_FAR, _HERE), (_GRANDPARENT, _HERE), (_SMALL_EXPECTED, (-1, 1)), (_EXPECTED_NEAR, _HERE)),
    *((_LATER, _HERE), (_LATER_NEAR, _HERE), (_VARYING, (-1, 1)), (_VARYING_NEAR, _HERE)),
    *((_PREVIOUS, (-1, 1, 2)), (_SECOND, _AROUND), (_ADDED, _HERE), (_ADDED_NEAR, _HERE)),
    *((_ACTIVITY, (0, 1)), (_ACTIVITY_NEAR, (0, -3)), (_ACTIVITY_FAR, _HERE)),
    *((_LOUDNESS, _HERE), (_UNTIL, _HERE), (_END, _HERE), (_ZEROS, (0, 0))),
)
_LARGEST_FACTOR = 1 << 19  # of a product of three, which must fit 64 bits
# What each octave of a row's size adds to the odds that a tile is busy, in eighths. Fitted by regression.
_BUSY_ROWS, _BUSY_WEIGHTS = (
    (_RIPPLE, _PARENT_NEAR, _EXPECTED_NEAR, _ACTIVITY_NEAR, _LOUDNESS),
    (14, 2, 3, 2, 3),
)


class Coarser(NamedTuple):
    """What a band sees of those before it. `parent` and `grandparent` hold values, misses and levels."""

    low: Integers
    unforeseen: Integers
    parent: Integers
    grandparent: Integers
    parent_rows: Integers
    doubling: int  # 0 where the parent is the approximation, which is as long as the first details


class Beside(NamedTuple):
    """Rows that hold all of a lead's bands end to end, each with the multiplier and shift that give steps.

    `summary` holds the last lead's misses and levels, and the sum of the sizes of all earlier levels.
    """

    hints: Integers
    hint_scale: tuple[int, int]
    others: Integers
    other_scale: tuple[int, int]
    summary: Integers
    until: Integers


@lru_cache(64)
def places_for(length: int) -> Integers:
    return np.array([row * (length + 2 * PAD) + PAD + by for row, offsets in _READ for by in offsets])


@bare_kernel
def describe(
    coarser: Coarser,
    beside: Beside,
    start: int,
    rows: Integers,
    sizes: Integers,
    regressors: Integers,
    busy: Integers,
) -> None:
    """Fill `rows`, which are zeros with margins, and the rest of the context of the band at `start`."""
    length, stride = len(sizes), rows.shape[1]
    if start:
        _from_coarser(coarser, rows, length)
    for hint in range(len(beside.hints)):
        source, sink = beside.hints[hint, start:], rows[_EXPECTED + hint, PAD:]
        for at in range(length):
            v.write(sink, at, _scaled(v.read(source, at), beside.hint_scale))
    if len(beside.hints):
        _from_hints(coarser, rows, length)
    if len(beside.others):
        _from_others(beside, start, rows, regressors)
    for at in range(length):
        here = PAD + at
        v.write(rows, _UNTIL * stride + here, v.read(beside.until, start + at))
        v.write(rows, _END * stride + here, min(length - 1 - at, 8) * (UNIT // 4))
        ripple, loudness = v.read(rows, _RIPPLE * stride + here), v.read(rows, _LOUDNESS * stride + here)
        v.write(sizes, at, (abs(ripple) >> 3) + (loudness >> 3))
    if not start:
        sizes[0] += 8 * UNIT  # the first value has none before it
    for tile in range(len(busy)):
        busy[tile] = 0
        for which in range(len(_BUSY_ROWS)):
            size = v.total(abs(v.load(rows, _BUSY_ROWS[which] * stride + PAD + tile * TILE, TILE)))
            busy[tile] += _BUSY_WEIGHTS[which] * quarter_octaves(size)


@inlined
def _from_coarser(coarser: Coarser, rows: Integers, length: int) -> None:
    low, unforeseen, parent, stride = coarser.low, coarser.unforeseen, coarser.parent, rows.shape[1]
    for at in range(min(length, len(low))):
        after, here = min(at + 1, len(low) - 1), PAD + at
        slope = v.read(unforeseen, after) - v.read(unforeseen, at)
        v.write(rows, _LOW * stride + here, v.read(low, at) >> 3)
        v.write(rows, _LOW_SLOPE * stride + here, v.read(low, after) - v.read(low, at) >> 1)
        v.write(rows, _SLOPE * stride + here, slope)
        v.write(rows, _SMALL_SLOPE * stride + here, slope >> 2)
    for here in range(_SLOPE * stride + PAD, _SLOPE * stride + PAD + length):
        left, slope, right = v.read(rows, here - 1), v.read(rows, here), v.read(rows, here + 1)
        v.write(rows, (_RIPPLE - _SLOPE) * stride + here, 2 * slope - left - right >> 2)
        v.write(rows, (_CURVATURE - _SLOPE) * stride + here, right - left >> 2)
    levels, misses = parent[LEVEL], parent[MISS]
    for at in range(min(length, len(levels) << coarser.doubling)):
        v.write(rows, _PARENT * stride + PAD + at, abs(v.read(levels, at >> coarser.doubling)))
        v.write(rows, _PARENT_MISS * stride + PAD + at, v.read(misses, at >> coarser.doubling))
    _pool(levels, 2, coarser.doubling, rows[_PARENT_NEAR, PAD:-PAD])
    _pool(levels, 16, coarser.doubling, rows[_PARENT_FAR, PAD:-PAD])
    _pool(coarser.grandparent[LEVEL], 1, 2, rows[_GRANDPARENT, PAD:-PAD])


@inlined
def _from_hints(coarser: Coarser, rows: Integers, length: int) -> None:
    stride = rows.shape[1]
    for here in range(PAD, PAD + length):
        expected = v.read(rows, _EXPECTED * stride + here)
        v.write(rows, _SMALL_EXPECTED * stride + here, expected >> 2)
        v.write(rows, _TINY_EXPECTED * stride + here, expected >> 4)
    _pool(rows[_TINY_EXPECTED, PAD:-PAD], 1, 0, rows[_EXPECTED_NEAR, PAD:-PAD])
    _pool(rows[_LATER, PAD:-PAD], 1, 0, rows[_LATER_NEAR, PAD:-PAD])
    _pool(rows[_VARYING, PAD:-PAD], 2, 0, rows[_VARYING_NEAR, PAD:-PAD])
    for hint in range(2 * coarser.doubling):
        _scale_as_parent(
            coarser.parent[MISS],
            coarser.parent_rows[_EXPECTED + hint, PAD:],
            rows[_EXPECTED + hint, PAD:-PAD],
            rows[_AS_PARENT + hint, PAD:],
        )


@inlined
def _from_others(beside: Beside, start: int, rows: Integers, regressors: Integers) -> None:
    (length, count), stride, total = regressors.shape, rows.shape[1], beside.others.shape[1]
    share = (1 << 16) // count
    for at in range(length):
        loudness, second, previous, here = 0, 0, 0, PAD + at
        for lead in range(count):
            second = previous
            previous = _scaled(v.read(beside.others, lead * total + start + at), beside.other_scale)
            v.write(regressors, at * count + lead, previous)
            loudness += abs(previous)
        v.write(rows, _PREVIOUS * stride + here, previous)
        v.write(rows, _HALF_PREVIOUS * stride + here, previous >> 1)
        v.write(rows, _SECOND * stride + here, second)
        v.write(rows, _LOUDNESS * stride + here, loudness * share >> 16)
        v.write(rows, _MISSED * stride + here, v.read(beside.summary, start + at))
        v.write(rows, _ADDED * stride + here, abs(v.read(beside.summary, total + start + at)))
        v.write(rows, _ACTIVITY * stride + here, v.read(beside.summary, 2 * total + start + at) * share >> 16)
    _pool(rows[_ADDED, PAD:-PAD], 1, 0, rows[_ADDED_NEAR, PAD:-PAD])
    _pool(rows[_ACTIVITY, PAD:-PAD], 2, 0, rows[_ACTIVITY_NEAR, PAD:-PAD])
    _pool(rows[_ACTIVITY, PAD:-PAD], 16, 0, rows[_ACTIVITY_FAR, PAD:-PAD])


@inlined
def _scaled(value: int, scale: tuple[int, int]) -> int:
    return clamp(value * scale[0] + (1 << scale[1] - 1) >> scale[1])


@bare_kernel
def _pool(source: Integers, reach: int, doublings: int, sink: Integers) -> None:
    """Write about eight times the mean size within `reach`, each `2**doublings` times."""
    total, shift = 0, v.bit_length(reach)
    for at in range(min(reach, len(source))):
        total += abs(v.read(source, at))
    for at in range(len(source)):
        total += abs(v.read(source, at + reach)) if at + reach < len(source) else 0
        total -= abs(v.read(source, at - reach - 1)) if at > reach else 0
        for place in range(at << doublings, min(at + 1 << doublings, len(sink)) if total else 0):
            v.write(sink, place, total << 3 >> shift)


@bare_kernel
def _scale_as_parent(misses: Integers, model: Integers, hint: Integers, sink: Integers) -> None:
    """Write a hint times the local gain by which it explains the coarser band: a taller or later beat."""
    last = -3  # the latest miss that is not zero
    for centre in range(-2, len(misses)):
        if centre + 2 < len(misses) and v.read(misses, centre + 2):
            last = centre + 2
        if centre < 0 or last < centre - 2:
            continue
        product, energy = 0, 64 * UNIT * UNIT
        for at in range(max(centre - 2, 0), min(centre + 3, len(misses))):
            weighed = (3 - abs(at - centre)) * _factor(v.read(model, at))
            product += weighed * _factor(v.read(misses, at))
            energy += weighed * _factor(v.read(model, at))
        for at in range(2 * centre, min(2 * centre + 2, len(hint))):
            v.write(sink, at, product * _factor(v.read(hint, at)) // energy)


@inlined
def _factor(value: int) -> int:
    return max(-_LARGEST_FACTOR, min(value, _LARGEST_FACTOR))
