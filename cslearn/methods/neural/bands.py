"""One lead in wavelet bands, from the coarsest to the finest, and what the networks see of each."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cslearn.coding.integer_network import Guide
from cslearn.methods.beat.bands import Layout, ripples, sizes, slopes
from cslearn.methods.beat.placing import SUBSAMPLE_BITS
from cslearn.methods.beat.symbol_coder import NOTHING
from cslearn.methods.neural import steps
from cslearn.methods.neural.contexts import Kind, columns, packed, tags_for
from cslearn.methods.neural.inputs import GATED_GUIDES, GUIDES, LEVEL, MISS, Context
from cslearn.methods.neural.leads import Filters
from cslearn.methods.neural.memory import NO_CURVE, NO_LAGS, PHASES, Memory, Timing, new_memory
from cslearn.methods.neural.paths import Coded
from cslearn.methods.neural.symbol_coder import Coder
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import FRACTION, UNIT, Integers, bounded, resized, rounded_shift, shifted

_LARGEST_FACTOR = 1 << 19  # of a product of three, which must fit 64 bits
# The encoder leaves out the finest bands if this little of their energy lies in values worth coding.
_WORTH_CODING, _SPARSE, _DENSE = 2.8, 1e-4, 0.25  # squared steps: in a value, and twice for each sample


@dataclass(frozen=True)
class Grid:
    """What the leads of one signal share: its kind, its size, and when its beats are."""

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

    def level(self, band: int) -> int:
        return self.layout.levels + 1 - max(band, 1)

    @cached_property
    def places(self) -> list[tuple[Integers, Integers, Integers]]:
        """For each band, its coefficients' beats, their phases, and the time until the next beat."""
        found = []
        for band, length in enumerate(self.lengths):
            times = (2 * np.arange(length) + (band > 0) << self.level(band)) // 2
            nowhere = 0 * times, np.full(length, PHASES - 1), 0 * times
            found.append(self.timing.locate(times, self.rate) if self.timing else nowhere)
        return found

    def lags(self, band: int, both_sides: bool = False) -> Integers:
        """Return the lags to the beats that the memory looks at, in a band's coefficients."""
        lags = self.timing.lags[int(both_sides)] if self.timing else NO_LAGS
        return rounded_shift(lags, SUBSAMPLE_BITS + self.level(band) - FRACTION)


@dataclass
class Band:
    """A coded band in steps. `low` is the signal below its frequencies, less what other leads foretold."""

    coded: Coded
    context: Context
    memory: Memory
    low: Integers | None
    hints: Sequence[Integers | None]
    values: Integers = field(init=False)
    misses: Integers = field(init=False)
    levels: Integers = field(init=False)

    def __post_init__(self) -> None:
        self.values = self.coded.values
        self.misses, self.levels = self.coded.kept[:, MISS].copy(), self.coded.kept[:, LEVEL].copy()


@dataclass(frozen=True)
class Lead:
    """What later leads see of one: its bands' values in its usual step, and their misses and levels."""

    values: Sequence[Integers]
    bands: Sequence[tuple[Integers, Integers]]


def code_bands(
    coder: Coder,
    grid: Grid,
    step: int,
    target: Sequence[Integers],
    hints: Sequence[Sequence[Integers]],
    earlier: Sequence[Lead],
    filters: Filters,
    coarser: int = 0,
) -> tuple[list[Band], Filters]:
    """Code the bands `target`, which are in counts and empty for a decoder. Those left out are zeros.

    `hints` holds the bands of the templates' prediction, of its slope, and of the part that varies from
    beat to beat. The step is `coarser` indices above the lead's usual one.
    """
    wanted = [steps.to_steps(band, step) for band in target]
    left_out = coder.symbol(_empty_bands(wanted), ("left out", grid.kind), len(grid.lengths) - 1)
    rescale = steps.ONE_COUNT + min(max(coarser, -steps.ONE_COUNT), steps.ONE_COUNT)
    bands: list[Band] = []
    low = unforeseen = None
    for number, length in enumerate(grid.lengths[: len(grid.lengths) - left_out]):
        others = [lead.values[number] for lead in earlier]
        regressors = steps.to_steps(columns(others, length), rescale)
        own = [steps.to_steps(hint[number], step) for hint in hints] + [None] * (3 - len(hints))
        if not number:  # the approximation is coded as differences, so all beside it must be too
            regressors = bounded(np.diff(regressors, axis=0, prepend=0))
            own = [None if hint is None else np.diff(hint, prepend=hint[0]) for hint in own]
        context = _context(grid, number, bands, low, unforeseen, own, earlier, regressors)
        keys = bands[-1].memory.curve if number > 1 else NO_CURVE
        memory = new_memory(grid.places[number][0], grid.lags(number), unforeseen, keys)
        filters = filters.loosened()
        coded = coder.row(context, memory, filters, wanted[number] if wanted else NOTHING)
        bands.append(band := Band(coded, context, memory, unforeseen, own))
        if low is None or unforeseen is None:
            low, unforeseen = band.values, bounded(np.cumsum(band.misses))
        elif number + 1 < len(grid.lengths) - left_out:
            low = bounded(integer_wavelet.merge(low, band.values))
            unforeseen = bounded(integer_wavelet.merge(unforeseen, band.misses)) if earlier else low
    return bands, filters


def completed(values: Sequence[Integers], grid: Grid) -> list[Integers]:
    """Add the bands that were left out."""
    return [*values, *(np.zeros(length, np.int64) for length in grid.lengths[len(values) :])]


def low_guides(low: Integers | None) -> list[Guide]:
    """Return the lower frequencies' candidates for a detail: their upper edge, curvature and slope."""
    if low is None:
        return [(None, (0,) * 5)]
    slope = slopes(low)
    curvature = shifted(slope, -1) - shifted(slope, 1) >> 2
    return [(ripples(low), (-1, 0, 1)), (curvature, (0,)), (slope >> 2, (0,))]


def doubled(row: Integers | None, times: int) -> Integers | None:
    return None if row is None else np.repeat(row, times)


def _context(
    grid: Grid,
    number: int,
    coarser: Sequence[Band],
    low: Integers | None,
    unforeseen: Integers | None,
    hints: Sequence[Integers | None],
    earlier: Sequence[Lead],
    regressors: Integers,
) -> Context:
    length, (expected, slope, varying) = grid.lengths[number], hints
    stretch = 2 if number > 1 else 1  # the approximation is as long as the first details
    parent = coarser[-1].levels if coarser else None
    grandparent = coarser[-2].levels if number > 2 else None
    previous, second = (regressors[:, -back] if len(earlier) >= back else None for back in (1, 2))
    others = [lead.bands[number] for lead in earlier if number < len(lead.bands)]
    missed, added = others[-1] if others else (None, None)
    activity = np.abs([levels for _, levels in others]).sum(axis=0) // len(others) if others else None
    loudness = np.abs(regressors).sum(axis=1) // len(earlier) if earlier else None
    from_low = low_guides(unforeseen)
    gated = [
        *from_low,
        *((_scaled_as_parent(coarser, which, hints[which]), (0,)) for which in range(2)),
        (None if expected is None else expected >> 4, (0,)),
        (varying, (0,)),
        (None if previous is None else previous >> 1, (0,)),
        (missed, (0,)),
    ]
    _, phases, until = grid.places[number]
    plain = [
        (from_low[0][0], (-2, 2)),
        (None if low is None else slopes(low) >> 1, (-2, -1, 0, 1, 2)),
        (None if low is None else low >> 3, (0,)),
        (doubled(None if parent is None else np.abs(parent), stretch), (-1, 0, 1)),
        (doubled(coarser[-1].misses if coarser else None, stretch), (-1, 0, 1)),
        (doubled(sizes(parent, 2), stretch), (0, 4)),
        (doubled(sizes(parent, 16), stretch), (0,)),
        (doubled(sizes(grandparent, 1), 4), (0,)),
        (None if expected is None else expected >> 2, (-1, 1)),
        (None if expected is None else sizes(expected >> 4, 1), (0,)),
        (slope, (0,)),
        (sizes(slope, 1), (0,)),
        (varying, (-1, 1)),
        (sizes(varying, 2), (0,)),
        (previous, (-1, 1, 2)),
        (second, (-1, 0, 1)),
        (None if added is None else np.abs(added), (0,)),
        (sizes(added, 1), (0,)),
        (activity, (0, 1)),
        (sizes(activity, 2), (0, -3)),
        (sizes(activity, 16), (0,)),
        (loudness, (0,)),
        (until, (0,)),
        (np.minimum(np.arange(length)[::-1], 8) * (UNIT // 4), (0,)),
    ]
    rough = np.zeros(length, np.int64)
    for row in (from_low[0][0], loudness):
        rough += 0 if row is None else resized(np.abs(row), length) >> 3
    if not number:
        rough[0] += 8 * UNIT  # the first value has none before it
    tags = tags_for(
        grid.kind,
        rate=grid.rate,
        level=grid.level(number),
        lowest=not number,
        beats=grid.beats,
        lead=len(earlier),
        leads=grid.leads,
    )
    guides = packed((gated, GATED_GUIDES), (plain, GUIDES - GATED_GUIDES), length=length)
    phase_shift = min(max(((250 << grid.level(number)) // grid.rate).bit_length() - 1, 2), 5)
    return Context(guides, tags, rough, regressors, phases, phase_shift, not number, False)


def _scaled_as_parent(coarser: Sequence[Band], which: int, hint: Integers | None) -> Integers | None:
    """Return a hint times the local gain by which it explains the coarser band: a taller or later beat."""
    if hint is None or len(coarser) < 2:
        return None
    rows = coarser[-1].misses, coarser[-1].hints[which], hint
    found, model, hint = (np.clip(row, -_LARGEST_FACTOR, _LARGEST_FACTOR) for row in rows)  # type: ignore[arg-type]
    product, energy = (
        resized(np.repeat(np.convolve(row * model, (1, 2, 3, 2, 1))[2:-2], 2), len(hint))
        for row in (found, model)
    )
    return product * hint // (energy + 64 * UNIT * UNIT)


def _empty_bands(bands: Sequence[Integers]) -> int:
    samples, count = sum(map(len, bands)), 0
    for band in bands[:0:-1]:
        energies = np.square(band / UNIT)
        if energies.mean() > _DENSE or np.maximum(energies - _WORTH_CODING, 0).sum() > _SPARSE * samples:
            break
        count += 1
    return count
