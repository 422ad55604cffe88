"""Reading EDF, EDF+ and BDF, discontinuous files included."""

import datetime as dt
import re
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats import frames, originals
from cslearn.formats.edf import header as edf
from cslearn.formats.edf.annotations import apply_marks, parse_lists, record_time
from cslearn.formats.edf.records import Records, find_runs, number
from cslearn.formats.limits import refuse_unfounded
from cslearn.formats.losses import some_of
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.wfdb.packing import unpack
from cslearn.recording import Annotation, Channel, Recording
from cslearn.recording.original import Basis, Column, Frames, OriginalFile
from cslearn.runtime.errors import CslearnError, warn

_LIMITS = ("digital_min", "digital_max", "physical_min", "physical_max")


def read(path: Path, fs: float | None) -> Recording:
    """Read every signal at its own rate. The pauses of an EDF+D file become missing samples."""
    with path.open("rb") as file:
        header = edf.read_header(file, path)
        records = Records(file, header, path)
        labels = [label.casefold() for label in edf.ANNOTATION_LABELS.values()]
        listed = [
            index for index, signal in enumerate(header.signals) if signal["label"].casefold() in labels
        ]
        duration = number(header.fields["duration"]) or Fraction(0)
        onsets, delay, notes = _read_annotations(
            records, [at for at in listed if records.samples[at]], duration, path
        )
        ordinary = _ordinary(records, set(listed), duration, bool(notes), path)
        runs = [(records.count, 0.0)]
        if ordinary and onsets:
            runs = find_runs(onsets, duration, header.fields["variant"][3:5] == "+D", path)
        elif ordinary and header.fields["variant"][3:5] == "+D":
            warn(f"{path} is discontinuous but its records have no times, so it is read without pauses.")
        channels = _read_channels(records, ordinary, duration, runs, path)
    channels, notes = apply_marks(channels, notes)
    if not channels and not notes:
        raise CslearnError(f"{path} holds neither signals nor annotations.")
    if channels:
        warn_if_overruled(path, fs, [channel.rate for channel in channels])
    else:
        warn(f"{path} holds annotations but no signals.")
    fields = _fields(header.fields) | ({edf.DISCONTINUOUS: ""} if len(runs) > 1 else {})
    recording = Recording(tuple(channels), _start(header.fields, delay, path), (), tuple(notes), fields)
    layout = Frames(8 * header.width, records.start, _columns(records, ordinary), tuple(runs))
    return originals.keep(recording, path, [OriginalFile(path.name, Basis.SAMPLES, b"", layout)])


def _fields(stated: edf.Fields) -> dict[str, str]:
    # The date is kept in `start` alone.
    described = re.sub(f"^{edf.LONG_DATE.pattern}", "Startdate X", stated["recording"])
    fields = {"edf.patient": stated["patient"], "edf.recording": described}
    return {
        key: text
        for key, text in fields.items()
        if text not in ("", edf.UNKNOWN_PATIENT, edf.UNKNOWN_RECORDING)
    }


def _ordinary(
    records: Records, listed: set[int], duration: Fraction, annotated: bool, path: Path
) -> list[int]:
    """Return the signals that can be channels."""
    signals = [index for index in range(len(records.samples)) if index not in listed]
    if signals and duration <= 0 and not annotated:
        raise CslearnError(f"{path} gives its records no duration, so the sampling rate is unknown.")
    usable = [index for index in signals if records.samples[index] and duration > 0]
    if left := [records.header.signals[index]["label"] for index in sorted(set(signals) - set(usable))]:
        warn(
            f"{path} gives {some_of(left)} no {'samples' if duration > 0 else 'rate'}, so that is no channel."
        )
    return usable


def _columns(records: Records, ordinary: list[int]) -> tuple[Column, ...]:
    channels = {signal: channel for channel, signal in enumerate(ordinary)}
    # Missing samples that a file holds at all are the filler that cslearn wrote.
    lowest = (int(number(signal["digital_min"]) or 0) for signal in records.header.signals)
    return tuple(
        Column(channels.get(index, -1), size, 0, fill if abs(fill) < 2**31 else 0)
        for index, (size, fill) in enumerate(zip(records.samples, lowest, strict=True))
    )


def _read_annotations(
    records: Records, signals: list[int], duration: Fraction, path: Path
) -> tuple[list[Decimal | None], Decimal, list[Annotation]]:
    """Return each record's time, the first one's, and the annotations timed from that."""
    onsets, entries, malformed = [], [], 0
    for _, pieces in records.pieces(signals):
        for rows in zip(*pieces, strict=True):
            onsets.append(record_time(rows[0].tobytes()))
            for row in rows:
                lists, unsound = parse_lists(row.tobytes())
                entries += [entry for entry in lists if entry[2]]
                malformed += unsound
    if malformed:
        warn(f"{path} has {malformed} malformed annotations, which are not read.")
    step = Decimal(duration.numerator) / duration.denominator
    zero = next((onset - index * step for index, onset in enumerate(onsets) if onset is not None), Decimal(0))
    notes = [
        Annotation(float(onset - zero), lasts, text) for onset, lasts, texts in entries for text in texts
    ]
    return onsets, zero, notes


def _read_channels(
    records: Records, signals: list[int], duration: Fraction, runs: list[tuple[int, float]], path: Path
) -> list[Channel]:
    sizes, span, paused = [records.samples[index] for index in signals], sum(runs[-1]), len(runs) > 1
    refuse_unfounded(path, span * sum(sizes), path.stat().st_size)
    times = frames.positions(runs)
    counts = [np.zeros(round(times[-1] * size) + size, np.int32) for size in sizes]
    missing = [(np.ones if paused else np.zeros)(len(column), np.bool_) for column in counts]
    for first, pieces in records.pieces(signals):
        for column, flags, size, piece in zip(counts, missing, sizes, pieces, strict=True):
            values = unpack(piece.tobytes(), 8 * records.header.width)
            if paused:
                places = frames.places(times[first : first + len(piece)], size)
                column[places], flags[places] = values, False
            else:
                column[first * size : first * size + len(values)] = values
    return [
        _channel(records.header.signals[index], column, flags, float(size / duration), path)
        for index, column, flags, size in zip(signals, counts, missing, sizes, strict=True)
    ]


def _channel(
    signal: edf.Fields, counts: NDArray[np.int32], missing: NDArray[np.bool_], rate: float, path: Path
) -> Channel:
    limits = [number(signal[name]) for name in _LIMITS]
    low, high, lowest, highest = (limit or Fraction(0) for limit in limits)
    unit, gain, offset = signal["unit"], Fraction(1), Fraction(0)
    if signal["reserved"].startswith(edf.EXACT_UNIT):
        escaped = signal["reserved"].removeprefix(edf.EXACT_UNIT)
        unit = re.sub(r"\\([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), escaped)
    if None in limits or low == high or lowest == highest:
        fault = (
            f"no number as its {_LIMITS[limits.index(None)].replace('_', ' ')}"
            if None in limits
            else "an empty range"
        )
        warn(f"{path} gives {signal['label']} {fault}, so it is read as counts with no unit.")
        unit = ""
    else:
        gain = (high - low) / (highest - lowest)
        offset = low - lowest * gain
    bits = (None not in limits[:2] and min(32, int(abs(high - low)).bit_length())) or 16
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
