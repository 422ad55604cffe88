"""Steps that the readers of devices' formats share."""

import datetime as dt
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.expansion import count_missing
from cslearn.formats.losses import some_of
from cslearn.formats.text.names import plain_unit
from cslearn.recording import Channel
from cslearn.recording.scale import Scale
from cslearn.runtime.errors import CslearnError, suggest, warn

# Files are judged sound within these; a rate or a step outside them is a damaged field.
_SMALLEST, _LARGEST = 1e-30, 1e30
_LATEST_START = 1 << 24  # samples; nine hours at 500 Hz
_TIMESTAMP = re.compile(r"(\d{14})(\.\d{1,6})?\d*([+-]\d{4})?")
_LEAD = re.compile(r"(?:mdc_ecg_)?(?:lead[ _]*)?(-?av[rlf]|i{1,3}|v\d[r]?|[xyz])(?: \(.*\))?", re.IGNORECASE)


def is_plausible(number: float) -> bool:
    return _SMALLEST < abs(number) < _LARGEST


def scaled(name: str, stored: NDArray, rate: float, step: float, origin: float, unit: str) -> Channel:
    """Make the channel whose values are `stored * step + origin`, keeping the file's own counts."""
    if not (is_plausible(rate) and is_plausible(step) and abs(origin) < _LARGEST):
        raise CslearnError(f"Channel {name} has no usable rate or scale. Export the file again.")
    unit, step = plain_unit(unit), float(step)
    if stored.dtype.kind == "f" or not np.can_cast(stored.dtype, np.int32):
        found = Channel.from_values(name, stored, rate, unit)
        if (step, origin) == (1, 0):
            return found
        gain = found.gain / step
        return replace(found, gain=gain, offset=found.offset - origin * gain, header={})
    # Dividing by a whole gain gives exact decimals, and multiplying by a step what other readers give.
    whole = math.isclose(1 / step, round(1 / step), rel_tol=1e-15)
    scale = Scale(round(1 / step)) if whole else Scale.from_step(step)
    bits = 8 * stored.dtype.itemsize
    offset = float(f"{-origin / step:.13g}") + 0.0  # a whole count stays whole
    return Channel(name, stored, rate, scale.gain, offset, unit, bits, header=scale.header)


def delayed(channel: Channel, seconds: float, path: Path) -> Channel:
    """Begin a channel with missing samples, since all those of a recording start together."""
    if not 0 <= seconds * channel.rate <= _LATEST_START + len(channel):
        raise CslearnError(f"{path} has signals that start far apart. Read one of them with --part.")
    if not (late := round(seconds * channel.rate)):
        return channel
    count_missing(late)
    missing = np.pad(channel.missing, (late, 0), constant_values=True)
    return replace(channel, samples=np.pad(channel.samples, (late, 0)), missing=missing)


def named_part(names: Iterable[str], part: str, path: Path) -> str:
    """Return the name that `--part` means, whatever its case."""
    names = list(names)
    found = [name for name in names if name == part] or [
        name for name in names if name.casefold() == part.casefold()
    ]
    if not found:
        raise CslearnError(f"{path} has no part {part}. {suggest(part, names)}")
    return found[0]


def choose_parts(main: Mapping[str, bool], part: str | None, path: Path) -> list[str]:
    """Return the part that was asked for, or else the main ones, with a note on the others."""
    if part is not None:
        return [named_part(main, part, path)]
    chosen = [name for name in main if main[name]] or list(main)[:1]
    if left := [name for name in main if name not in chosen]:
        warn(f"{path} also holds {some_of(left)}, which only --part reads.")
    return chosen


def numbered(names: Iterable[str]) -> list[str]:
    """Tell equal names apart by a number."""
    counts: dict[str, int] = {}
    unique = []
    for name in names:
        counts[name] = counts.get(name, 0) + 1
        unique.append(name if counts[name] == 1 else f"{name}-{counts[name]}")
    return unique


def lead_name(code: str) -> str:
    """Shorten "MDC_ECG_LEAD_AVR" and "Lead I (Einthoven)" to aVR and I."""
    match = _LEAD.fullmatch(code.strip())
    return match[1].upper().replace("AV", "aV") if match else code.strip().removeprefix("MDC_ECG_LEAD_")


def parse_timestamp(text: str) -> dt.datetime | None:
    """Parse the 20240102093000.25+0100 of DICOM and HL7. Return None for anything else."""
    match = _TIMESTAMP.fullmatch(re.sub(r"^(\d{12})(?=$|[+-])", r"\g<1>00", text.strip()))
    if match is None:
        return None
    try:
        return dt.datetime.fromisoformat(f"{match[1][:8]}T{match[1][8:]}{match[2] or ''}{match[3] or ''}")
    except ValueError:
        return None


def seconds_between(first: dt.datetime, last: dt.datetime) -> float:
    """Subtract two times, of which one may lack its zone."""
    if (first.tzinfo is None) != (last.tzinfo is None):
        first, last = first.replace(tzinfo=None), last.replace(tzinfo=None)
    return (last - first).total_seconds()


def as_comments(fields: Iterable[tuple[str, object]]) -> tuple[str, ...]:
    """Keep a patient's fields as comments, which nothing shows and `--anonymize` drops."""
    texts = ((key, " ".join(str(value or "").split())) for key, value in fields)
    return tuple(f"{key}: {text}" for key, text in texts if text)


def companion(header: Path, named: str, suffix: str) -> Path:
    """Return a file that a header names, which is looked for in the header's own folder only.

    Files are often renamed without their headers, so the header's own name is tried too.
    """
    name = re.split(r"[\\/]", named.replace("$b", header.stem).replace("\0", ""))[-1][:255]
    for option in (name, header.stem + (Path(name).suffix or suffix)):
        if option.strip(".") and len(option.encode(errors="replace")) < 256:
            file = header.parent / option
            if file.is_file():
                return file
    return header.with_suffix(Path(name).suffix if re.fullmatch(r".+\.\w{3}", name) else suffix)
