"""The beat annotations that lie beside a WFDB record, in the MIT format."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.wfdb.header import read_header
from cslearn.runtime.errors import CslearnError

# WFDB's codes of beats, in the five classes by which arrhythmia detectors are usually scored.
CLASSES = {
    "normal_beats": (1, 2, 3, 25, 34, 11),  # N L R B e j
    "supraventricular_beats": (8, 4, 7, 9, 35),  # A a J S n
    "ventricular_beats": (5, 10, 41),  # V E r
    "fusion_beats": (6,),  # F
    "other_beats": (12, 38, 13, 30),  # / f Q ?
}
_CLASS_OF = {code: name for name, codes in CLASSES.items() for code in codes}
# A word is a 6-bit code and 10 bits of time. From _SKIP up, codes are no annotations but carry other fields.
_SKIP, _TEXT = 59, 63
_RESOLUTION = re.compile(rb"## time resolution: ([1-9]\d{0,8}(\.\d+)?)")


@dataclass(frozen=True)
class Reference:
    """Annotated beats, timed in seconds. Where there are none, `absent` says why."""

    times: NDArray[np.float64] = field(default_factory=lambda: np.zeros(0))
    classes: NDArray[np.str_] = field(default_factory=lambda: np.zeros(0, np.str_))
    absent: str = "the record has no beat annotations (.atr)"

    def cut(self, start: float, duration: float) -> Reference:
        if self.absent:
            return self
        inside = (self.times >= start) & (self.times < start + duration)
        absent = "" if inside.any() else "this stretch has no annotated beats"
        return Reference(self.times[inside] - start, self.classes[inside], absent)


def read_reference(record: Path | None) -> Reference:
    """Read the beats in the `.atr` file of a record that is named with or without its extension."""
    if record is None or _stem(record, "atr") is None:
        return Reference()
    try:
        times, codes = read_marks(record, "atr")
    except CslearnError as error:
        return Reference(absent=str(error))
    beats = sorted(
        (time, _CLASS_OF[code]) for time, code in zip(times, codes, strict=True) if code in _CLASS_OF
    )
    if not beats:
        return Reference(absent="the .atr file marks no beats")
    return Reference(np.array([time for time, _ in beats]), np.array([name for _, name in beats]), "")


def read_marks(record: Path, annotator: str) -> tuple[list[float], list[int]]:
    """Return the seconds and the code of every annotation. An error's message is a reason, not a sentence.

    The wfdb package is not used, since it reads a path that holds `::` as a chain of addresses.
    """
    stem = _stem(record, annotator)
    if stem is None:
        raise CslearnError(f"{record.name or 'the record'} has no .{annotator} file")
    try:
        marks, rate = _parse(Path(f"{stem}.{annotator}").read_bytes())
        rate = rate or read_header(Path(f"{stem}.hea")).frame_rate
    except EOFError:
        raise CslearnError(f"the .{annotator} file is damaged or cut short") from None
    except (CslearnError, OSError):
        raise CslearnError(
            f"the .{annotator} file, or the header that gives its rate, cannot be read"
        ) from None
    return [tick / rate for tick, _ in marks], [code for _, code in marks]


def _stem(record: Path, annotator: str) -> Path | None:
    stems = record, record.parent / record.stem
    return next((stem for stem in stems if Path(f"{stem}.{annotator}").is_file()), None)


def _parse(data: bytes) -> tuple[list[tuple[int, int]], float | None]:
    """Return each annotation's tick and code, and the ticks a second if the file states them."""
    words = np.frombuffer(data, "<u2", len(data) // 2).tolist()
    marks: list[tuple[int, int]] = []
    rate, tick, at = None, 0, 0
    while at < len(words):
        code, value = divmod(words[at], 1024)
        at += 1
        if code == value == 0:
            return marks, rate
        if code == _SKIP:  # a signed step of 32 bits, the high word first
            tick += int.from_bytes(
                data[2 * at + 2 : 2 * at + 4] + data[2 * at : 2 * at + 2], "little", signed=True
            )
            at += 2
        elif code == _TEXT:
            if stated := _RESOLUTION.match(data[2 * at : 2 * at + value]):
                rate = float(stated[1])
            at += (value + 1) // 2
        elif code < _SKIP:
            tick += value
            marks.append((tick, code))
    raise EOFError
