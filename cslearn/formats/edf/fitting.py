"""Fitting a channel's scale and rate into EDF's numbers, which have eight characters each."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.rates import common_rate
from cslearn.recording import Channel
from cslearn.recording.counts import common_factor, count_range
from cslearn.runtime.errors import CslearnError, warn

_CHARACTERS = 8
# Errors under this share of a count come from floating point, not from the format.
_EXACT = 1e-7
_SEARCH = 1 << 16
_LONGEST_RECORD = 60.0
_MOST_RECORD_SAMPLES = 1 << 21  # EDF libraries refuse records past about 10 MB
# Each record costs a time stamp, so very short ones are used only while they are few.
_MOST_SHORT_RECORDS = 100_000


@dataclass(frozen=True)
class Range:
    """How a channel is stored: `digital = round((counts - shift) / step)`, between two pairs of limits."""

    shift: int
    step: int
    digital: tuple[int, int]
    physical: tuple[str, str]


def fit_range(channel: Channel, bits: int, path: Path) -> Range:
    """Choose limits that give back the channel's physical values, and warn where none do."""
    floor, ceiling = -(1 << bits - 1), (1 << bits - 1) - 1
    least, most = count_range(channel)
    shift, step = 0, 1
    if most - least > ceiling - floor:
        step = _step(channel, least, most, bits, path)
    if least < floor or most > ceiling:
        shift = least - step * (floor + (ceiling - floor - math.ceil((most - least) / step)) // 2)
    low, high = (round((count - shift) / step) for count in (least, most))
    low, high = min(low, ceiling - 1), max(high, min(low + 1, ceiling))

    def physical(digital: NDArray) -> NDArray[np.float64]:
        return (digital.astype(np.float64) * step + shift - channel.offset) / channel.gain

    def errors(digital: NDArray) -> NDArray[np.float64]:
        return np.abs(_shortened(physical(digital)) - physical(digital)) * abs(channel.gain) / step

    half = 1 << channel.bits - 1
    usual = [(-half, half - 1), (0, 2 * half - 1)]
    if stated := re.fullmatch(r"(-?[0-9]{1,8}) (-?[0-9]{1,8})", channel.header.get("edf.digital", "")):
        usual.insert(0, (int(stated[1]), int(stated[2])))
    for pair in usual:
        if floor <= pair[0] <= low and high <= pair[1] <= ceiling and errors(np.array(pair)).max() < _EXACT:
            limits = np.array(pair)
            break
    else:
        sides = (
            np.arange(low, max(floor, low - _SEARCH) - 1, -1),
            np.arange(high, min(ceiling, high + _SEARCH) + 1),
        )
        limits = np.array([side[np.argmin(np.maximum(errors(side), _EXACT))] for side in sides])
    lowest, highest = map(number_text, _shortened(physical(limits)))
    if lowest == highest or max(len(lowest), len(highest)) > _CHARACTERS or "n" in lowest + highest:
        raise CslearnError(f"{path.name} cannot state the scale of {channel.name}. Write .hea or .npy.")
    if (error := errors(limits).max()) >= _EXACT:
        moved = f"{error * step / abs(channel.gain):.2g} {channel.unit}".strip()
        warn(f"{path.name} states scales in 8 characters, which moves {channel.name} by up to {moved}.")
    return Range(shift, step, (int(limits[0]), int(limits[1])), (lowest, highest))


def _step(channel: Channel, least: int, most: int, bits: int, path: Path) -> int:
    """Return by how much to divide counts that span too much: by a common factor if that is enough."""
    needed, (_, common) = math.ceil((most - least) / (2**bits - 1)), common_factor(channel)
    if common >= needed:
        return common
    span = (most - least).bit_length()
    error = f"{needed // 2 / abs(channel.gain):.2g} {channel.unit}".strip()
    warn(
        f"{path.name} holds {bits} bits and {channel.name} spans {span}, so it is rounded by up to {error}. "
        f"Write {'.bdf' if span <= 24 else '.hea'} to keep it exact."
    )
    return needed


def fit_records(channels: Sequence[Channel], path: Path) -> tuple[str, list[int], int]:
    """Return a record's duration, each channel's samples in it, and how many records there are.

    The duration gives the exact rates if any can, then needs no padding if any can, then is near 1 s.
    """
    if not channels:
        return "0", [], 1
    rate, multiples = common_rate([channel.rate for channel in channels])
    frames = max(1, *(-(-len(channel) // each) for channel, each in zip(channels, multiples, strict=True)))
    sizes = np.arange(1, max(1, int(min(_LONGEST_RECORD * rate, _MOST_RECORD_SAMPLES / sum(multiples)))) + 1)
    durations = _in_decimals(sizes / rate)
    errors = np.nan_to_num(np.abs(durations * rate / sizes - 1), nan=1)
    errors[errors < 1e-13] = 0
    crowded = (frames / sizes > _MOST_SHORT_RECORDS) & (sizes / rate < 1)
    best = np.lexsort((np.abs(np.log(sizes / rate)), frames % sizes > 0, errors, crowded))[0]
    if errors[best] > 1e-3:
        raise CslearnError(f"{path.name} cannot state a rate of {rate:g} Hz. Write .hea.")
    if errors[best]:
        warn(f"{path.name} states times in 8 characters, so rates move by a share of {errors[best]:.0e}.")
    size = int(sizes[best])
    return number_text(durations[best]), [size * each for each in multiples], -(-frames // size)


def number_text(value: float) -> str:
    """Spell a value that `_shortened` returned."""
    plain = np.format_float_positional(value + 0.0, precision=12, fractional=False, trim="-")
    if len(plain) <= _CHARACTERS or not math.isfinite(value):
        return plain
    mantissa, exponent = f"{value:.5e}".split("e")
    digits = mantissa.replace(".", "").rstrip("0")
    return f"{digits}e{int(exponent) - len(digits.lstrip('-')) + 1}"


def _in_decimals(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Round to eight characters with no exponent; NaN where a value is too large for that."""
    whole = np.floor(np.log10(np.maximum(np.abs(values), 1))) + 1 + (values < 0)
    power = 10.0 ** np.maximum(_CHARACTERS - 1 - whole, 0)
    return np.where(whole <= _CHARACTERS, np.rint(values * power) / power, np.nan)


def _shortened(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Round to the nearest number of eight characters, such as -5.12345 or -1234e-9."""
    plain = _in_decimals(values)
    decade = np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    exponent = decade - 4 + (values < 0)
    exponent += (exponent < -9).astype(float) + (exponent < -99)
    scientific = np.rint(values / 10.0**exponent) * 10.0**exponent
    # Some programs read no exponent, so it is kept for values that decimals cannot spell at all well.
    return np.where(np.isnan(plain) | (decade < -3) & (plain != values), scientific, plain)
