"""One lead in wavelet bands, from the coarsest to the finest, and what the networks see of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.placing import SUBSAMPLE_BITS
from cslearn.methods.beat.symbol_coder import NOTHING
from cslearn.methods.neural import guides, steps
from cslearn.methods.neural.contexts import Kind, tags_for
from cslearn.methods.neural.inputs import LEVEL, MISS, PAD, VALUE, Context, Guides
from cslearn.methods.neural.leads import Filters
from cslearn.methods.neural.memory import NO_CURVE, NO_LAGS, PHASES, Memory, Timing, new_memory
from cslearn.methods.neural.paths import Coded
from cslearn.methods.neural.skipping import TILE
from cslearn.methods.neural.symbol_coder import UNPLANNED, Coder
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import FRACTION, UNIT, Floats, Integers, bounded, rounded_shift

# The encoder leaves out the finest bands if this little of their energy lies in values worth coding.
_WORTH_CODING, _SPARSE, _DENSE = 2.8, 1e-4, 0.25  # squared steps: in a value, and twice for each sample
_NO_ROWS = np.zeros((3, 0), np.int64)


@dataclass(frozen=True)
class Grid:
    """What the leads of one signal share: its kind, its size, and when its beats are.

    A lead's bands lie end to end in one row.
    """

    kind: Kind
    layout: Layout
    leads: int
    beats: int = 0
    timing: Timing | None = None

    @property
    def rate(self) -> int:
        return min(max(round(self.layout.rate), 1), 1 << 20)

    @cached_property
    def lengths(self) -> list[int]:
        return integer_wavelet.band_lengths(self.layout.length, self.layout.levels)

    @cached_property
    def spans(self) -> list[slice]:
        return [slice(*pair) for pair in pairwise([0, *accumulate(self.lengths)])]

    def level(self, band: int) -> int:
        return len(self.lengths) - max(band, 1)

    @cached_property
    def places(self) -> tuple[Integers, Integers, Integers]:
        """Each coefficient's beat, its phase, and the time until the next beat."""
        by_band = enumerate(self.lengths)
        times = np.concatenate([(2 * np.arange(n) + (at > 0) << self.level(at)) // 2 for at, n in by_band])
        if self.timing:
            return self.timing.locate(times, self.rate)
        return 0 * times, np.full(len(times), PHASES - 1), 0 * times

    def lags(self, band: int, both_sides: bool = False) -> Integers:
        """Return the lags to the beats that the memory looks at, in a band's coefficients."""
        if not self.timing or len(self.timing.peaks) < 2:
            return NO_LAGS
        return rounded_shift(self.timing.lags[int(both_sides)], SUBSAMPLE_BITS + self.level(band) - FRACTION)

    def analyse(self, signal: Integers) -> Integers:
        return np.concatenate(self.layout.analyse(signal))

    def synthesise(self, row: Integers) -> Integers:
        low = row[self.spans[0]]
        for span in self.spans[1:]:
            low = integer_wavelet.merge(low, row[span])
        return bounded(low)

    def beside(self, rows: Sequence[Integers], first: bool) -> Integers:
        """Stack rows to guide by. The approximation is coded as differences, so theirs must be too.

        `first` keeps the first value, which has none before it.
        """
        stack = np.array(rows, np.int64).reshape(len(rows), self.layout.length)
        stack[:, 1 : self.lengths[0]] -= stack[:, : self.lengths[0] - 1].copy()
        stack[:, 0] *= first
        return bounded(stack)


class Band(NamedTuple):
    """A coded band in steps, what it was coded beside, and the filters that it left."""

    coded: Coded
    context: Context
    memory: Memory
    coarser: guides.Coarser
    filters: Filters


class Earlier(NamedTuple):
    """What a lead sees of those before it, as in `guides.Beside`. Each one's values are in its usual step."""

    values: Integers
    summary: Integers

    @classmethod
    def none(cls, grid: Grid) -> "Earlier":
        return cls(np.zeros((0, grid.layout.length), np.int64), _NO_ROWS)

    def joined(self, grid: Grid, rows: Integers, coarser: int = 0) -> "Earlier":
        """Add a lead's values, misses and levels. Its step was `coarser` indices above its usual one."""
        if len(self.values) + 1 == grid.leads:
            return self  # nothing follows the last
        values = grid.beside([steps.to_counts(rows[VALUE], _rescaling(coarser))], first=True)
        activity = np.abs(rows[LEVEL]) + (self.summary[2] if len(self.values) else 0)
        return Earlier(np.concatenate([self.values, values]), np.array([rows[MISS], rows[LEVEL], activity]))


class LeadBands:
    """The bands of a lead that have been coded so far at one step, `coarser` indices above its usual one.

    `target` is in steps, and empty for a decoder. `hints` holds the templates' prediction, its slope, and
    the part that varies from beat to beat, in counts.
    """

    def __init__(
        self,
        coder: Coder,
        grid: Grid,
        step: int,
        target: Integers,
        hints: Integers,
        earlier: Earlier,
        filters: Filters,
        coarser: int = 0,
    ) -> None:
        self.grid, self.target, self.bands, self._first_filters = grid, target, list[Band](), filters
        most, rescaling = len(grid.lengths) - 1, steps.scale_of(_rescaling(coarser))
        self.count = most + 1 - coder.symbol(_empty_bands(target, grid), ("left out", grid.kind), most)
        scale, until = steps.scale_of(step), grid.places[2]
        self._beside = guides.Beside(hints, scale, earlier.values, rescaling, earlier.summary, until)

    @property
    def filters(self) -> Filters:
        return self.bands[-1].filters if self.bands else self._first_filters

    def code_all(self, coder: Coder) -> Integers:
        while len(self.bands) < self.count:
            self.code_next(coder)
        return self.rows()

    def rows(self) -> Integers:
        """Return the values, misses and levels. Those of the bands that were left out are zeros."""
        rest = np.zeros((3, sum(self.grid.lengths[len(self.bands) :])), np.int64)
        return np.concatenate([*(band.coded.rows for band in self.bands), rest], axis=1)

    def code_next(self, coder: Coder, plan: tuple[Floats, Floats] = UNPLANNED) -> Coded:
        grid, number, lead = self.grid, len(self.bands), len(self._beside.others)
        span, length, level, coarser = (
            grid.spans[number],
            grid.lengths[number],
            grid.level(number),
            self._coarser(),
        )
        rows, sizes = np.zeros((guides.ROWS, length + 2 * PAD), np.int64), np.empty(length, np.int64)
        regressors, busy = (
            np.empty((length, lead), np.int64),
            np.empty(number and -(-length // TILE), np.int64),
        )
        guides.describe(coarser, self._beside, span.start, rows, sizes, regressors, busy)
        tags = tags_for(
            grid.kind,
            rate=grid.rate,
            level=level,
            lowest=not number,
            beats=grid.beats,
            lead=lead,
            leads=grid.leads,
        )
        known, (beats, phases, _) = Guides(rows.ravel(), guides.places_for(length)), grid.places
        phase_shift = min(max(((250 << level) // grid.rate).bit_length() - 1, 2), 5)
        context = Context(known, tags, sizes, regressors, phases[span], phase_shift, busy, not number, False)
        keys = self.bands[-1].memory.curve if number > 1 else NO_CURVE
        memory = new_memory(beats[span], grid.lags(number), coarser.unforeseen if number else None, keys)
        filters = self.filters.loosened()
        coded = coder.row(context, memory, filters, self.target[span], plan)
        self.bands.append(Band(coded, context, memory, coarser, filters))
        return coded

    def _coarser(self) -> guides.Coarser:
        if not self.bands:
            return guides.Coarser(NOTHING, NOTHING, _NO_ROWS, _NO_ROWS, _NO_ROWS, 0)
        last = self.bands[-1]
        rows, before = last.coded.rows, last.coarser
        if len(self.bands) == 1:
            return guides.Coarser(rows[VALUE], bounded(rows[MISS].cumsum()), rows, _NO_ROWS, _NO_ROWS, 0)
        low = unforeseen = bounded(integer_wavelet.merge(before.low, rows[VALUE]))
        if len(self._beside.others):
            unforeseen = bounded(integer_wavelet.merge(before.unforeseen, rows[MISS]))
        grandparent = before.parent if before.doubling else _NO_ROWS
        return guides.Coarser(
            low, unforeseen, rows, grandparent, last.context.guides.rows.reshape(guides.ROWS, -1), 1
        )


def _rescaling(coarser: int) -> int:
    return steps.ONE_COUNT + min(max(coarser, -steps.ONE_COUNT), steps.ONE_COUNT)


def _empty_bands(target: Integers, grid: Grid) -> int:
    count = 0
    for span in grid.spans[:0:-1] if len(target) else ():
        energies = np.square(target[span] / UNIT)
        if energies.sum() > _DENSE * len(energies) or np.maximum(
            energies - _WORTH_CODING, 0
        ).sum() > _SPARSE * len(target):
            break
        count += 1
    return count
