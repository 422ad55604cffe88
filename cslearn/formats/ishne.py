"""ISHNE 1.0 Holter files: a header of 522 bytes, a block of free text, and 16-bit samples."""

import datetime as dt
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cslearn.formats.libraries import damaged
from cslearn.formats.mapped import map_file
from cslearn.formats.options import ReadOptions
from cslearn.formats.rates import warn_if_overruled
from cslearn.formats.signals import as_comments, scaled
from cslearn.recording import Recording
from cslearn.runtime.errors import warn

_HEADER = 522
_LEADS = ("X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
_NAMES = dict(enumerate((*_LEADS, "ES", "AS", "AI"), 2))
_MOST_LEADS = 12
_LEAD_FAULT = -32768


def read(path: Path, options: ReadOptions) -> Recording:
    """Read every whole frame that the file holds, in mV."""
    data = map_file(path)
    if len(data) < _HEADER:
        raise damaged(path, "an ISHNE file")
    text_size, stated, _, offset = struct.unpack_from("<4i", data, 10)
    (leads,), (rate,) = struct.unpack_from("<h", data, 156), struct.unpack_from("<h", data, 272)
    if not _HEADER <= offset <= len(data):
        offset = _HEADER + max(text_size, 0)
    if not 0 < leads <= _MOST_LEADS or rate <= 0 or offset + 2 * leads > len(data):
        raise damaged(path, "an ISHNE file")
    length = (len(data) - offset) // (2 * leads)
    # Writers count the samples of one lead, those of all, or their bytes.
    if stated not in (length, length * leads, 2 * length * leads):
        warn(f"{path} states {stated:,} samples but holds {length:,} for each lead, which are read.")
    frames = np.frombuffer(data, "<i2", length * leads, offset).reshape(length, leads)
    codes, nanovolts = (struct.unpack_from(f"<{leads}h", data, at) for at in (158, 206))
    channels = []
    for index, (counts, code, step) in enumerate(zip(frames.T, codes, nanovolts, strict=True)):
        name = _NAMES.get(code, f"ch{index}")
        if step <= 0:
            warn(f"{path} gives lead {name} no resolution, so it is read as counts.")
        channel = scaled(name, counts, rate, step / 1e6 if step > 0 else 1, 0, "mV" * (step > 0))
        channels.append(replace(channel, missing=counts == _LEAD_FAULT))
    warn_if_overruled(path, options.fs, [rate])
    return Recording(tuple(channels), _start(data), _comments(data, offset))


def _start(data: memoryview) -> dt.datetime | dt.time | None:
    day, month, year = struct.unpack_from("<3h", data, 138)
    start: dt.datetime | dt.time | None = None
    with suppress(ValueError):  # -9 stands for unknown
        hour, minute, second = struct.unpack_from("<3h", data, 150)
        start = time = dt.time(hour, minute, second)
        start = dt.datetime.combine(dt.date(year, month, day), time)
    return None if start == dt.time() else start


def _comments(data: memoryview, samples_at: int) -> tuple[str, ...]:
    spans = {"First name": (28, 68), "Last name": (68, 108), "ID": (108, 128), "Recorder": (232, 272)}
    spans["Comment"] = (_HEADER, samples_at)
    fields = {key: bytes(data[a:b]).partition(b"\0")[0].decode("latin-1") for key, (a, b) in spans.items()}
    sex, _, day, month, year = struct.unpack_from("<5h", data, 128)
    fields["Sex"] = {1: "male", 2: "female"}.get(sex, "")
    fields["Birth date"] = f"{year}-{month:02}-{day:02}" if min(day, month, year) > 0 else ""
    return as_comments(fields.items())
