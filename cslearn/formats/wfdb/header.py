"""Parsing a WFDB header."""

import datetime as dt
import math
import re
from dataclasses import dataclass
from pathlib import Path

from cslearn.formats.text.source import open_text
from cslearn.runtime.errors import CslearnError, warn

# What the format's specification gives a field that is absent or zero.
_DEFAULT_RATE = 250.0
_DEFAULT_GAIN = 200.0
_DEFAULT_UNIT = "mV"

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((.+?)\))?(?:/(.*))?")
_TIME = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+)(?:\.(\d*))?")


@dataclass(frozen=True)
class Signal:
    """One signal line. `bits` is 0 where the header gives no resolution."""

    file: str
    format: int
    per_frame: int
    skew: int
    byte_offset: int
    gain: float
    baseline: float
    unit: str
    bits: int
    zero: int
    initial: int
    checksum: int | None
    name: str


@dataclass(frozen=True)
class Header:
    """A record's header. It lists either signals, or segments as (name, frames)."""

    path: Path
    frame_rate: float
    counter: str
    frames: int | None
    start: dt.datetime | dt.time | None
    signals: tuple[Signal, ...]
    segments: tuple[tuple[str, int], ...]
    comments: tuple[str, ...]


def read_header(path: Path) -> Header:
    """Parse a header file, in any encoding that an editor may have saved it in."""
    with open_text(path) as file:
        lines = [line.strip(" \t\n\0\x1a\xa0") for line in file]
    comments = tuple(line[1:].strip(" \t") for line in lines if line.startswith("#"))
    fields = [line for line in lines if line and not line.startswith("#")]
    where = "its record line"
    try:
        name, signal_count, *rest = fields[0].split()
        rate, _, counter = rest[0].partition("/") if rest else (_DEFAULT_RATE, "", "")
        frames = int(rest[1]) if len(rest) > 1 else 0
        count = int(name.partition("/")[2] or signal_count)
        if frames < 0 or count < 0 or not 0 < float(rate) < math.inf:
            raise ValueError(where)
        where = f"the list of its {count} {'segments' if '/' in name else 'signals'}"
        listed = [fields[1 + index] for index in range(count)]
        segments = tuple(map(_segment, listed)) if "/" in name else ()
        signals = () if segments else tuple(_signal(line, index) for index, line in enumerate(listed))
    except (ValueError, IndexError) as error:
        raise CslearnError(f"{path} is not a sound WFDB header: {where} is cut or malformed.") from error
    for part in (*(name for name, _ in segments), *(signal.file for signal in signals)):
        # Otherwise a header from elsewhere could pull any of the user's files into a recording.
        if Path(part).anchor or ".." in Path(part).parts or "\0" in part:
            raise CslearnError(f"{path} names a file outside its folder. Put that file beside the header.")
    start = parse_start(rest[2:], path)
    return Header(path, float(rate), counter, frames or None, start, signals, segments, comments)


def _segment(line: str) -> tuple[str, int]:
    name, frames = line.split()[:2]
    if int(frames) < 0:
        raise ValueError(line)
    return name, int(frames)


def _signal(line: str, index: int) -> Signal:
    fields = line.split(maxsplit=8)
    file, layout, scale, bits, zero, initial, checksum, _, name = fields + [""] * (9 - len(fields))
    layout_match, scale_match = _FORMAT.fullmatch(layout), _GAIN.fullmatch(scale or "0")
    if layout_match is None or scale_match is None or not 0 <= int(bits or 0) <= 32:
        raise ValueError(line)
    if max(abs(int(count or 0)) for count in (zero, initial)) > 2**32:
        raise ValueError(line)
    sample_format, per_frame, skew, byte_offset = (int(part or 0) for part in layout_match.groups())
    gain, baseline, unit = scale_match.groups()
    return Signal(
        file=file,
        format=sample_format,
        per_frame=per_frame or 1,
        skew=skew,
        byte_offset=byte_offset,
        gain=float(gain) or _DEFAULT_GAIN,
        baseline=float(baseline or zero or 0),
        unit=unit or _DEFAULT_UNIT,
        bits=int(bits or 0),
        zero=int(zero or 0),
        initial=int(initial or zero or 0),
        checksum=int(checksum) if checksum else None,
        name=name or f"ch{index}",
    )


def parse_start(fields: list[str], path: Path) -> dt.datetime | dt.time | None:
    """Parse a time of day, and the date that may follow it."""
    if not fields:
        return None
    try:
        match = _TIME.fullmatch(fields[0])
        if match is None:
            raise ValueError(fields[0])
        hour, minute, second, fraction = match.groups(default="0")
        time = dt.time(int(hour), int(minute), int(second), int(fraction[:6].ljust(6, "0")))
        day, month, year = map(int, fields[1].split("/")) if len(fields) > 1 else (0, 0, 0)
        return dt.datetime.combine(dt.date(year, month, day), time) if day or month or year else time
    except (ValueError, OverflowError):
        warn(f"{path} has a start time that is not hh:mm:ss dd/mm/yyyy, so it is left out.")
        return None
