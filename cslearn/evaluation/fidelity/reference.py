"""The beat annotations that lie beside a WFDB record, in the MIT format."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.wfdb import annotations as annotation_files
from cslearn.formats.wfdb.header import read_header
from cslearn.runtime.errors import CslearnError

# WFDB's labels of beats, in the five classes by which arrhythmia detectors are usually scored.
CLASSES = {
    "normal_beats": "NLRBej",
    "supraventricular_beats": "AaJSn",
    "ventricular_beats": "VEr",
    "fusion_beats": "F",
    "other_beats": "/fQ?",
}
_CLASS_OF = {label: name for name, labels in CLASSES.items() for label in labels}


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
        times, labels = read_marks(record, "atr")
    except CslearnError as error:
        return Reference(absent=str(error))
    beats = sorted(
        (time, _CLASS_OF[label]) for time, label in zip(times, labels, strict=True) if label in _CLASS_OF
    )
    if not beats:
        return Reference(absent="the .atr file marks no beats")
    return Reference(np.array([time for time, _ in beats]), np.array([name for _, name in beats]), "")


def read_marks(record: Path, annotator: str) -> tuple[list[float], list[str]]:
    """Return the seconds and the label of every annotation. An error's message is a bare reason."""
    stem = _stem(record, annotator)
    if stem is None:
        raise CslearnError(f"{record.name or 'the record'} has no .{annotator} file")
    try:
        rate = read_header(Path(f"{stem}.hea")).frame_rate
    except (CslearnError, OSError):
        rate = math.nan  # the file may state its own
    try:
        parsed = annotation_files.decode(Path(f"{stem}.{annotator}").read_bytes(), annotator, rate)
    except OSError:
        raise CslearnError(f"the .{annotator} file cannot be read") from None
    if parsed is None:
        raise CslearnError(f"the .{annotator} file is damaged or cut short")
    if math.isnan(parsed[1]):
        raise CslearnError(f"the header that gives the .{annotator} file's rate cannot be read")
    return [note.onset for note in parsed[0]], [note.text.partition(" ")[0] for note in parsed[0]]


def _stem(record: Path, annotator: str) -> Path | None:
    stems = record, record.parent / record.stem
    return next((stem for stem in stems if Path(f"{stem}.{annotator}").is_file()), None)
