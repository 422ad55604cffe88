"""Finding the integer grid that physical values lie on.

Floats and decimal text nearly always began as converter counts. Recovering those counts keeps the
values exact, and makes them as cheap to code as the counts were.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cslearn.recording.lattice import Floats, find_steps, fit_line
from cslearn.recording.scale import MOST_DECIMALS, Scale, rounded, rounding_step
from cslearn.runtime.errors import warn

_LARGEST_COUNT = 2**31 - 1
_LARGEST_EXACT = 2.0**53
_MOST_DIGITS = 15
_WIDEST_STEP = 1e30  # a float32 still holds it and its inverse
# No converter has more bits. A wider decimal grid hides a coarser one, and values on none are rounded to it.
_CONVERTER_BITS = 24
_LEAST_BITS = 8
_PIECE = 1 << 19
# Distinct values that the search sees. Whatever it finds is then checked on every sample.
_MOST_LEVELS = 1 << 17
# Arithmetic that went through a few operations is off by this many units in the last place.
_LAST_PLACES = 4


class Column(Protocol):
    """One channel's values: an array, or something that reads stretches from a file."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> NDArray: ...


@dataclass(frozen=True)
class Grid:
    """Counts such that `values = (counts - offset) / gain`; `header` is `Scale.header`."""

    counts: NDArray[np.int32]
    gain: float
    offset: float
    bits: int
    missing: NDArray[np.bool_]
    header: dict[str, str]


def find_grid(values: Column, name: str, *, unsaid: float = 0.0) -> Grid:
    """Put one channel's values on a grid that holds them exactly, or else round them and warn.

    An error up to the share `unsaid` of the largest value gives no warning.
    """
    levels, missing = _survey(values, name)
    counts = np.zeros(len(values), np.int32)
    probe = levels[:: max(1, len(levels) // 64)]
    with np.errstate(all="ignore"):
        for scale, allowed in _candidates(levels):
            if not _error(scale, probe) <= allowed or not _error(scale, levels) <= allowed:
                continue
            error = _fill(counts, values, scale)
            if error <= allowed:
                break
    if error > unsaid * float(np.abs(levels).max()):
        warn(f"Channel {name} lies on no exact grid of 32 bits, so it is rounded by up to {error:.2g}.")
    bits = max(_LEAST_BITS, _bits(scale, levels))
    return Grid(counts, scale.gain, scale.offset, bits, missing, scale.header)


def _survey(values: Column, name: str) -> tuple[Floats, NDArray[np.bool_]]:
    """Return sorted distinct values, the lowest and highest among them, and what is missing."""
    missing, levels, infinite, inexact = np.zeros(len(values), np.bool_), np.zeros(0), 0, False
    for start in range(0, len(values), _PIECE):
        piece = np.asarray(values[start : start + _PIECE])
        if piece.dtype.kind in "iu":
            inexact |= max(int(piece.max()), -int(piece.min())) > _LARGEST_EXACT
        piece = piece.astype(np.float64)
        present = np.isfinite(piece)
        if not present.all():
            missing[start : start + _PIECE] = ~present
            infinite += int(np.isinf(piece).sum())
            piece = piece[present]
        if piece.size:
            levels = np.union1d(levels, piece if len(levels) < _MOST_LEVELS else [piece.min(), piece.max()])
    if infinite:
        warn(f"Channel {name} has {infinite} infinite values, which are marked missing.")
    if inexact:
        warn(f"Channel {name} has integers past 53 bits, which are rounded in their last digits.")
    return (levels if levels.size else np.zeros(1)), missing


def _fill(counts: NDArray[np.int32], values: Column, scale: Scale) -> float:
    """Write the counts, and return the largest error."""
    worst = 0.0
    for start in range(0, len(values), _PIECE):
        piece = np.asarray(values[start : start + _PIECE], np.float64)
        present = np.isfinite(piece)
        nearest = np.where(present, scale.counts(piece), 0)
        counts[start : start + _PIECE] = nearest
        worst = max(worst, float(np.abs(scale.physical(nearest) - piece).max(where=present, initial=0)))
    return worst


def _error(scale: Scale, levels: Floats) -> float:
    counts = scale.counts(levels)
    if not np.abs(counts).max() <= _LARGEST_COUNT:
        return math.nan
    return float(np.abs(scale.physical(counts) - levels).max())


def _bits(scale: Scale, levels: Floats) -> int:
    return int(np.ptp(scale.counts(levels[[0, -1]]))).bit_length()


def _candidates(levels: Floats) -> Iterator[tuple[Scale, float]]:
    """Yield scales from best to worst, each with the error at which it is accepted."""
    decimals = _decimals(levels)
    fixed = [] if decimals is None else [_decimal_scale(levels, decimals)]
    yield from ((scale, 0.0) for scale in fixed if _bits(scale, levels) <= _CONVERTER_BITS)
    if len(levels) == 1:
        yield Scale(1.0, -float(levels[0])), 0.0
    rounding = _rounding(levels, decimals)
    tolerance = _LAST_PLACES * math.ulp(np.abs(levels).max())
    if rounding:
        tolerance += 2 * float(rounding_step(levels, rounding).max())
    steps = find_steps(levels, tolerance)
    if steps is not None and decimals != 0:
        yield from ((scale, 0.0) for scale in _lattice_scales(levels, steps, rounding))
    yield from ((scale, 0.0) for scale in fixed)
    yield _binary_scale(levels), 0.0
    if steps is not None:
        line = _line_scale(levels, steps, np.full(len(levels), tolerance), "")
        for scale in itertools.chain(_lattice_scales(levels, steps, ""), [line]):
            yield replace(scale, product=""), tolerance
    # Halved first, so that the widest range of floats does not overflow.
    exponent = math.frexp(levels[-1] / 2 - levels[0] / 2)[1] + 1
    yield _centred(math.ldexp(1, min(_CONVERTER_BITS - exponent, 1000)), levels), math.inf


def _centred(gain: float, levels: Floats) -> Scale:
    """Make a scale with no offset, unless the counts would pass 32 bits."""
    if np.abs(levels).max() * gain <= _LARGEST_COUNT:
        return Scale(gain)
    return Scale(gain, -float(np.ceil((levels[0] / 2 + levels[-1] / 2) * gain)))


def _decimals(levels: Floats) -> int | None:
    for decimals in range(MOST_DECIMALS + 1):
        if np.abs(levels).max() * 10**decimals >= _LARGEST_EXACT / (10 if decimals else 1):
            break
        if all(np.array_equal(rounded(part, f".{decimals}f"), part) for part in (levels[:64], levels)):
            return decimals
    return None


def _decimal_scale(levels: Floats, decimals: int) -> Scale:
    """Coarsen a decimal grid as far as its gain stays whole, so that dividing by it stays exact."""
    common = int(np.gcd.reduce(np.rint(levels * 10.0**decimals).astype(np.int64)))
    return _centred(float(10**decimals // math.gcd(common, 10**decimals)), levels)


def _binary_scale(levels: Floats) -> Scale:
    """Return the grid of the lowest bit that any value uses."""
    fractions, exponents = np.frexp(levels[levels != 0])
    mantissas = (fractions * _LARGEST_EXACT).astype(np.int64)
    lowest = exponents - 54 + np.frexp(mantissas & -mantissas)[1]
    return _centred(math.ldexp(1, min(-int(lowest.min()), 1000)), levels)


def _rounding(levels: Floats, decimals: int | None) -> str:
    """Find the coarsest rounding that leaves every value as it is."""
    options = ["float32", *(f".{digits}g" for digits in range(1, _MOST_DIGITS + 1))]
    options += [] if decimals is None else [f".{decimals}f"]
    fitting = [
        option
        for option in options
        if all(np.array_equal(rounded(part, option), part) for part in (levels[:64], levels))
    ]
    return max(fitting, key=lambda option: np.log(rounding_step(levels, option)).mean(), default="")


def _lattice_scales(levels: Floats, steps: Floats, rounding: str) -> Iterator[Scale]:
    """Yield the ways in which a program may have computed evenly spaced levels, the plainest first."""
    step = float(np.ptp(levels) / steps[-1])
    nearest = int(np.argmin(np.abs(levels)))
    zero = float(steps[nearest] - levels[nearest] / step)
    if not (math.isfinite(zero) and 1 / _WIDEST_STEP < step < _WIDEST_STEP):
        return
    steps = steps - round(zero)
    far = int(np.argmax(np.abs(steps)))
    through_zero = float(levels[far] / steps[far])
    for digits in range(1, _MOST_DIGITS + 1):
        for guess in (through_zero, step):
            gain = float(f"{1 / guess:.{digits}g}")
            for offset in dict.fromkeys([0.0, round(2 * (zero - round(zero))) / 2]):
                yield Scale(gain, offset, rounding=rounding)
                yield Scale.from_step(float(f"{guess:.{digits}g}"), offset, rounding)
    for place in range(-_LAST_PLACES, _LAST_PLACES + 1):
        yield Scale(1 / through_zero + place * math.ulp(1 / through_zero), rounding=rounding)
        yield Scale.from_step(through_zero + place * math.ulp(through_zero), rounding=rounding)
    if rounding:
        tolerance = rounding_step(levels, rounding) / 2
        moving = steps != 0
        middle, reach = levels[moving] / steps[moving], tolerance[moving] / np.abs(steps[moving])
        step = float((middle - reach).max() + (middle + reach).min()) / 2
        if step > 0:
            yield Scale(1 / step, rounding=rounding)
            yield Scale(float(np.float32(1 / step)), rounding=rounding)
            yield Scale.from_step(float(np.float32(step)) or step, 0.0, rounding)
        yield _line_scale(levels, steps - steps[0], tolerance, rounding)
        return
    # EDF readers add an offset that was itself rounded at the size of the digital range.
    for place, bits in itertools.product(range(-_LAST_PLACES, _LAST_PLACES + 1), range(26, 54)):
        near = step + place * math.ulp(step)
        offset = math.ldexp(round(math.ldexp(steps[nearest] - levels[nearest] / near, bits)), -bits)
        yield Scale.from_step(near, offset)
        yield Scale(1 / step + place * math.ulp(1 / step), offset)


def _line_scale(levels: Floats, steps: Floats, tolerance: Floats, rounding: str) -> Scale:
    step, base = fit_line(steps, levels, tolerance)
    zero = -base / step
    return Scale(1 / step, zero - round(zero) if abs(zero) < _LARGEST_COUNT / 2 else zero, rounding=rounding)
