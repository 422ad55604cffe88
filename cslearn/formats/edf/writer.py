"""Writing EDF+ and BDF+."""

import datetime as dt
import math
import re
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.edf import header as edf
from cslearn.formats.edf.annotations import filler_marks, format_list
from cslearn.formats.edf.fitting import Range, fit_range, fit_records
from cslearn.formats.limits import PIECE
from cslearn.formats.losses import in_ascii, warn_of_losses
from cslearn.formats.wfdb.packing import pack
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_ANNOTATION_BYTES = 1 << 26  # that any file may spend on keeping annotations in their own records
_PLUS_PATIENT = re.compile(rf"\S+ [MFX] (X|[0-3][0-9]-({'|'.join(edf.MONTHS)})-[0-9]{{4}}) \S.*")
_PLUS_RECORDING = re.compile(r"Startdate X \S+ \S+ \S.*")


def write(recording: Recording, path: Path) -> None:
    """Write 16-bit samples, or 24-bit ones if the extension is `.bdf`."""
    width, channels = 3 if path.suffix.lower() == ".bdf" else 2, recording.channels
    duration, sizes, count = fit_records(channels, path)
    ranges = [fit_range(channel, 8 * width, path) for channel in channels]
    marks = filler_marks(channels, [size * count for size in sizes])
    start = recording.start
    delay = Decimal(start.microsecond if start else 0).scaleb(-6)
    notes = [*recording.annotations, *marks]
    kept = _kept_records(recording, sizes, count)
    _warn_of_filler(channels, sizes, count, len(kept), path)
    fields, plus = _file_fields(recording, bool(notes or delay), path)
    fields |= {"records": str(len(kept)), "duration": duration}
    variant = f"{'EDF' if width == 2 else 'BDF'}+{'C' if len(kept) == count else 'D'}"
    fields["variant"] = variant if plus else {2: "", 3: "24BIT"}[width]
    signals = [_signal_fields(*parts, path) for parts in zip(channels, ranges, sizes, strict=True)]

    dealt = _deal(notes, kept * float(duration), delay, width * sum(sizes), path)
    longest_stamp = len(f"+{count * math.ceil(float(duration))}.123456\x14\x14\0")
    room = -(-(longest_stamp + max(map(len, dealt.values()), default=0)) // width)
    if plus:
        limits = {"digital_min": str(-(1 << 8 * width - 1)), "digital_max": str((1 << 8 * width - 1) - 1)}
        limits |= {"physical_min": "-1", "physical_max": "1"}
        signals.append({"label": edf.ANNOTATION_LABELS[width], "samples": str(room), **limits})

    step = max(1, PIECE // (sum(sizes) + room))
    with path.open("wb") as file:
        file.write(bytes(edf.Header(width, fields, signals)))
        for first in range(0, len(kept), step):
            records = kept[first : first + step]
            parts = [
                pack(_digital(*part, records), 8 * width)
                for part in zip(channels, ranges, sizes, strict=True)
            ]
            if plus:
                stamps = (format_list(delay + number * Decimal(duration)) for number in records.tolist())
                lists = (stamp + dealt.get(at, b"") for at, stamp in enumerate(stamps, first))
                parts.append(b"".join(item.ljust(room * width, b"\0") for item in lists))
            file.write(
                np.hstack(
                    [np.frombuffer(part, np.uint8).reshape(len(records), -1) for part in parts]
                ).tobytes()
            )

    lost = ["time zone"] if start is not None and start.tzinfo else []
    lost += ["start date"] if isinstance(start, dt.datetime) and start.year not in edf.YEARS else []
    warn_of_losses(recording, path, holds=("start time", "annotations", "edf"), also=lost)


def _kept_records(recording: Recording, sizes: list[int], count: int) -> NDArray[np.int64]:
    """Leave out the records within pauses, if the recording came from a file that did."""
    filled = np.full(count, edf.DISCONTINUOUS not in recording.header)
    filled[[0, -1]] = True
    for channel, size in zip(recording.channels, sizes, strict=True) if not filled.all() else ():
        whole = len(channel) // size
        filled[:whole] |= ~channel.missing[: whole * size].reshape(whole, size).all(axis=1)
        filled[whole : whole + 1] = True
    return np.flatnonzero(filled)


def _deal(
    notes: list[Annotation], starts: NDArray[np.floating], delay: Decimal, record_bytes: int, path: Path
) -> dict[int, bytes]:
    """Put each annotation in the data record in which it begins, as the standard asks."""
    lists = [_annotation(note, delay, path) for note in notes]
    homes = np.maximum(np.searchsorted(starts, [note.onset for note in notes], side="right") - 1, 0)
    # Every record is as wide as the fullest, so one cluster could make a long file many times larger.
    most = max(record_bytes, _ANNOTATION_BYTES // len(starts), 2 * sum(map(len, lists)) // len(starts))
    dealt: dict[int, bytearray] = defaultdict(bytearray)
    place, moved = 0, 0  # `place` goes on past the last record, to the first again
    for index in np.argsort(homes, kind="stable").tolist():
        place = max(place, int(homes[index]))
        while len(dealt[record := place % len(starts)]) >= most:
            place += 1
        dealt[record] += lists[index]
        moved += record != homes[index]
    if moved:
        warn(f"{path.name} holds {moved} annotations in other data records than their own, which are full.")
    return {record: bytes(data) for record, data in dealt.items()}


def _digital(channel: Channel, stored: Range, size: int, records: NDArray[np.int64]) -> NDArray[np.int32]:
    places = (records[:, None] * size + np.arange(size)).ravel()
    places = places[: np.searchsorted(places, len(channel))]
    digital = np.full(len(records) * size, stored.digital[0], np.int32)
    values = np.rint((channel.samples[places].astype(np.int64) - stored.shift) / stored.step)
    digital[: len(places)] = np.where(channel.missing[places], stored.digital[0], values)
    return digital


def _annotation(note: Annotation, delay: Decimal, path: Path) -> bytes:
    if not math.isfinite(note.onset) or not 0 <= (note.duration or 0) < math.inf:
        raise CslearnError(
            f"{path.name} cannot hold an annotation at {note.onset} s that lasts {note.duration} s."
        )
    return format_list(Decimal(repr(float(note.onset))) + delay, note.duration, note.text)


def _warn_of_filler(
    channels: tuple[Channel, ...], sizes: list[int], count: int, kept: int, path: Path
) -> None:
    missing = sum(int(np.count_nonzero(channel.missing)) for channel in channels) - (count - kept) * sum(
        sizes
    )
    padding = count * sum(sizes) - sum(map(len, channels))
    marked = "at the digital minimum, marked by annotations that cslearn reads back"
    if missing:
        warn(f"{path.name} has no value for missing samples, so {missing:,} are stored {marked}.")
    if padding:
        warn(f"{path.name} holds whole records, so it is padded with {padding:,} samples {marked}.")


def _file_fields(recording: Recording, annotated: bool, path: Path) -> tuple[edf.Fields, bool]:
    """Return the patient, recording and start fields, and whether the file is EDF+."""
    patient = recording.header.get("edf.patient", edf.UNKNOWN_PATIENT)
    described = recording.header.get("edf.recording", edf.UNKNOWN_RECORDING)
    # Plain EDF takes any text there, and so keeps it as it is.
    plus = annotated or bool(_PLUS_PATIENT.fullmatch(patient) and _PLUS_RECORDING.fullmatch(described))
    if plus and not _PLUS_PATIENT.fullmatch(patient):
        patient = f"{edf.UNKNOWN_PATIENT} {patient}"
    if plus and not _PLUS_RECORDING.fullmatch(described):
        described = f"{edf.UNKNOWN_RECORDING} {described}"
    start, date = recording.start, "01.01.85"
    if isinstance(start, dt.datetime) and start.year in edf.YEARS:
        date = f"{start:%d.%m.%y}"
        long_date = f"{start.day:02}-{edf.MONTHS[start.month - 1]}-{start.year}"
        described = re.sub(r"^Startdate X\b", f"Startdate {long_date}", described)
    fields = {"date": date, "time": f"{start or dt.time():%H.%M.%S}"}
    for name, text in (("patient", patient), ("recording", described)):
        fields[name] = in_ascii(text)[: edf.FILE_FIELDS[name]]
        if fields[name] != text:
            warn(f"{path.name} respells or cuts the {name} field to fit 80 ASCII characters.")
    return fields, plus


def _signal_fields(channel: Channel, stored: Range, size: int, path: Path) -> edf.Fields:
    texts = {"label": channel.name, "unit": channel.unit}
    texts |= {name: channel.header.get(f"edf.{name}", "") for name in ("transducer", "prefilter")}
    fields = {name: in_ascii(text)[: edf.SIGNAL_FIELDS[name]].strip() for name, text in texts.items()}
    if fields["label"] in edf.ANNOTATION_LABELS.values():
        fields["label"] += "_"
    for name, text in texts.items():
        if fields[name] != text:
            limit = edf.SIGNAL_FIELDS[name]
            warn(f"{path.name} spells the {name} {text!r} as {fields[name]!r}, in {limit} ASCII characters.")
    exact_unit = edf.EXACT_UNIT + re.sub(r"[^!-\[\]-~]", lambda match: f"\\{ord(match[0]):04x}", channel.unit)
    if fields["unit"] != channel.unit and len(exact_unit) <= edf.SIGNAL_FIELDS["reserved"]:
        fields["reserved"] = exact_unit
    fields["digital_min"], fields["digital_max"] = map(str, stored.digital)
    fields["physical_min"], fields["physical_max"] = stored.physical
    return fields | {"samples": str(size)}
