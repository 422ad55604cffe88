"""Where a lead's bands lie in a table, and which rows predict and guide each of them."""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat import entropy
from cslearn.methods.beat.guides import MISSING, Guides, Row, lay_out
from cslearn.methods.beat.table import MARGIN
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import Integers

# Each row holds all bands, from the coarsest to the finest. These serve one lead after another:
(
    TARGET,  # and later the corrected values
    BASE,
    INDICES,
    PHASES,
    RIPPLES,  # the upper edge of the lower frequencies, which shares its aliases with the details
    SLOPES,  # half the slope of the lower frequencies
    EXPECTED,  # the beats' prediction
    VARYING,  # the part of it that varies from beat to beat
    SPREAD,  # the mean size of the earlier leads' errors
    PREDICTED,
    ODD,  # two steps where the odd quantiser served
    TYPICAL,  # eight times the mean size of the errors at the same phase
    VALUES,  # the first lead's; each lead has this row and the next
    ERRORS,
) = range(1, 15)
ROWS_A_LEAD = 2
_CACHED = 2**11


class Shape(NamedTuple):
    """All that the rows' places and uses depend on. `hints` says whether EXPECTED and VARYING are there."""

    length: int
    levels: int
    octaves: int
    templates: bool
    hints: bool

    @property
    def stride(self) -> int:
        return self.length + (self.levels + 1) * MARGIN


class Band(NamedTuple):
    """`start` is the band's place in row 0. A coefficient stands for 2**`level` samples."""

    start: int
    length: int
    level: int


@lru_cache(_CACHED)
def bands_of(shape: Shape) -> list[Band]:
    lengths = integer_wavelet.band_lengths(shape.length, shape.levels)
    starts = accumulate((length + MARGIN for length in lengths), initial=MARGIN)
    return [
        Band(*pair, shape.levels + 1 - max(at, 1))
        for at, pair in enumerate(zip(starts, lengths, strict=False))
    ]


class _Rows:
    """Calling it gives a row of one band, or of one that is `finer` by so many, if there is such a band."""

    def __init__(self, shape: Shape, lead: int, number: int) -> None:
        self._stride, self._bands, self._lead, self._number = shape.stride, bands_of(shape), lead, number
        level = self._bands[number].level
        self.tags = (
            8 * (shape.octaves - level - 3),
            16 * (number == 0),
            16 * shape.templates,
            16 * shape.hints,
        )

    def __call__(self, row: int, present: object = True, finer: int = 0) -> Row:
        if not present or not 0 <= self._number + finer < len(self._bands):
            return MISSING
        band = self._bands[self._number + finer]
        return Row(
            band.start + (row + (ROWS_A_LEAD * self._lead if row >= VALUES else 0)) * self._stride,
            band.length,
        )


@lru_cache(_CACHED)
def regressors(shape: Shape, lead: int, number: int) -> Integers:
    row = _Rows(shape, lead, number)
    own = [row(RIPPLES).place - lag for lag in ((0, 1, -1) if number else ())]
    return np.array(
        [*own, *(row(VALUES).place - ROWS_A_LEAD * shape.stride * np.arange(1, lead + 1))], np.int64
    )


@lru_cache(_CACHED)
def entropy_guides(shape: Shape, lead: int, number: int) -> Guides:
    row, length = _Rows(shape, lead, number), bands_of(shape)[number].length
    # The approximation is as long as the first details.
    parent = row(ERRORS, finer=-1)._replace(stretch=int(number > 1))
    grandparent = row(ERRORS, number > 2, -2)._replace(stretch=2)
    expected, varying = row(EXPECTED, shape.hints), row(VARYING, shape.hints)
    last = Row(row(ERRORS).place - ROWS_A_LEAD * shape.stride, length) if lead else MISSING
    spread = row(SPREAD, lead)
    guides = [
        *entropy.own_guides(row(ERRORS).place, row(BASE).place, length),
        (row(RIPPLES, number), range(-2, 3)),
        (row(SLOPES, number), (-1, 0, 1)),
        (parent.sizes(1), (-1, 0, 1)),
        (parent.pooled(2), (0, 4)),
        (parent.pooled(16), (0,)),
        (grandparent.pooled(1), (0,)),
        (expected, (-1, 0, 1)),
        (expected.pooled(1, shift=3), (0,)),
        (varying, (-1, 0, 1)),
        (varying.pooled(2), (0,)),
        (last, (0,)),
        (last.pooled(1), (0,)),
        (spread, (0, 1)),
        (spread.pooled(2), (0, -3)),
        (spread.pooled(16), (0,)),
    ]
    return lay_out(guides, row.tags)


@lru_cache(_CACHED)
def postfilter_guides(shape: Shape, lead: int, number: int) -> Guides:
    row = _Rows(shape, lead, number)
    errors, varying = row(ERRORS), row(VARYING, shape.hints)
    even, odd = row(VALUES, finer=1), MISSING
    if number and even.place:
        even, odd = (Row(even.place + at, (even.length + 1 - at) // 2, step=2) for at in (0, 1))
    guides = [
        (errors, range(-5, 6)),
        (errors.sizes(1), (-1, 0, 1)),
        (row(PREDICTED), (-1, 0, 1, 2)),
        (row(ODD), (-1, 0, 1)),
        (errors.pooled(2), (0,)),
        (errors.pooled(16), (0,)),
        (row(TYPICAL, shape.hints), (0,)),
        (row(RIPPLES, number), range(-3, 4)),
        (row(SLOPES, number), (-1, 0, 1)),
        (row(ERRORS, number > 1, -1)._replace(stretch=1).pooled(1), (0,)),
        (even, range(-2, 4)),
        (odd, range(-3, 3)),
        (even.pooled(2), (0,)),
        (row(EXPECTED, shape.hints), range(-2, 3)),
        (varying, range(-2, 3)),
        (varying.pooled(2), (0,)),
    ]
    return lay_out(guides, row.tags)
