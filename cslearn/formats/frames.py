"""A signal file's bytes from a recording's samples, with patches for the bytes that those do not give.

Stored files rest on every step here, so none may change.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.wfdb import flac, packing
from cslearn.recording import Channel
from cslearn.recording.original import Column, Frames
from cslearn.runtime.errors import DamagedError

_PIECE = 1 << 19  # samples
_DIFFERENCES = 8


def with_patches(frames: Frames, channels: Sequence[Channel], file: BinaryIO) -> Frames:
    """Compare the frames with the file, which is left at their end.

    A FLAC file's one patch is its encoder's choices. If those do not give it back, it has no frames.
    """
    if frames.sample_format in packing.FLAC:
        data = file.read()
        with suppress(ValueError, IndexError):
            frames = replace(frames, patches=(flac.choices(data, *_flac_samples(frames, channels)),))
            if b"".join(rebuilt(frames, channels)) == data:
                return frames
        file.seek(0)
        return replace(frames, runs=(), patches=())
    file.seek(frames.offset)
    patches = tuple(_patch(piece, file.read(len(piece))) for piece in _predicted(frames, channels))
    return replace(frames, patches=patches if any(patches) else ())


def rebuilt(frames: Frames, channels: Sequence[Channel]) -> Iterator[bytes]:
    """Yield the frames' bytes, a piece at a time."""
    patches = iter(frames.patches)
    if frames.sample_format in packing.FLAC:
        try:
            yield from (
                flac.rebuilt(next(patches, b""), *_flac_samples(frames, channels)) if frames.runs else ()
            )
        except (ValueError, IndexError):
            raise DamagedError("A FLAC file cannot be rebuilt: the .csl file is damaged.") from None
        return
    for piece in _predicted(frames, channels):
        patch = next(patches, b"")
        yield _patched(piece, patch) if patch else piece


def positions(runs: Sequence[tuple[int, float]]) -> NDArray[np.float64]:
    """Return each frame's time, counted in frames."""
    counts, starts = np.array([count for count, _ in runs]), np.array([start for _, start in runs], float)
    return np.repeat(starts, counts) + (np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts))


def places(times: NDArray[np.float64], per_frame: int) -> NDArray[np.int64]:
    """Return the index of each sample in the frames at these times."""
    return (np.rint(times * per_frame).astype(np.int64)[:, None] + np.arange(per_frame)).ravel()


def _counts(column: Column, channel: Channel, start: int, stop: int) -> NDArray[np.int32]:
    """Return what the file holds for a channel's samples from `start` up to `stop`, which may lie outside."""
    counts = np.full(stop - start, column.fill, np.int32)
    inside = slice(max(start, 0), max(min(stop, len(channel)), start, 0))
    held = _stored(column, channel.samples[inside], channel.missing[inside])
    counts[inside.start - start :][: len(held)] = held
    return counts


def _stored(column: Column, samples: NDArray[np.int32], missing: NDArray[np.bool_]) -> NDArray[np.int32]:
    if (column.scale, column.shift) != (1, 0):
        samples = np.rint(samples * column.scale + column.shift).clip(-(2**31), 2**31 - 1).astype(np.int32)
    return np.where(missing, np.int32(column.fill), samples) if missing.any() else samples


def _flac_samples(frames: Frames, channels: Sequence[Channel]) -> tuple[flac.Samples, int]:
    def samples(start: int, stop: int) -> list[flac.Integers]:
        return [
            _counts(one, channels[one.channel], one.first + start, one.first + stop).astype(np.int64)
            for one in frames.columns
        ]

    return samples, frames.count * frames.columns[0].per_frame


def _predicted(frames: Frames, channels: Sequence[Channel]) -> Iterator[bytes]:
    # A multiple of 6 frames ends at the edge of a group in every packed format.
    step, count = 6 * max(1, _PIECE // (6 * frames.width)), frames.count
    times = positions(frames.runs) if len(frames.runs) > 1 else None
    for first in range(0, count, step):
        last = min(first + step, count)
        table, at = np.zeros((last - first, frames.width), np.int32), 0
        for column in frames.columns:
            if column.channel >= 0 and column.per_frame:
                channel = channels[column.channel]
                start, stop = (column.first + frame * column.per_frame for frame in (first, last))
                if times is not None:
                    counts = _scattered(column, channel, places(times[first:last], column.per_frame))
                elif frames.sample_format == _DIFFERENCES:
                    counts = np.diff(_counts(column, channel, start - 1, stop))
                else:
                    counts = _counts(column, channel, start, stop)
                table[:, at : at + column.per_frame] = counts.reshape(-1, column.per_frame)
            at += column.per_frame
        yield packing.pack(table.ravel(), frames.sample_format)


def _scattered(column: Column, channel: Channel, indices: NDArray[np.int64]) -> NDArray[np.int32]:
    counts, inside = np.full(len(indices), column.fill, np.int32), (indices >= 0) & (indices < len(channel))
    counts[inside] = _stored(column, channel.samples[indices[inside]], channel.missing[indices[inside]])
    return counts


def _patch(predicted: bytes, actual: bytes) -> bytes:
    """Return a count of runs, their lengths (equal and differing bytes in turn), and the differing bytes."""
    if predicted == actual:
        return b""
    wanted = np.frombuffer(actual.ljust(len(predicted), b"\0"), np.uint8)
    differs = np.frombuffer(predicted, np.uint8) != wanted
    lengths = np.diff(np.flatnonzero(np.diff(differs, prepend=False, append=False)), prepend=0)
    return np.append(len(lengths), lengths).astype("<u4").tobytes() + wanted[differs].tobytes()


def _patched(predicted: bytes, patch: bytes) -> bytes:
    end = 4 + 4 * int.from_bytes(patch[:4], "little")
    lengths = np.frombuffer(patch[4:end] if end <= len(patch) else b"", "<u4").astype(np.int64)
    if lengths.sum() > len(predicted) or lengths[1::2].sum() != len(patch) - end:
        raise DamagedError("A patch does not fit its original file: the .csl file is damaged.")
    piece = np.frombuffer(predicted, np.uint8).copy()
    differs = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths)
    piece[: len(differs)][differs] = np.frombuffer(patch[end:], np.uint8)
    return piece.tobytes()
