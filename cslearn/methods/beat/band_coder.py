"""Lossy coding of leads in wavelet bands, one lead after another, from the coarsest band to the finest."""

from collections.abc import Iterator, Sequence

import numpy as np

from cslearn.methods.beat import band_table as rows
from cslearn.methods.beat.band_table import ROWS_A_LEAD, Shape, bands_of
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.entropy import new_room
from cslearn.methods.beat.quantiser import NOTHING, Quantiser
from cslearn.methods.beat.series import PHASES, TRELLIS, Series, new_header
from cslearn.methods.beat.symbol_coder import SymbolDecoder, SymbolEncoder
from cslearn.methods.beat.table import LANES, MARGIN, Table, mean_size, store_within
from cslearn.methods.beat.weights import BANDS
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import (
    LARGEST,
    OCTAVE,
    STEP_BITS,
    UNIT,
    Integers,
    as_doubles,
    as_integers,
    to_steps,
)

_ORDER = 6
_PHASE_LEVELS = 5  # a place in the beat is about 1/32 s wide, or one coefficient if that is wider
_SAME_WEIGHTS = OCTAVE // 4  # steps this near share their regression
_LARGEST_DOUBLE = 1 << 36  # below this, counts are divided exactly in doubles


class BandCoder:
    """The table in which the leads of a block are coded. Only a lead's values and errors outlast its turn."""

    def __init__(self, layout: Layout, leads: int, hints: bool) -> None:
        self.shape = Shape(layout.length, layout.levels, layout.octaves, layout.templates, hints)
        self.bands, self.layout = bands_of(self.shape), layout
        self.table = Table(rows.VALUES + ROWS_A_LEAD * leads, self.shape.stride - MARGIN)
        self.low, self.room = np.empty(layout.length, np.int64), integer_wavelet.room_for(layout.length)
        self.quantiser, self.network_room = Quantiser(_ORDER + 3 + leads), new_room()
        if layout.since is None:
            return
        for number, band in enumerate(self.bands):
            places = layout.since[(1 << band.level >> 1) * (number > 0) :: 1 << band.level][: band.length]
            phases = places >> max(band.level, layout.octaves - _PHASE_LEVELS)
            self.row(rows.PHASES, number)[: len(phases)] = np.minimum(phases, PHASES - 1)

    def row(self, row: int, number: int) -> Integers:
        place = self.bands[number].start + row * self.shape.stride
        return self.table.cells[place : place + self.bands[number].length]


class Lead:
    """One lead, ready to be coded at any step. `signal` is in counts, and None for a decoder.

    `hints` holds the beats' prediction, and the part of it that varies from beat to beat.
    """

    def __init__(
        self, coder: BandCoder, lead: int, signal: Integers | None, hints: Sequence[Integers]
    ) -> None:
        self.coder, self.lead, self.mean = coder, lead, 0
        self._fitted_at: int | None = None
        nothing, stride = [NOTHING] * len(coder.bands), coder.shape.stride
        self.target, *self._hints = (
            nothing if one is None else coder.layout.analyse(one)
            for one in (signal, *(hints or (None, None)))
        )
        own = (rows.VALUES + ROWS_A_LEAD * lead, rows.ERRORS + ROWS_A_LEAD * lead)
        self.series = []
        for number, band in enumerate(coder.bands):
            regressors = rows.regressors(coder.shape, lead, number)
            places = (
                band.start + row * stride
                for row in (rows.TARGET, rows.BASE, rows.INDICES, *own, rows.PHASES, 0)
            )
            header = new_header(_ORDER + len(regressors))
            self.series.append(
                Series(coder.table.cells, header, regressors, band.length, _ORDER, TRELLIS, *places)
            )

    def quantise(self, step_index: int) -> None:
        if self.coder.shape.templates:
            self.mean = round(to_steps(self.target[0], step_index).mean() / (2 * UNIT)) * 2 * UNIT
        near = _SAME_WEIGHTS if self.lead < 2 else 0  # a sum of other leads needs weights that suit its step
        fit = self._fitted_at is None or abs(step_index - self._fitted_at) > near
        self._fitted_at = step_index if fit else self._fitted_at
        for one in self._each_band(step_index):
            self.coder.quantiser(one, fit)

    def weights(self) -> list[Integers]:
        """Return what `use_weights` needs so that the last step gives the very same bands again."""
        return [one.header.copy() for one in self.series]

    def use_weights(self, weights: Sequence[Integers], step_index: int) -> None:
        self._fitted_at = step_index
        for one, header in zip(self.series, weights, strict=True):
            one.header[:] = header

    def write(self, coder: SymbolEncoder) -> None:
        """Write the bands as they were last quantised."""
        self._code_mean(coder)
        guides = (rows.entropy_guides(self.coder.shape, self.lead, at) for at in range(len(self.series)))
        coder.write(BANDS, list(zip(self.series, guides, strict=True)))

    def read(self, coder: SymbolDecoder, step_index: int) -> None:
        self._code_mean(coder)
        for number, one in enumerate(self._each_band(step_index)):
            coder.read(BANDS, one, rows.entropy_guides(self.coder.shape, self.lead, number))

    def merged(self, row: int) -> Integers:
        """Return the signal that the bands in a row add up to, in steps, until the table is used again."""
        low, room = self.coder.low, self.coder.room
        row += ROWS_A_LEAD * self.lead if row >= rows.VALUES else 0
        length = self.coder.bands[0].length
        np.add(self.coder.row(row, 0), self.mean, out=low[:length])
        for number, band in enumerate(self.coder.bands[1:], 1):
            integer_wavelet.merge_into(low[:length], self.coder.row(row, number), low, room)
            length += band.length
        return low

    def _code_mean(self, coder: SymbolEncoder | SymbolDecoder) -> None:
        """Code the mean of the templates' approximation, and work out what guides the networks."""
        if self.coder.shape.templates:
            self.mean = coder.signed(self.mean // (2 * UNIT), "mean") * 2 * UNIT
        if self.lead:
            stride = self.coder.shape.stride
            first, out = rows.ERRORS * stride, rows.SPREAD * stride
            mean_size(self.coder.table.cells, first, ROWS_A_LEAD * stride, self.lead, stride, out)

    def _each_band(self, step_index: int) -> Iterator[Series]:
        """Fill the rows that a band needs, just before it is due."""
        low, stride, length = self.coder.low, self.coder.shape.stride, 0
        bands = zip(self.series, self.target, *self._hints, strict=True)
        for number, (one, target, expected, varying) in enumerate(bands):
            if number:
                before = self.series[number - 1]
                values = before.cells[before.values : before.values + before.length]
                if number == 1:
                    np.add(values, self.mean, out=low[: before.length])
                else:
                    integer_wavelet.merge_into(low[:length], values, low, self.coder.room)
                length += before.length
            _prepare(
                one, stride, low[:length], target, expected, varying, step_index, 0 if number else self.mean
            )
            yield one


@bare_kernel
def _prepare(
    series: Series,
    stride: int,
    low: Integers,
    target: Integers,
    expected: Integers,
    varying: Integers,
    step_index: int,
    mean: int,
) -> None:
    """`low` is the signal below the band's frequencies, in steps. The other three are in counts, or empty."""
    cells, start = series.cells, series.target - rows.TARGET * stride
    for row, counts in ((rows.TARGET, target), (rows.EXPECTED, expected), (rows.VARYING, varying)):
        _to_steps(counts, step_index, mean, cells, start + row * stride)
    if not len(low):
        return
    slopes, last = start + rows.SLOPES * stride, min(series.length, len(low) - 1)
    cells[slopes + series.length - 1] = 0
    for at in range(last):
        v.write(cells, slopes + at, v.read(low, at + 1) - v.read(low, at))
    for at in range(0, series.length, LANES):
        ripples = v.load(cells, slopes + at, LANES) * 2 - v.load(cells, slopes + at - 1, LANES)
        ripples = ripples - v.load(cells, slopes + at + 1, LANES) >> 2
        store_within(cells, start + rows.RIPPLES * stride, at, series.length, ripples)
    for at in range(0, series.length, LANES):
        v.store(cells, slopes + at, v.load(cells, slopes + at, LANES) >> 1)


@inlined
def _to_steps(counts: Integers, step_index: int, mean: int, cells: Integers, place: int) -> None:
    """Do as `fixed_point.to_steps` does, and take away a mean."""
    exponent, divisor, sizes = step_index // OCTAVE, OCTAVE + step_index % OCTAVE, 0
    half, inverse = 1 << exponent >> 1, 1 / divisor
    for at in range(len(counts)):
        sizes |= abs(v.read(counts, at))
    whole = len(counts) - len(counts) % LANES if 0 <= sizes < _LARGEST_DOUBLE else 0
    for at in range(0, whole, LANES):
        quotients = as_integers((as_doubles(v.load(counts, at, LANES) << STEP_BITS) + 0.5) * inverse - 0.5)
        v.store(cells, place + at, (quotients + half >> exponent) - mean)
    for at in range(whole, len(counts)):
        steps = (v.read(counts, at) << STEP_BITS) // divisor + half >> exponent
        v.write(cells, place + at, max(-LARGEST, min(max(-LARGEST, min(steps, LARGEST)) - mean, LARGEST)))
