"""XDF, in which Lab Streaming Layer records several devices and their markers, read by pyxdf."""

import io
import struct
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from defusedxml import ElementTree

from cslearn.formats import signals
from cslearn.formats.expansion import refuse_wide
from cslearn.formats.libraries import damaged, parsing
from cslearn.formats.options import ReadOptions
from cslearn.formats.text.description import stated_start
from cslearn.formats.timing import TimeColumn, Timing, settle_timing
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

Stream = dict[str, Any]

_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET = 1, 2, 3, 4
_SIZES = {"int8": 1, "int16": 2, "int32": 4, "int64": 8, "float32": 4, "double64": 8, "string": 2}


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the streams of steady rate as channels, on one clock, and the others as annotations."""
    with parsing(path, "an XDF file", "pyxdf.pyxdf"):
        loaded, header = pyxdf.load_xdf(_sound_chunks(path), dejitter_timestamps=False)
        loaded = [stream for stream in loaded if len(stream["time_stamps"])]
        names = signals.numbered(_first(stream["info"], "name") or "stream" for stream in loaded)
        streams = dict(zip(names, loaded, strict=True))
        numeric = {name: each for name, each in streams.items() if not isinstance(each["time_series"], list)}
        if not numeric:
            raise CslearnError(
                f"{path} holds no stream of samples. Record it again with the device selected."
            )
        # A stream with no stated rate is a signal only if nothing else is, or if it is asked for.
        steady = [name for name in numeric if _rate(numeric[name])]
        steady = steady or [max(numeric, key=lambda name: len(numeric[name]["time_stamps"]))]
        markers = [name for name in streams if name not in steady]
        chosen = steady if options.part is None else [signals.named_part(numeric, options.part, path)]
        refuse_wide(path, sum(streams[name]["time_series"].shape[1] for name in chosen))
        zero = min(streams[name]["time_stamps"][0] for name in chosen)
        channels, timings = [], {}
        for name in chosen:
            stamps, fs = streams[name]["time_stamps"], options.fs if len(chosen) == 1 else None
            timings[name] = timing = settle_timing(path, fs, _rate(streams[name]), [TimeColumn(stamps, 1.0)])
            own = _channels(streams[name], timing.rate, f"{name} " * (len(chosen) > 1))
            channels += [signals.delayed(timing.spread(each), stamps[0] - zero, path) for each in own]
        if len(chosen) > 1 and options.fs:
            warn(f"{path} has several streams, so --fs is not used. Name one with --part.")
        main = max(chosen, key=lambda name: streams[name]["time_series"].size)
        annotations = [
            annotation
            for name in markers
            if name not in chosen
            for annotation in _annotations(streams[name], streams[main]["time_stamps"], timings[main], zero)
        ]
        start = stated_start(_first((header or {}).get("info"), "datetime"))
    return Recording(tuple(channels), start, (), tuple(sorted(annotations, key=lambda each: each.onset)))


def _sound_chunks(path: Path) -> io.BytesIO:
    """Return the file without the chunks that claim more than they hold, which pyxdf would believe."""
    data, sound, at, lost = path.read_bytes(), io.BytesIO(), 4, False
    if data[:4] != b"XDF:":
        raise damaged(path, "an XDF file")
    sound.write(data[:4])
    frames: dict[bytes, int] = {}  # the least bytes in a sample of each stream
    while at < len(data):
        try:
            length, body = _varying(data, at)
            (tag,), stream, end = (
                struct.unpack_from("<H", data, body),
                data[body + 2 : body + 6],
                body + length,
            )
            if length < 2 or end > len(data):
                raise ValueError
            if tag == _FILE_HEADER:
                ElementTree.fromstring(data[body + 2 : end])
            elif tag == _STREAM_HEADER:
                info = ElementTree.fromstring(data[body + 6 : end].decode(errors="replace"))
                refuse_wide(path, count := int(info.findtext("channel_count")))
                frames[stream] = 1 + max(count, 1) * _SIZES[info.findtext("channel_format")]
            elif tag == _SAMPLES and _varying(data, body + 6)[0] * frames[stream] > length:
                raise ValueError
            if tag in (_FILE_HEADER, _STREAM_HEADER, _SAMPLES) or (tag == _CLOCK_OFFSET and stream in frames):
                sound.write(data[at:end])
            at = end
        except CslearnError:
            raise
        except (ValueError, LookupError, TypeError, SyntaxError, struct.error):
            found, lost = data.find(_BOUNDARY, at), True
            at = len(data) if found < 0 else found + len(_BOUNDARY)
    if lost:
        warn(f"{path} is cut or damaged. Its sound chunks are read.")
    sound.seek(0)
    return sound


def _varying(data: bytes, at: int) -> tuple[int, int]:
    """Return an integer that follows its own size, and where it ends."""
    (value,) = struct.unpack_from({1: "<B", 4: "<I", 8: "<Q"}[data[at]], data, at + 1)
    return value, at + 1 + data[at]


def _first(fields: Any, key: str) -> Any:
    """Return a child of the XML that pyxdf has turned into dictionaries of lists."""
    return (fields.get(key) or [""])[0] or "" if isinstance(fields, dict) else ""


def _rate(stream: Stream) -> float | None:
    rate = float(_first(stream["info"], "nominal_srate") or 0)
    return rate if rate > 0 and signals.is_plausible(rate) else None


def _channels(stream: Stream, rate: float, prefix: str) -> list[Channel]:
    listed = _first(_first(stream["info"], "desc"), "channels")
    described = listed.get("channel", []) if isinstance(listed, dict) else []
    channels = []
    for index, values in enumerate(stream["time_series"].T):
        fields = described[index] if index < len(described) else None
        name = str(_first(fields, "label") or f"{prefix}ch{index}")
        channels.append(signals.scaled(name, values, rate, 1, 0, str(_first(fields, "unit"))))
    return channels


def _annotations(markers: Stream, stamps: np.ndarray, timing: Timing, zero: float) -> list[Annotation]:
    """Place markers by the samples about them, since a device's true rate differs from the stated one."""
    times = markers["time_stamps"]
    among = np.interp(times, np.maximum.accumulate(stamps), timing.seconds(np.arange(len(stamps))))
    onsets = among + (stamps[0] - zero) + (times - np.clip(times, stamps[0], stamps.max()))
    return [
        Annotation(round(float(onset), 6), None, " ".join(map(str, values)))
        for onset, values in zip(onsets, markers["time_series"], strict=True)
        if np.isfinite(onset)
    ]
