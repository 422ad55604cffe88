"""GDF 1 and 2, BioSig's successor to EDF.

MNE's reader resamples channels to one rate and gives volts in place of counts, so it cannot be lossless.
"""

import datetime as dt
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats import signals
from cslearn.formats.expansion import refuse_wide
from cslearn.formats.libraries import damaged
from cslearn.formats.mapped import map_file
from cslearn.formats.options import ReadOptions
from cslearn.formats.rates import warn_if_overruled
from cslearn.recording import Annotation, Recording
from cslearn.runtime.errors import CslearnError, warn

_BLOCK = 256
_INT24 = 279
_TYPES = {1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<i8", 8: "<u8", 16: "<f4", 17: "<f8"}
_TYPES[_INT24] = "V3"
# ISO 11073's units, whose last five bits give the prefix.
_UNITS = {544: "%", 2496: "Hz", 3872: "mmHg", 4256: "V", 4288: "Ohm", 6048: "degC"}
_PREFIXES = {0: "", 3: "k", 4: "M", 18: "m", 19: "u", 20: "n"}
_DAYS_BEFORE_YEAR_1 = 367


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the whole records, with each channel at its own rate, and the table of events."""
    data = map_file(path)
    if len(data) < _BLOCK or data[:4] != b"GDF ":
        raise damaged(path, "a GDF file")
    version = bytes(data[4:8])
    old = version < b"1.90"
    offset = (
        struct.unpack_from("<q", data, 184)[0] if old else _BLOCK * struct.unpack_from("<H", data, 184)[0]
    )
    stated, seconds, divisor, count = struct.unpack_from("<qIIH", data, 236)
    duration = struct.unpack_from("<d", data, 244)[0] if version >= b"2.21" else seconds / (divisor or np.inf)
    refuse_wide(path, count)
    if not (count and _BLOCK * (count + 1) <= offset <= len(data) and signals.is_plausible(max(duration, 0))):
        raise damaged(path, "a GDF file")

    def field(start: int, kind: str) -> list:
        return np.frombuffer(data, kind, count, _BLOCK + start * count).tolist()

    sizes, types = field(216, "<u4"), field(220, "<u4")
    if not set(types) <= set(_TYPES):
        raise CslearnError(f"{path} has a type of sample that is not read. Export it as EDF.")
    widths = [size * np.dtype(_TYPES[kind]).itemsize for size, kind in zip(sizes, types, strict=True)]
    held = (len(data) - offset) // max(1, sum(widths))
    length = held if stated < 0 else min(held, stated)
    if not length or not any(widths):
        raise CslearnError(f"{path} holds no whole record. Copy or export it again.")
    if length < stated:
        warn(f"{path} is cut: it holds {length:,} of its {stated:,} records, which are read.")
    records = np.frombuffer(data, np.uint8, length * sum(widths), offset).reshape(length, -1)
    units = list(map(_text, field(96, "S8" if old else "S6")))
    if not old:
        units = [_unit(code) or text for code, text in zip(field(102, "<u2"), units, strict=True)]
    digital = "<i8" if old else "<f8"
    limits = zip(field(104, "<f8"), field(112, "<f8"), field(120, digital), field(128, digital), strict=True)
    channels, end = [], 0
    for index, (label, (low, high, least, most)) in enumerate(zip(field(0, "S16"), limits, strict=True)):
        name, start, end = _text(label) or f"ch{index}", end, end + widths[index]
        if not sizes[index]:
            warn(f"{path} has a channel with no steady rate, {name}, which is left out.")
            continue
        step, unit = (high - low) / (most - least) if most != least else 0, units[index]
        if not signals.is_plausible(step):
            warn(f"{path} gives channel {name} no usable range, so it is read as counts.")
            step, low, least, unit = 1, 0, 0, ""
        stored = _samples(np.ascontiguousarray(records[:, start:end]), types[index])
        channel = signals.scaled(name, stored, sizes[index] / duration, step, low - least * step, unit)
        channels.append(replace(channel, bits=24) if types[index] == _INT24 else channel)
    rates = [channel.rate for channel in channels]
    warn_if_overruled(path, options.fs, rates)
    events = _events(data[offset + records.size :], version, max(rates), path) if length == stated else []
    fields = {"Patient": data[8 : 88 if old else 74], "Recording": data[88 : 168 if old else 152]}
    comments = signals.as_comments((key, _text(bytes(value))) for key, value in fields.items())
    return Recording(tuple(channels), _start(data, old), comments, tuple(events))


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("latin-1").strip()


def _unit(code: int) -> str:
    base, prefix = _UNITS.get(code & ~31), _PREFIXES.get(code & 31)
    return "" if base is None or prefix is None else prefix + base


def _samples(stored: NDArray[np.uint8], kind: int) -> NDArray:
    if kind != _INT24:
        return stored.ravel().view(_TYPES[kind])
    return np.pad(stored.reshape(-1, 3), ((0, 0), (1, 0))).ravel().view("<i4") >> 8


def _start(data: memoryview, old: bool) -> dt.datetime | None:
    if old:
        text = _text(bytes(data[168:184]))
        return signals.parse_timestamp(f"{text[:14]}.{text[14:] or 0}")
    days = struct.unpack_from("<Q", data, 168)[0] / 2**32 - _DAYS_BEFORE_YEAR_1
    with suppress(OverflowError):  # 0 stands for unknown
        return dt.datetime.min + dt.timedelta(milliseconds=round(days * 86_400_000))
    return None


def _events(table: memoryview, version: bytes, fastest: float, path: Path) -> list[Annotation]:
    """Read the table after the samples. An event's text is its code."""
    if len(table) < 8:
        return []
    short = int.from_bytes(table[1:4], "little")
    rate: float
    if version < b"1.94":
        rate, (count,) = short, struct.unpack_from("<I", table, 4)
    else:
        count, (rate,) = short, struct.unpack_from("<f", table, 4)
    lasting = bool(table[0] & 2)
    if table[0] not in (1, 3, 5, 7) or len(table) < 8 + count * (12 if lasting else 6):
        warn(f"{path} has a cut or malformed table of events, which is left out.")
        return []
    rate = rate if 0 < rate < np.inf else fastest
    places, codes = np.frombuffer(table, "<u4", count, 8), np.frombuffer(table, "<u2", count, 8 + 4 * count)
    lengths = np.frombuffer(table, "<u4", count, 8 + 8 * count) if lasting else np.zeros(count)
    return [
        Annotation((place - 1) / rate, length / rate or None, str(code))
        for place, code, length in zip(places.tolist(), codes.tolist(), lengths.tolist(), strict=True)
    ]
