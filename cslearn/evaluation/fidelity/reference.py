"""The beat annotations that lie beside a WFDB record."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

# WFDB's beat symbols, in the five classes by which arrhythmia detectors are usually scored.
CLASSES = {
    "normal_beats": "NLRBej",
    "supraventricular_beats": "AaJSn",
    "ventricular_beats": "VEr",
    "fusion_beats": "F",
    "other_beats": "/fQ?",
}
_CLASS_OF = {symbol: name for name, symbols in CLASSES.items() for symbol in symbols}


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
    """Read the `.atr` file of a record that is named with or without its extension."""
    stems = [] if record is None else [record, record.with_suffix("")]
    stem = next((stem for stem in stems if Path(f"{stem}.atr").is_file()), None)
    if stem is None:
        return Reference()
    import wfdb  # slow to import, and most recordings have no annotations

    try:
        notes = wfdb.rdann(str(stem.absolute()), "atr")
        times = notes.sample / float(notes.fs)
    except Exception:  # wfdb raises whatever its parser happens to meet
        return Reference(absent="the .atr file cannot be read")
    beats = sorted(
        (time, _CLASS_OF[symbol])
        for time, symbol in zip(times, notes.symbol, strict=True)
        if symbol in _CLASS_OF
    )
    if not beats:
        return Reference(absent="the .atr file marks no beats")
    return Reference(np.array([time for time, _ in beats]), np.array([name for _, name in beats]), "")
