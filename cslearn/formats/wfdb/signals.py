"""Reading the signal files of one WFDB segment."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.limits import PIECE, refuse_unfounded
from cslearn.formats.losses import some_of
from cslearn.formats.wfdb import packing
from cslearn.formats.wfdb.header import DEFAULT_GAIN, Header, Signal
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError, warn

_DIFFERENCES = 8
_NULL_FORMAT = 0
UNCALIBRATED = "wfdb.uncalibrated"


def default_zero(offset: float, bits: int) -> int:
    """Guess the converter's mid-range count, so that only a different one need be stored."""
    return int(offset) if offset == 1 << bits - 1 else 0


def by_file(header: Header) -> list[list[Signal]]:
    return [list(group) for _, group in itertools.groupby(header.signals, lambda signal: signal.file)]


def signal_files(header: Header) -> set[Path]:
    paths = (header.path.parent / signal.file for signal in header.signals if signal.format != _NULL_FORMAT)
    return {path for path in set(paths) if os.path.isfile(path)}


def read_channels(header: Header, frames: int | None) -> list[Channel]:
    """Read every signal at its own rate. Without `frames`, the files' sizes give the length."""
    files = by_file(header)
    held = {
        signals[0].file: _frames_held(header, signals)
        for signals in files
        if signals[0].format != _NULL_FORMAT
    }
    frames = min(held.values(), default=0) if frames is None else frames
    for file, count in held.items():
        if count < frames:
            raise CslearnError(
                f"{header.path} promises {frames} frames, but {file} holds {count}. "
                "Copy it again, or correct the length in the header."
            )
    size = sum(path.stat().st_size for path in signal_files(header))
    refuse_unfounded(header.path, frames * sum(signal.per_frame for signal in header.signals), size)
    channels, unsound = [], []
    for signals in files:
        for signal, counts in zip(signals, _read_file(header, signals, frames), strict=True):
            if signal.checksum and header.frames and (int(counts.sum()) - signal.checksum) % 2**16:
                unsound.append(signal.name)
            channels.append(_channel(signal, counts, header.frame_rate))
    if unsound:
        warn(f"{header.path}: the checksum of {some_of(unsound)} does not match the samples.")
    return channels


def _channel(signal: Signal, counts: NDArray[np.int32], frame_rate: float) -> Channel:
    missing = np.zeros(len(counts), np.bool_)
    if signal.format == _NULL_FORMAT:
        missing[:] = True
    elif signal.format != _DIFFERENCES and counts.min(initial=0) == packing.missing_value(signal.format):
        missing = counts == packing.missing_value(signal.format)
    if signal.skew and signal.format != _NULL_FORMAT:
        skew = signal.skew * signal.per_frame
        counts, missing = np.roll(counts, -skew), np.roll(missing, -skew)
        missing[-skew:] = True
    if signal.format != _NULL_FORMAT:
        counts[missing] = 0
    bits = signal.bits or _default_bits(signal.format, counts[~missing])
    fields = (
        {} if signal.zero == default_zero(signal.baseline, max(bits, 1)) else {"wfdb.zero": str(signal.zero)}
    )
    rate = frame_rate * signal.per_frame
    if not signal.gain and signal.format != _NULL_FORMAT:
        fields[UNCALIBRATED] = ""
    gain = signal.gain or DEFAULT_GAIN
    return Channel(signal.name, counts, rate, gain, signal.baseline, signal.unit, bits, missing, fields)


def _default_bits(sample_format: int, counts: NDArray[np.int32]) -> int:
    """The specification's 12 bits (10 for differences, fewer in narrow formats), unless counts need more."""
    span = (int(counts.max()) - int(counts.min())).bit_length() if counts.size else 0
    if sample_format == _DIFFERENCES:
        return max(10, span)
    width = packing.BITS.get(sample_format, 12)
    return min(12, width) if span <= 12 else width


def _frames_held(header: Header, signals: list[Signal]) -> int:
    first, path = signals[0], header.path.parent / signals[0].file
    if first.format not in packing.BITS or any(signal.format != first.format for signal in signals):
        raise CslearnError(f"{header.path} gives {first.file} a sample format that WFDB does not define.")
    if not os.path.isfile(path):
        raise CslearnError(f"{header.path} needs the signal file {first.file}. Put it beside the header.")
    if first.format not in packing.FLAC:
        samples = packing.sample_count(first.format, max(0, path.stat().st_size - first.byte_offset))
        return samples // sum(signal.per_frame for signal in signals)
    import soundfile

    try:
        info = soundfile.info(path)
    except soundfile.SoundFileError as error:
        raise CslearnError(f"{header.path}: {first.file} is not a sound FLAC file.") from error
    if info.channels != len(signals) or any(signal.per_frame != first.per_frame for signal in signals):
        raise CslearnError(f"{header.path} does not list the signals that {first.file} holds.")
    return int(max(0, info.frames - first.byte_offset) // first.per_frame)


def _read_file(header: Header, signals: list[Signal], frames: int) -> list[NDArray[np.int32]]:
    columns = [np.zeros((frames, signal.per_frame), np.int32) for signal in signals]
    if signals[0].format != _NULL_FORMAT:
        pieces = _flac_pieces if signals[0].format in packing.FLAC else _packed_pieces
        edges = np.cumsum([signal.per_frame for signal in signals])
        # A multiple of 6 frames ends at the edge of a group in every packed format.
        step = 6 * max(1, PIECE // (6 * int(edges[-1])))
        sizes = [min(step, frames - start) for start in range(0, frames, step)]
        for index, piece in enumerate(pieces(header.path.parent / signals[0].file, signals, sizes)):
            for column, part in zip(columns, np.split(piece, edges[:-1], axis=1), strict=True):
                column[index * step : (index + 1) * step] = part
    if signals[0].format == _DIFFERENCES:
        return [
            np.cumsum(column, dtype=np.int32) + np.int64(signal.initial).astype(np.int32)
            for column, signal in zip(columns, signals, strict=True)
        ]
    return [column.ravel() for column in columns]


def _packed_pieces(path: Path, signals: list[Signal], sizes: list[int]) -> Iterator[NDArray[np.int32]]:
    sample_format, width = signals[0].format, sum(signal.per_frame for signal in signals)
    with path.open("rb") as file:
        file.seek(signals[0].byte_offset)
        for frames in sizes:
            data = file.read(packing.byte_count(sample_format, frames * width))
            yield packing.unpack(data, sample_format)[: frames * width].reshape(frames, width)


def _flac_pieces(path: Path, signals: list[Signal], sizes: list[int]) -> Iterator[NDArray[np.int32]]:
    import soundfile

    per_frame = signals[0].per_frame
    try:
        with soundfile.SoundFile(path) as file:
            file.seek(signals[0].byte_offset)
            # libsndfile puts a sample of any width in the top bits of an int32.
            unused = 32 - {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[file.subtype]
            for frames in sizes:
                counts = file.read(frames * per_frame, dtype="int32", always_2d=True) >> unused
                yield counts.reshape(frames, per_frame, len(signals)).swapaxes(1, 2).reshape(frames, -1)
    except (soundfile.SoundFileError, ValueError, KeyError) as error:
        raise CslearnError(f"{path} is cut or damaged. Copy it again.") from error
