"""DICOM waveforms: resting and ambulatory ECG, haemodynamics, EEG."""

import datetime as dt
import io
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.formats import signals
from cslearn.formats.expansion import inflate, refuse_wide
from cslearn.formats.libraries import parsing, require
from cslearn.formats.mapped import map_file
from cslearn.formats.options import ReadOptions
from cslearn.formats.rates import warn_if_overruled
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_TYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
_BEATS = ("median", "representative", "averag", "template")
_KEPT = ["PatientName", "PatientID", "PatientBirthDate", "PatientSex", "PatientAge", "AccessionNumber"]
_KEPT += ["InstitutionName", "Manufacturer", "ManufacturerModelName"]
_DEFLATED = b"1.2.840.10008.1.2.1.99"
_META_START = 132  # after the preamble and the magic word
_LONG = (b"OB", b"OW", b"UN", b"UR", b"UT", b"SQ")  # the types whose length takes four bytes


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the groups of channels that were recorded, leaving out median beats."""
    pydicom = require("pydicom", path, "DICOM")
    with parsing(path, "DICOM", "pydicom"):
        _refuse_swollen(path)
        # From a file, pydicom would allocate whatever length an element claims.
        data = pydicom.dcmread(io.BytesIO(path.read_bytes()), force=True)
        if "SOPClassUID" in data and not data.get("WaveformSequence"):
            what = "a report" if "EncapsulatedDocument" in data else "an image, or is cut"
            raise CslearnError(
                f"{path} is DICOM with no waveform: it is {what}. Export the ECG as a waveform."
            )
        labels = (
            str(each.get("MultiplexGroupLabel") or at) for at, each in enumerate(data.WaveformSequence, 1)
        )
        groups = dict(zip(signals.numbered(labels), data.WaveformSequence, strict=True))
        beats = {name for name in groups if any(word in name.casefold() for word in _BEATS)}
        longest = max(_seconds(group) for group in groups.values())
        beats |= {
            name
            for name, group in groups.items()
            if group.get("WaveformOriginality") == "DERIVED" and _seconds(group) < longest / 2
        }
        names = signals.choose_parts({name: name not in beats for name in groups}, options.part, path)
        refuse_wide(path, sum(groups[name].NumberOfWaveformChannels for name in names))
        delays = {name: _number(groups[name], "MultiplexGroupTimeOffset", 0) / 1000 for name in names}
        first, order = min(delays.values()), "<" if data.original_encoding[1] else ">"
        channels = [
            signals.delayed(channel, delays[name] - first, path)
            for name in names
            for channel in _channels(groups[name], order, path)
        ]
        warn_if_overruled(path, options.fs, [channel.rate for channel in channels])
        start = _start(data)
        start = start and start + dt.timedelta(seconds=first)
        places = {
            number: (float(group.SamplingFrequency), delays[name] - first)
            for number, (name, group) in enumerate(groups.items(), 1)
            if name in names
        }
        annotations, findings = _annotations(data, places, path)
        comments = signals.as_comments([*((key, data.get(key)) for key in _KEPT), *findings])
        return Recording(tuple(channels), start, comments, tuple(annotations))


def _refuse_swollen(path: Path) -> None:
    """pydicom inflates a deflated file whole, so its size is measured first."""
    data = map_file(path)
    at, deflated = _META_START * (data[_META_START - 4 : _META_START] == b"DICM"), False
    while data[at : at + 2] == b"\2\0":  # the meta group, which is never deflated
        head, size = (
            (12, data[at + 8 : at + 12])
            if bytes(data[at + 4 : at + 6]) in _LONG
            else (8, data[at + 6 : at + 8])
        )
        start, at = at + head, at + head + int.from_bytes(size, "little")
        deflated |= data[start : start + len(_DEFLATED)] == _DEFLATED
    if deflated:
        sum(map(len, inflate(data[at:], path, -zlib.MAX_WBITS)))


def _seconds(group: Any) -> float:
    return float(group.NumberOfWaveformSamples / group.SamplingFrequency)


def _number(item: Any, key: str, default: float) -> float:
    value = item.get(key)
    return default if value in (None, "") else float(value)


def _code(item: Any, sequence: str, key: str) -> str:
    return str(item.get(sequence)[0].get(key) or "") if item.get(sequence) else ""


def _channels(group: Any, order: str, path: Path) -> Iterator[Channel]:
    if group.WaveformSampleInterpretation not in _TYPES:
        raise CslearnError(f"{path} holds companded audio, which is not read. Export it as WAV.")
    kind = np.dtype(order + _TYPES[group.WaveformSampleInterpretation])
    width, stated = group.NumberOfWaveformChannels, group.NumberOfWaveformSamples
    length = min(stated, len(group.WaveformData) // (width * kind.itemsize))
    if length < stated:
        warn(f"{path} states {stated:,} samples but holds {length:,} for each channel, which are read.")
    frames = np.frombuffer(group.WaveformData, kind, length * width).reshape(length, width)
    padding = np.frombuffer((group.get("WaveformPaddingValue") or b"")[: kind.itemsize], kind)
    for index, (counts, item) in enumerate(zip(frames.T, group.ChannelDefinitionSequence, strict=True)):
        source = _code(item, "ChannelSourceSequence", "CodeMeaning")
        name = signals.lead_name(str(item.get("ChannelLabel") or source)) or f"ch{index}"
        step = _number(item, "ChannelSensitivity", 0) * _number(item, "ChannelSensitivityCorrectionFactor", 1)
        unit = _code(item, "ChannelSensitivityUnitsSequence", "CodeValue") if step else ""
        unit = "" if unit == "1" else unit.replace("[Hg]", "Hg")  # UCUM's spellings
        origin = _number(item, "ChannelBaseline", 0)
        channel = signals.scaled(name, counts, float(group.SamplingFrequency), step or 1, origin, unit)
        bits = int(item.get("WaveformBitsStored") or 0)
        fits = 0 < bits < channel.bits and int(counts.max()) - int(counts.min()) < 1 << bits
        # A device that names 0 as its padding still measures zeros.
        missing = np.isin(counts, padding[padding != 0])
        yield replace(channel, bits=bits if fits else channel.bits, missing=missing)


def _start(data: Any) -> dt.datetime | None:
    zone = str(data.get("TimezoneOffsetFromUTC") or "")
    for keys in (["AcquisitionDateTime"], ["ContentDate", "ContentTime"], ["StudyDate", "StudyTime"]):
        text = "".join(str(data.get(key) or "") for key in keys)
        if start := signals.parse_timestamp(text + zone) or signals.parse_timestamp(text):
            return start
    return None


def _annotations(
    data: Any, places: dict[int, tuple[float, float]], path: Path
) -> tuple[list[Annotation], list[tuple[str, str]]]:
    """Return the marks at a time in the groups read, and the findings, which have no time."""
    annotations, findings, bad = [], [], 0
    for item in data.get("WaveformAnnotationSequence") or ():
        try:
            words = [
                _code(item, key, "CodeMeaning") for key in ("ConceptNameCodeSequence", "ConceptCodeSequence")
            ]
            words += [item.get("UnformattedTextValue"), item.get("NumericValue")]
            words.append(_code(item, "MeasurementUnitsCodeSequence", "CodeValue"))
            text = " ".join(str(word) for word in words if word not in (None, ""))
            group = np.ravel(item.get("ReferencedWaveformChannels") or 1)[0]
            if "ReferencedSamplePositions" not in item and "ReferencedTimeOffsets" not in item:
                findings.append(("Finding", text))
            elif group in places:
                rate, delay = places[group]
                if "ReferencedTimeOffsets" in item:
                    times = np.ravel(item.ReferencedTimeOffsets).astype(float) + delay
                else:
                    times = (np.ravel(item.ReferencedSamplePositions) - 1) / rate + delay
                spans = "SEGMENT" in str(item.get("TemporalRangeType"))
                for first, *last in np.asarray_chkfinite(times).reshape(-1, 1 + spans).tolist():
                    annotations.append(Annotation(first, abs(last[0] - first) if last else None, text))
        except (ValueError, TypeError, LookupError):
            bad += 1
    if bad:
        warn(f"{path} has {bad} malformed annotations, which are left out.")
    return sorted(annotations, key=lambda each: each.onset), findings
