"""An EDF file's data records: how many there are, their bytes, and when each begins."""

import itertools
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.edf import header as edf
from cslearn.formats.limits import PIECE
from cslearn.runtime.errors import CslearnError, warn

_ROUNDING = 1e-3  # of a record's duration: onsets are decimal text, which writers round


def number(text: str) -> Fraction | None:
    """Parse a header's number, with either decimal mark."""
    text = text.replace(",", ".")
    sound = re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?0?[0-9]{1,2})?", text)
    return Fraction(text) if sound else None


class Records:
    """The data records, each of which holds a stretch of every signal in turn."""

    def __init__(self, file: BinaryIO, header: edf.Header, path: Path) -> None:
        self.file, self.header, self.start = file, header, file.tell()
        stated = [number(signal["samples"] or "0") for signal in header.signals]
        self.samples = [-1 if count is None else int(count) for count in stated]
        if min(self.samples) < 0 or not any(self.samples):
            raise CslearnError(f"{path} does not say how many samples a record holds: its header is damaged.")
        self.edges = [header.width * total for total in itertools.accumulate(self.samples, initial=0)]
        size, promised = path.stat().st_size, int(number(header.fields["records"]) or 0)
        # Some programs add to the header, and say so in its size.
        longer = int(number(header.fields["size"]) or 0)
        if longer > self.start and size - longer == promised * self.edges[-1] > 0:
            self.start = longer
        held, rest = divmod(size - self.start, self.edges[-1])
        if not held:
            raise CslearnError(f"{path} is cut: it ends inside its first data record. Copy it again.")
        # A recorder that is still running, or was switched off, leaves -1 or 0.
        self.count = min(promised, held) if promised > 0 else held
        if promised > held:
            warn(f"{path} is cut: {held} of its {promised} data records are whole, and those are read.")
        elif extra := (held - self.count) * self.edges[-1] + rest:
            warn(f"{path} has {extra:,} bytes after its last data record, which are not read as samples.")

    def pieces(self, signals: list[int]) -> Iterator[tuple[int, list[NDArray[np.uint8]]]]:
        """Yield a first record's number, and each signal's bytes as `[records, bytes]`."""
        self.file.seek(self.start)
        step = max(1, PIECE // sum(self.samples))
        for first in range(0, self.count if signals else 0, step):
            data = self.file.read(min(step, self.count - first) * self.edges[-1])
            rows = np.frombuffer(data, np.uint8).reshape(-1, self.edges[-1])
            yield first, [rows[:, self.edges[index] : self.edges[index + 1]] for index in signals]


def find_runs(
    onsets: Sequence[Decimal | None], duration: Fraction, discontinuous: bool, path: Path
) -> list[tuple[int, float]]:
    """Return each run of records without a pause: how many, and the first one's time in record durations."""
    timed = [index for index, onset in enumerate(onsets) if onset is not None]
    times = np.array([onset for onset in onsets if onset is not None], np.float64)
    pauses = np.diff(times) / float(duration) - np.diff(timed)
    overlapping = bool((pauses < -_ROUNDING).any())
    # Some recorders leave a pause in a "continuous" file, but there small steps are only jitter.
    if not discontinuous and (overlapping or not (pauses > 0.5).any()):
        return [(len(onsets), 0.0)]
    if len(timed) < len(onsets):
        warn(
            f"{path} gives {len(onsets) - len(timed)} data records no time. Each is put after the one before."
        )
    if overlapping:
        warn(f"{path} has data records that overlap in time. Each is put after the one before.")
        # What comes later keeps its stated time where it can.
        pauses = np.diff(np.maximum.accumulate(np.append(0, np.cumsum(pauses))))
    (paused,) = np.nonzero(pauses > _ROUNDING)
    if paused.size:
        seconds = pauses[paused].sum() * float(duration)
        warn(f"{path} pauses {len(paused)} times, for {seconds:g} s in all, which is marked missing.")
    firsts = np.append(0, np.array(timed, np.int64)[paused + 1])
    starts = firsts + np.append(0, np.cumsum(pauses[paused]))
    return list(zip(np.diff(firsts, append=len(onsets)).tolist(), starts.tolist(), strict=True))
