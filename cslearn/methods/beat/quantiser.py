"""Choosing a series' weights and indices, and series that are given as plain arrays."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cslearn.coding.integer_network import Guide
from cslearn.methods.beat import entropy, regression, series, trellis
from cslearn.methods.beat.guides import MISSING, Guides, Row, lay_out
from cslearn.methods.beat.series import PHASES, TRELLIS, Series
from cslearn.methods.beat.table import Table
from cslearn.transforms.fixed_point import Integers, bounded

NOTHING = np.zeros(0, np.int64)  # what a decoder passes in place of a target
_TARGET, _BASE, _INDICES, _VALUES, _ERRORS, _PHASES, _GIVEN = range(1, 8)


class Quantiser:
    """Holds the room for series of at most so many weights."""

    def __init__(self, weights: int) -> None:
        self._regression, self._trellis = regression.new_room(weights), trellis.new_room()

    def __call__(self, one: Series, fit: bool = True) -> None:
        """Without `fit` the weights in the header stay."""
        if fit:
            regression.fit(one, self._regression)
        series.weigh_regressors(one)
        if one.width != TRELLIS:
            series.rebuild(one, series.NEAREST)
        else:
            series.rebuild(one, series.GIVEN if trellis.search(one, self._trellis) else series.ZEROS)


class Decoded(NamedTuple):
    values: Integers
    errors: Integers


@dataclass(frozen=True)
class Context:
    """What both ends know before a series.

    The prediction weighs `order` earlier values and the `regressors`. The network also sees `guides`,
    `tags`, and the errors so far at the same one of `phases`. `width` is that of the bins in whole units.
    """

    network: str
    length: int
    order: int
    tags: Sequence[int]
    regressors: Sequence[Integers] = ()
    guides: Callable[[], Sequence[Guide]] = tuple
    phases: Integers | None = None
    width: int = TRELLIS

    def tabled(self, target: Integers) -> tuple[Series, Guides, Decoded]:
        """Put it all in a table. The values and errors are filled when the series is quantised or read."""
        given, count = self.guides(), len(self.regressors)
        table = Table(_GIVEN + count + len(given), self.length)
        rows, place = table.rows(), table.place
        rows[_TARGET, : len(target)] = bounded(target)
        if self.phases is not None:
            rows[_PHASES] = np.minimum(self.phases, PHASES - 1)
        for number, row in enumerate(self.regressors, _GIVEN):
            rows[number] = row
        guides = entropy.own_guides(place(_ERRORS), place(_BASE), self.length)
        for number, (guide, offsets) in enumerate(given, _GIVEN + count):
            guides.append((MISSING if guide is None else Row(place(number), self.length), offsets))
            rows[number] = 0 if guide is None else guide
        regressors = np.arange(place(_GIVEN), place(_GIVEN + count), table.stride)
        places = map(place, (_TARGET, _BASE, _INDICES, _VALUES, _ERRORS, _PHASES, 0))
        header = series.new_header(self.order + count)
        one = Series(table.cells, header, regressors, self.length, self.order, self.width, *places)
        return one, lay_out(guides, self.tags), Decoded(rows[_VALUES], rows[_ERRORS])
