"""Lossy coding of one lead in wavelet bands, from the coarsest to the finest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from cslearn.coding.integer_network import Guide
from cslearn.methods.beat.series import Decoded
from cslearn.methods.beat.symbol_coder import NOTHING, Context, SymbolCoder
from cslearn.methods.beat.weights import BANDS
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import UNIT, Integers, pooled, resized, shifted, to_steps

_ORDER = 6
_PHASE_LEVELS = 5  # a place in the beat is about 1/32 s wide, or one coefficient if that is wider
_COARSEST = 1  # the approximation keeps what lies below about 2**this Hz


@dataclass(frozen=True)
class Layout:
    """A signal's size, and the samples since the last beat began at each of its places, if it has beats."""

    length: int
    rate: float
    since: Integers | None = None
    templates: bool = False

    @property
    def octaves(self) -> int:
        return min(max(int(self.rate).bit_length() - 1, 4), 12)

    @property
    def levels(self) -> int:
        return integer_wavelet.usable_levels(self.length, self.octaves - _COARSEST)

    def analyse(self, signal: Integers) -> list[Integers]:
        return integer_wavelet.analyse(signal, self.levels)


@dataclass(frozen=True)
class Band:
    """A coded band in steps, with what was known before it. `low` is the signal below its frequencies."""

    decoded: Decoded
    values: Integers
    low: Integers | None
    expected: Integers | None
    varying: Integers | None
    phases: Integers | None
    tags: tuple[int, ...]


def code_bands(
    coder: SymbolCoder,
    layout: Layout,
    step_index: int,
    target: Sequence[Integers],
    hints: tuple[Sequence[Integers], Sequence[Integers]] | None,
    earlier: Sequence[Sequence[Band]],
) -> list[Band]:
    """Code the bands `target`, which are in counts and empty for a decoder.

    `hints` holds the bands of the beats' prediction, and of the part of it that varies from beat to
    beat. `earlier` holds the leads already coded.
    """
    bands: list[Band] = []
    low = None
    for number, length in enumerate(integer_wavelet.band_lengths(layout.length, layout.levels)):
        level = layout.levels + 1 - max(number, 1)
        wanted = to_steps(target[number], step_index) if target else NOTHING
        expected, varying = (to_steps(hint[number], step_index) for hint in hints) if hints else (None, None)
        others = [lead[number] for lead in reversed(earlier)]
        regressors, mean = [other.decoded.values for other in others], 0
        if low is None and layout.templates:
            mean = coder.signed(round(wanted.mean() / (2 * UNIT)) if target else 0, "mean") * 2 * UNIT
        elif low is not None:
            ripple = resized(ripples(low), length)
            regressors = [ripple, shifted(ripple, 1), shifted(ripple, -1), *regressors]
        phases = None
        if layout.since is not None:
            places = layout.since[(1 << level >> 1) * (number > 0) :: 1 << level]
            phases = resized(places, length) >> max(level, layout.octaves - _PHASE_LEVELS)
        tags = (8 * (layout.octaves - level - 3), 16 * (number == 0), 16 * layout.templates, 16 * bool(hints))
        guides = partial(_guides, low, bands[:], expected, varying, others)
        decoded = coder.series(
            Context(BANDS, length, _ORDER, tags, regressors, guides, phases), wanted - mean
        )
        bands.append(Band(decoded, decoded.values + mean, low, expected, varying, phases, tags))
        if number < layout.levels:
            low = bands[-1].values if low is None else integer_wavelet.merge(low, bands[-1].values)
    return bands


def slopes(low: Integers) -> Integers:
    """Return the slope of the lower frequencies at each detail coefficient."""
    return np.append(np.diff(low), 0)


def ripples(low: Integers) -> Integers:
    """Return the upper edge of the lower frequencies, which shares its aliases with the details."""
    slope = slopes(low)
    return 2 * slope - shifted(slope, 1) - shifted(slope, -1) >> 2


def sizes(row: Integers | None, reach: int) -> Integers | None:
    return None if row is None else pooled(row, reach)


def _guides(
    low: Integers | None,
    coarser: Sequence[Band],
    expected: Integers | None,
    varying: Integers | None,
    others: Sequence[Band],
) -> list[Guide]:
    parent = coarser[-1].decoded.errors if coarser else None
    stretch = 2 if len(coarser) > 1 else 1  # the approximation is as long as the first details
    grandparent = coarser[-2].decoded.errors if len(coarser) > 2 else None
    lead = others[0].decoded.errors if others else None
    leads = np.abs([other.decoded.errors for other in others]).sum(axis=0) // len(others) if others else None

    def widened(row: Integers | None, times: int = stretch) -> Integers | None:
        return None if row is None else np.repeat(row, times)

    return [
        (None if low is None else ripples(low), (-2, -1, 0, 1, 2)),
        (None if low is None else slopes(low) >> 1, (-1, 0, 1)),
        (widened(None if parent is None else 2 * np.abs(parent)), (-1, 0, 1)),
        (widened(sizes(parent, 2)), (0, 4)),
        (widened(sizes(parent, 16)), (0,)),
        (widened(sizes(grandparent, 1), 4), (0,)),
        (expected, (-1, 0, 1)),
        (sizes(None if expected is None else expected >> 3, 1), (0,)),
        (varying, (-1, 0, 1)),
        (sizes(varying, 2), (0,)),
        (lead, (0,)),
        (sizes(lead, 1), (0,)),
        (leads, (0, 1)),
        (sizes(leads, 2), (0, -3)),
        (sizes(leads, 16), (0,)),
    ]
