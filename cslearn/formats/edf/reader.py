"""Reading EDF, EDF+ and BDF, discontinuous files included."""

import datetime as dt
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.edf import header as edf
from cslearn.formats.edf.annotations import apply_marks, parse_lists
from cslearn.formats.limits import PIECE, refuse_oversized
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.wfdb.packing import unpack
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn


def read(path: Path, fs: float | None) -> Recording:
    """Read every signal at its own rate. The pauses of an EDF+D file become missing samples."""
    with path.open("rb") as file:
        header = edf.read_header(file, path)
        records = _Records(file, header, path)
        labels = edf.ANNOTATION_LABELS.values()
        listed = [index for index, signal in enumerate(header.signals) if signal["label"] in labels]
        ordinary = [index for index in range(len(header.signals)) if index not in listed]
        onsets, notes = _read_annotations(records, listed, path)
        duration = _number(header.fields, "duration", path)
        if ordinary and duration <= 0:
            raise CslearnError(f"{path} gives its records no duration, so the sampling rate is unknown.")
        paused = ordinary and (
            header.fields["variant"][3:5] == "+D" or _skips(onsets, duration, records.count)
        )
        starts = _record_starts(onsets, duration, records.count, path) if paused else None
        channels = _read_channels(records, ordinary, duration, starts, path)
    channels, notes = apply_marks(channels, notes)
    if not channels and not notes:
        raise CslearnError(f"{path} holds neither signals nor annotations.")
    if channels:
        warn_if_overruled(path, fs, [channel.rate for channel in channels])
    else:
        warn(f"{path} holds annotations but no signals.")
    start = _start(header.fields, onsets[0] if onsets else Decimal(0), path)
    fields = {}
    if header.fields["patient"] not in ("", edf.UNKNOWN_PATIENT):
        fields["edf.patient"] = header.fields["patient"]
    # The date is kept in `start` alone.
    described = re.sub(r"^Startdate [0-9]{2}-[A-Za-z]{3}-[0-9]{4}", "Startdate X", header.fields["recording"])
    if described not in ("", edf.UNKNOWN_RECORDING):
        fields["edf.recording"] = described
    return Recording(tuple(channels), start, (), tuple(notes), fields)


class _Records:
    """The data records, each of which holds a stretch of every signal in turn."""

    def __init__(self, file: BinaryIO, header: edf.Header, path: Path) -> None:
        self.file, self.header, self.start = file, header, file.tell()
        self.samples = [int(_number(signal, "samples", path)) for signal in header.signals]
        if min(self.samples) < 1:
            raise CslearnError(f"{path} has a signal with no samples in a record: its header is damaged.")
        self.edges = [header.width * sum(self.samples[:index]) for index in range(len(self.samples) + 1)]
        held, rest = divmod(path.stat().st_size - self.start, self.edges[-1])
        stated = int(_number(header.fields, "records", path))
        # A recorder that is still running, or was switched off, leaves -1 or 0.
        self.count = stated if stated > 0 else held
        if not 0 < self.count <= held:
            raise CslearnError(f"{path} is cut: it holds {held} of its {stated} data records. Copy it again.")
        if extra := (held - self.count) * self.edges[-1] + rest:
            warn(f"{path} has {extra:,} bytes after its last data record, which are left out.")

    def pieces(self, signals: list[int]) -> Iterator[tuple[int, list[NDArray[np.uint8]]]]:
        """Yield a first record's number, and each signal's bytes as `[records, bytes]`."""
        self.file.seek(self.start)
        step = max(1, PIECE // sum(self.samples))
        for first in range(0, self.count if signals else 0, step):
            data = self.file.read(min(step, self.count - first) * self.edges[-1])
            rows = np.frombuffer(data, np.uint8).reshape(-1, self.edges[-1])
            yield first, [rows[:, self.edges[index] : self.edges[index + 1]] for index in signals]


def _number(fields: edf.Fields, name: str, path: Path) -> Fraction:
    text = fields[name].replace(",", ".")
    if not re.fullmatch(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?0?[0-9]{1,2})?", text):
        raise CslearnError(
            f"{path} has no number in its {name.replace('_', ' ')} field: its header is damaged."
        )
    return Fraction(text)


def _read_annotations(
    records: _Records, signals: list[int], path: Path
) -> tuple[list[Decimal], list[Annotation]]:
    """Return each record's time from the header's start, and the annotations timed from the first record."""
    onsets, entries, malformed = [], [], 0
    for _, pieces in records.pieces(signals):
        for rows in zip(*pieces, strict=True):
            for index, row in enumerate(rows):
                try:
                    lists = parse_lists(row.tobytes())
                except ValueError:
                    malformed += 1
                    continue
                if index == 0 and lists and row.tobytes().partition(b"\x14")[2].startswith(b"\x14"):
                    onsets.append(lists[0][0])
                entries += [entry for entry in lists if entry[2]]
    if malformed:
        warn(f"{path} has malformed annotations in {malformed} records, which are left out.")
    zero = onsets[0] if onsets else 0
    notes = [
        Annotation(float(onset - zero), lasts, text) for onset, lasts, texts in entries for text in texts
    ]
    return onsets, notes


def _skips(onsets: list[Decimal], duration: Fraction, count: int) -> bool:
    """Tell whether the records' times show a pause, which some recorders leave in a "continuous" file."""
    steps = np.diff(np.array(onsets, np.float64)) / float(duration)
    return len(onsets) == count > 1 and bool(steps.min() > 0.999 and steps.max() > 1.5)


def _record_starts(onsets: list[Decimal], duration: Fraction, count: int, path: Path) -> NDArray[np.float64]:
    """Return where each record begins, in record durations."""
    if len(onsets) != count:
        raise CslearnError(f"{path} is discontinuous, but some records lack their time. Export it again.")
    starts = np.array([float(onset - onsets[0]) for onset in onsets]) / float(duration)
    # Onsets are decimal text, which writers round.
    pauses = np.diff(starts) - 1
    if not (pauses > -1e-3).all():
        raise CslearnError(f"{path} has data records that overlap in time. Export it again.")
    if (pauses > 1e-3).any():
        seconds = pauses[pauses > 1e-3] * float(duration)
        warn(f"{path} pauses {len(seconds)} times, for {seconds.sum():g} s in all, which is marked missing.")
    return np.concatenate([[0], np.cumsum(np.where(pauses > 1e-3, pauses, 0) + 1)])


def _read_channels(
    records: _Records, signals: list[int], duration: Fraction, starts: NDArray[np.float64] | None, path: Path
) -> list[Channel]:
    sizes = [records.samples[index] for index in signals]
    span = records.count if starts is None else starts[-1] + 1
    refuse_oversized(path, span * sum(sizes))
    counts = [np.zeros(round(span * size), np.int32) for size in sizes]
    missing = [np.zeros(len(column), np.bool_) for column in counts]
    if starts is not None:
        for flags in missing:
            flags[:] = True
    for first, pieces in records.pieces(signals):
        for column, flags, size, piece in zip(counts, missing, sizes, pieces, strict=True):
            values = unpack(piece.tobytes(), 8 * records.header.width)
            if starts is None:
                column[first * size : first * size + len(values)] = values
            else:
                firsts = np.rint(starts[first : first + len(piece)] * size).astype(np.int64)
                places = (np.minimum(firsts, len(column) - size)[:, None] + np.arange(size)).ravel()
                column[places], flags[places] = values, False
    return [
        _channel(records.header.signals[index], column, flags, float(size / duration), path)
        for index, column, flags, size in zip(signals, counts, missing, sizes, strict=True)
    ]


def _channel(
    signal: edf.Fields, counts: NDArray[np.int32], missing: NDArray[np.bool_], rate: float, path: Path
) -> Channel:
    low, high, lowest, highest = (
        _number(signal, name, path) for name in ("digital_min", "digital_max", "physical_min", "physical_max")
    )
    unit, gain, offset = signal["unit"], Fraction(1), Fraction(0)
    if signal["reserved"].startswith(edf.EXACT_UNIT):
        escaped = signal["reserved"].removeprefix(edf.EXACT_UNIT)
        unit = re.sub(r"\\([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), escaped)
    if low == high or lowest == highest:
        warn(f"{path} gives {signal['label']} an empty range, so it is read as counts with no unit.")
        unit = ""
    else:
        gain = (high - low) / (highest - lowest)
        offset = low - lowest * gain
    bits = min(32, int(abs(high - low)).bit_length()) or 16
    fields = {f"edf.{name}": signal[name] for name in ("transducer", "prefilter") if signal[name]}
    if (low, high) != (-(1 << bits - 1), (1 << bits - 1) - 1):
        fields["edf.digital"] = f"{int(low)} {int(high)}"
    return Channel(signal["label"], counts, rate, float(gain), float(offset), unit, bits, missing, fields)


def _start(fields: edf.Fields, first_onset: Decimal, path: Path) -> dt.datetime | dt.time | None:
    try:
        start, delay = edf.parse_start(fields), dt.timedelta(seconds=float(first_onset))
        if isinstance(start, dt.datetime):
            return start + delay
        return (
            (dt.datetime.combine(dt.date(2000, 1, 1), start or dt.time()) + delay).time() if delay else start
        )
    except (ValueError, OverflowError):
        warn(f"{path} has an impossible start date or time, which is left out.")
        return None
