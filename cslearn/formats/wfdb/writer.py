"""Writing a WFDB record: a header, one signal file, and its annotation files."""

import datetime as dt
import math
import re
import zlib
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import NDArray

from cslearn.formats import originals
from cslearn.formats.limits import PIECE
from cslearn.formats.losses import in_ascii, some_of, warn_of_losses
from cslearn.formats.rates import common_rate
from cslearn.formats.wfdb import annotations, packing
from cslearn.formats.wfdb.companions import is_companion
from cslearn.formats.wfdb.header import DEFAULT_GAIN
from cslearn.formats.wfdb.signals import UNCALIBRATED, default_zero
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_FORMATS = (212, 16, 24, 32)
_LARGEST_COUNT = 2**31 - 1
# A baseline is a whole count, so a fractional one needs a grid up to this much finer.
_LARGEST_SCALE = 1 << 16
_EXACT = 1e-6  # of a count; less than this comes from floating point
# WFDB takes a blank unit for millivolts. PhysioNet writes this for "no unit".
_NO_UNIT = "NU"
_FINEST_TICKS = 10_000.0  # a second


@dataclass(frozen=True)
class _Signal:
    """A channel as it is stored: `counts * scale + shift`, none of them past `peak` in size."""

    channel: Channel
    per_frame: int
    scale: int
    shift: int
    peak: int

    def frames(self, start: int, stop: int, missing_value: int) -> NDArray[np.int32]:
        piece = self.channel.cut(start * self.per_frame, stop * self.per_frame)
        counts = np.full((stop - start) * self.per_frame, missing_value, np.int32)
        stored = piece.samples.astype(np.int64) * self.scale + self.shift
        counts[: len(piece)] = np.where(piece.missing, missing_value, stored)
        return counts.reshape(-1, self.per_frame)


def write(recording: Recording, path: Path) -> None:
    """Write the header `path` and a `.dat` file beside it, in the narrowest format that holds the counts."""
    frame_rate, multiples = _frame(recording)
    signals = [_signal(*pair, path) for pair in zip(recording.channels, multiples, strict=True)]
    _warn_of_scales(signals, path)
    frames = max(-(-len(signal.channel) // signal.per_frame) for signal in signals)
    if short := [
        signal.channel.name for signal in signals if len(signal.channel) < frames * signal.per_frame
    ]:
        warn(f"{path.name} holds whole frames, so {some_of(short)} end in added missing samples.")
    bits = max(max(signal.peak.bit_length() + 1, signal.channel.bits) for signal in signals)
    sample_format = next(number for number in _FORMATS if packing.BITS[number] >= bits)
    name = re.sub(r"[^A-Za-z0-9_-]", "_", in_ascii(path.stem))
    if re.search(r"[^A-Za-z0-9_]", path.stem):
        warn(
            f"WFDB allows only letters, digits and _ in a record's name, so some programs refuse {path.name}."
        )
    if name != path.stem:
        # Two headers whose names differ only in other letters must not share a signal file.
        name += f"_{zlib.crc32(path.stem.encode(errors='surrogatepass')):08x}"
    missing_value, checksums = packing.missing_value(sample_format), [0] * len(signals)
    step = 2 * max(1, PIECE // (2 * sum(multiples)))
    with path.with_name(f"{name}.dat").open("wb") as file:
        for start in range(0, frames, step):
            columns = [signal.frames(start, min(frames, start + step), missing_value) for signal in signals]
            checksums = [total + int(column.sum()) for total, column in zip(checksums, columns, strict=True)]
            file.write(packing.pack(np.hstack(columns).ravel(), sample_format))

    counter = "".join(recording.header.get("wfdb.counter", "").split())
    rate = _number(frame_rate) + (f"/{counter}" if counter else "")
    lines = [f"{name} {len(signals)} {rate} {frames} {_start(recording.start)}".rstrip()]
    for signal, checksum in zip(signals, checksums, strict=True):
        lines.append(f"{name}.dat {_signal_fields(signal, sample_format, checksum, path)}")
    lines += [f"# {line}" for comment in recording.comments for line in comment.splitlines() or [""]]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8", newline="\n")
    zone = ["time zone"] if recording.start is not None and recording.start.tzinfo else []
    holds = ["start time", "comments", "wfdb"]
    if _write_companions(recording, path, frame_rate):
        holds.append("annotations")
    warn_of_losses(recording, path, holds=holds, also=zone)


def _write_companions(recording: Recording, path: Path, frame_rate: float) -> bool:
    """Write the annotation files under the record's new name, and tell whether they hold all annotations."""
    by_annotator = defaultdict(list)
    for note in recording.annotations:
        by_annotator[note.annotator].append(note)
    if original := recording.original:
        for file in (original.without_signals() or replace(original, files=())).files:
            name = PurePosixPath(file.name)
            own = name.stem == PurePosixPath(original.name).stem
            target = path.with_suffix(name.suffix) if own else path.with_name(name.name)
            if not target.exists():
                target.write_bytes(b"".join(originals.contents(file, original, recording)))
                if own:
                    by_annotator.pop(name.suffix[1:], None)
    for annotator in [
        name for name in by_annotator if re.fullmatch(r"[\w-]+", name) and is_companion(f"a.{name}")
    ]:
        notes = by_annotator.pop(annotator)
        # Ticks finer than frames where the times lie between those, as they do for a signal of a higher rate.
        onsets = np.array([note.onset for note in notes])
        rates = (frame_rate, *sorted({channel.rate for channel in recording.channels}), _FINEST_TICKS)
        rate = next((r for r in rates if np.allclose(onsets * r, np.rint(onsets * r), 0, 1e-3)), rates[-1])
        path.with_suffix(f".{annotator}").write_bytes(
            annotations.encode(notes, rate, state_rate=rate != frame_rate)
        )
    return not by_annotator


def _frame(recording: Recording) -> tuple[float, list[int]]:
    rate, multiples = common_rate([channel.rate for channel in recording.channels])
    try:
        stated = float(recording.header["wfdb.frame_rate"])
        factor = round(rate / stated)
    except (KeyError, ValueError, ArithmeticError):
        return rate, multiples
    if 1 <= factor <= PIECE and math.isclose(stated * factor, rate):
        return stated, [multiple * factor for multiple in multiples]
    return rate, multiples


def _signal(channel: Channel, per_frame: int, path: Path) -> _Signal:
    low, high = int(channel.samples.min(initial=0)), int(channel.samples.max(initial=0))
    if low < -_LARGEST_COUNT and high == _LARGEST_COUNT:
        raise CslearnError(
            f"{path.name} cannot hold {channel.name}, which fills all 32 bits. Write .npy or .csv."
        )
    shift = int(low < -_LARGEST_COUNT)
    peak = max(-low - shift, high + shift)
    room = max(1, _LARGEST_COUNT // max(1, peak, math.ceil(abs(channel.offset))))
    scale = Fraction(channel.offset).limit_denominator(min(room, _LARGEST_SCALE)).denominator
    return _Signal(channel, per_frame, scale, shift, peak * scale)


def _warn_of_scales(signals: list[_Signal], path: Path) -> None:
    if scaled := [f"{signal.channel.name} by {signal.scale}" for signal in signals if signal.scale > 1]:
        warn(f"{path.name} needs whole baselines, so counts and gains are multiplied: {some_of(scaled)}.")
    moved = []
    for channel, scale in ((signal.channel, signal.scale) for signal in signals):
        if (error := abs(channel.offset - round(channel.offset * scale) / scale)) > _EXACT:
            moved.append(f"{channel.name} by {error / abs(channel.gain):.2g} {channel.unit}".rstrip())
    if moved:
        warn(f"{path.name} needs whole baselines, which moves {some_of(moved)}.")
    if bare := [signal.channel.name for signal in signals if not signal.channel.unit]:
        warn(f"{path.name} gives {some_of(bare)} the unit {_NO_UNIT}, since WFDB reads no unit as mV.")


def _signal_fields(signal: _Signal, sample_format: int, checksum: int, path: Path) -> str:
    channel = signal.channel
    name = " ".join(channel.name.splitlines()).replace("\t", " ").strip()
    # The wfdb library drops other letters than these from a unit, and would read µV as V.
    unit = re.sub(r"[^\w^?%/-]", "_", in_ascii(channel.unit)) or _NO_UNIT
    for old, new in ((channel.name, name), (channel.unit or _NO_UNIT, unit)):
        if old != new:
            warn(f"{path.name} spells {old!r} as {new!r}, which WFDB programs can read.")
    baseline = round(channel.offset * signal.scale) + signal.shift
    bits = min(32, channel.bits + (signal.scale - 1).bit_length())
    zero = channel.header.get("wfdb.zero", "")
    if not re.fullmatch(r"-?[0-9]+", zero):
        zero = str(default_zero(baseline, bits))
    layout = f"{sample_format}x{signal.per_frame}" if signal.per_frame > 1 else sample_format
    initial = signal.frames(0, 1, packing.missing_value(sample_format))[0, 0]
    gain = channel.gain * signal.scale
    uncalibrated = UNCALIBRATED in channel.header and gain == DEFAULT_GAIN
    scale = f"{_number(0 if uncalibrated else gain)}({baseline})/{unit}"
    return f"{layout} {scale} {bits} {zero} {initial} {(checksum + 2**15) % 2**16 - 2**15} 0 {name}"


def _number(value: float) -> str:
    return np.format_float_positional(value, trim="-")


def _start(start: dt.datetime | dt.time | None) -> str:
    if start is None:
        return ""
    time = f"{start:%H:%M:%S.%f}".rstrip("0").rstrip(".")
    return f"{time} {start:%d/%m}/{start.year:04}" if isinstance(start, dt.datetime) else time
