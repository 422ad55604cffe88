"""Parsing a WFDB header."""

import datetime as dt
import math
import os
import re
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from cslearn.formats.text.source import open_text
from cslearn.runtime.errors import CslearnError, warn

# What the format's specification gives a field that is absent or zero.
_DEFAULT_RATE = 250.0
DEFAULT_GAIN = 200.0
_DEFAULT_UNIT = "mV"
MOST_SIGNALS, MOST_SEGMENTS, MOST_CHARACTERS = 4096, 20_000, 1 << 22

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"([^(/]+)(?:\((.+?)\))?(?:/(.*))?")
_COUNT = re.compile(r"[+-]?[0-9]+(\.0*)?")
_NO_COUNT = re.compile(r"[+-]?([0-9.]+(e[+-]?[0-9]+)?|nan|inf)|none|null", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME = re.compile(r"(?:(?:(\d+):)?(\d+):)?(\d+)(?:\.(\d*))?")


@dataclass(frozen=True)
class Signal:
    """One signal line. `bits` is 0 where the header gives no resolution, and `gain` if it is uncalibrated."""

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
        text = file.read(MOST_CHARACTERS + 1)
    if len(text) > MOST_CHARACTERS:
        raise CslearnError(f"{path} is past the limit of {MOST_CHARACTERS:,} characters for a WFDB header.")
    lines = [line.strip(" \t\0\x1a\xa0") for line in text.split("\n")]
    comments = tuple(line[1:].strip(" \t") for line in lines if line.startswith("#"))
    fields = [line for line in lines if line and not line.startswith("#")]
    where = "its record line"
    try:
        name, signal_count, *rest = fields[0].split()
        stated, _, counter = rest[0].partition("/") if rest else (str(_DEFAULT_RATE), "", "")
        rate, frames = float(stated.replace(",", ".")), _count(rest[1]) if len(rest) > 1 else 0
        # Some programs write a folder before the record's name, which must not pass for a count of segments.
        segmented = re.search(r"/[0-9]+$", name) and not _lists_signals(fields[1:2])
        count = int(name.rpartition("/")[2] if segmented else signal_count)
        if frames < 0 or count < bool(segmented) or not 0 < rate < math.inf:
            raise ValueError(where)
        kind, most = ("segments", MOST_SEGMENTS) if segmented else ("signals", MOST_SIGNALS)
        where = f"the list of its {count} {kind}"
        listed = [fields[1 + index] for index in range(count)] if count <= most else []
        segments = tuple(map(_segment, listed)) if segmented else ()
        signals = () if segments else tuple(_signal(line, index) for index, line in enumerate(listed))
    except (ValueError, IndexError) as error:
        raise CslearnError(f"{path} is not a sound WFDB header: {where} is cut or malformed.") from error
    if count > most:
        raise CslearnError(f"{path} claims {count:,} {kind}, past the limit of {most:,}. Split the record.")
    files = {file: _beside(path, file) for file in dict.fromkeys(signal.file for signal in signals)}
    signals = tuple(replace(signal, file=files[signal.file]) for signal in signals)
    segments = tuple((_beside(path, name, ".hea"), length) for name, length in segments)
    return Header(
        path, rate, counter, frames or None, parse_start(rest[2:], path), signals, segments, comments
    )


def _lists_signals(lines: list[str]) -> bool:
    return any(re.match(r"\S+\.(dat|mat)\s|\S+\s+\S+\s+[0-9]", line, re.IGNORECASE) for line in lines)


def _beside(header: Path, name: str, suffix: str = "") -> str:
    """Return a named file's path from the header's folder, which is its bare name if it has moved there."""
    stated = PureWindowsPath(name)  # which takes either kind of slash
    # Otherwise a header from elsewhere could pull any of the user's files into a recording.
    climbs = ".." in stated.parts or "\0" in name
    if not climbs and len(stated.parts) > 1:
        there = not stated.anchor and os.path.isfile(header.parent / f"{stated.as_posix()}{suffix}")
        if not there and os.path.isfile(header.parent / f"{stated.name}{suffix}"):
            return stated.name
    if climbs or stated.anchor:
        raise CslearnError(f"{header} names a file outside its folder. Put that file beside the header.")
    return stated.as_posix()


def _count(text: str) -> int:
    if not _COUNT.fullmatch(text):
        raise ValueError(text)
    return int(text.partition(".")[0])


def _segment(line: str) -> tuple[str, int]:
    name, frames = line.split()[:2]
    if not 0 <= _count(frames) < 2**63:
        raise ValueError(line)
    return name, _count(frames)


def _signal(line: str, index: int) -> Signal:
    file, layout, scale, name = [*line.split(maxsplit=3), "", ""][:4]
    # Up to five numbers come before the description. One that is no whole number counts as absent.
    numbers: list[int | None] = [None] * 5
    for place in range(len(numbers)):
        word, rest = [*name.split(maxsplit=1), "", ""][:2]
        if not _NO_COUNT.fullmatch(word):
            break
        numbers[place], name = _count(word) if _COUNT.fullmatch(word) else None, rest
    bits, zero, initial, checksum, _ = numbers
    layout_match, scale_match = _FORMAT.fullmatch(layout), _GAIN.fullmatch(scale or "0")
    if layout_match is None or scale_match is None or not 0 <= (bits or 0) <= 64:
        raise ValueError(line)
    sample_format, per_frame, skew, byte_offset = (int(part or 0) for part in layout_match.groups())
    if max(abs(zero or 0), abs(initial or 0), per_frame, skew, byte_offset) > 2**32:
        raise ValueError(line)
    gain, baseline, unit = scale_match.groups()
    stated_gain = float(gain.replace(",", "."))
    return Signal(
        file=file,
        format=sample_format,
        per_frame=per_frame or 1,
        skew=skew,
        byte_offset=byte_offset,
        gain=stated_gain if math.isfinite(stated_gain) else 0.0,
        baseline=float(baseline or zero or 0),
        unit=unit or _DEFAULT_UNIT,
        bits=min(bits or 0, 32),
        zero=zero or 0,
        initial=(zero or 0) if initial is None else initial,
        checksum=checksum,
        name=name or f"ch{index}",
    )


def parse_start(fields: list[str], path: Path) -> dt.datetime | dt.time | None:
    """Parse a time of day and a date, in either order. The date may name its month or begin with its year."""
    words = re.sub(r"(?<=[0-9])T(?=[0-9])", " ", " ".join(fields[:2])).split()[:2]
    dates = [word for word in words if len(re.split(r"[-/.]", word)) == 3]
    time, date = None, None
    for word in words:
        try:
            if word in dates:
                date = _date(word)
            elif time is None:
                time = _time(word)
        except (ValueError, OverflowError):
            kind, form = ("date", "dd/mm/yyyy") if word in dates else ("time", "hh:mm:ss")
            warn(f"{path} has a start {kind} that is not {form}, so it is left out.")
            if word not in dates:
                return None
    return dt.datetime.combine(date, time or dt.time()) if date else time


def _time(word: str) -> dt.time:
    match = _TIME.fullmatch(word)
    if match is None:
        raise ValueError(word)
    hour, minute, second, fraction = match.groups(default="0")
    return dt.time(int(hour), int(minute), int(second), int(fraction[:6].ljust(6, "0")))


def _date(word: str) -> dt.date | None:
    day, month, year = re.split(r"[-/.]", word.lower())
    if len(day) == 4:
        day, year = year, day
    numbers = int(year), int(month) if month.isdecimal() else _MONTHS.index(month[:3]) + 1, int(day)
    return dt.date(*numbers) if any(numbers) else None
