"""Between channels and arrays of samples, a piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.expansion import refuse_columns
from cslearn.formats.limits import PIECE
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

# The most channels that a dense EEG cap has. An array that is longer both ways may lie either way.
_PLAINLY_CHANNELS = 256
# Fewer columns than this are channels even beside fewer rows: an excerpt of 5 samples from 12 leads.
_PLAINLY_SAMPLES = 33


@dataclass(frozen=True)
class Strip:
    """One channel of an array on disk, read a stretch at a time."""

    open: Callable[[], Any]
    index: tuple[int | None, ...]  # None marks the axis of time
    length: int

    @property
    def is_row(self) -> bool:
        return len(self.index) > 1 and self.index[-1] is None

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, span: slice) -> NDArray:
        return np.array(self.open()[tuple(span if at is None else at for at in self.index)])


def time_axis(shape: tuple[int, ...]) -> int:
    """Return the longer axis of an array, or its rows if it has few columns."""
    axes = [axis for axis, size in enumerate(shape) if size > 1] or [0]
    if len(shape) == 2 and shape[0] == 1 and shape[1] < _PLAINLY_SAMPLES:
        return 0
    return axes[-1] if shape[axes[-1]] > max(shape[axes[0]], _PLAINLY_SAMPLES - 1) else axes[0]


def split_channels(
    open_array: Callable[[], Any], path: Path, name: str = "its array", note: bool = True
) -> list[Strip]:
    """Return the channels of `[samples]`, `[samples, channels]` or `[channels, samples]`.

    With `note`, say how an array is taken that could lie either way.
    """
    shape, dtype = open_array().shape, open_array().dtype
    axes = [axis for axis, size in enumerate(shape) if size > 1] or [0]
    if dtype.kind not in "iufb" or len(axes) > 2 or not shape or 0 in shape:
        raise CslearnError(
            f"{path}: {name} is {dtype} {shape}. Save real numbers shaped [samples, channels]."
        )
    time = time_axis(shape)
    count = int(np.prod(shape)) // shape[time]
    refuse_columns(path, count)
    if note and count > min(_PLAINLY_CHANNELS, shape[time] / 8) and count > 1:
        warn(f"{path}: {name} is taken as {count} channels of {shape[time]} samples.")
    indices = [
        tuple(None if axis == time else number * (shape[axis] > 1) for axis in range(len(shape)))
        for number in range(count)
    ]
    return [Strip(open_array, index, shape[time]) for index in indices]


def table_length(recording: Recording, path: Path) -> int:
    """Return the rows of a table with one column a channel, which needs them to share a rate."""
    rates = sorted({channel.rate for channel in recording.channels})
    if len(rates) > 1:
        listed = ", ".join(f"{rate:g}" for rate in rates)
        raise CslearnError(
            f"{path.name} cannot hold channels of different rates ({listed} Hz). "
            "Write .hea or .edf, or pick channels of one rate with --channels."
        )
    length = max(map(len, recording.channels))
    if short := [channel.name for channel in recording.channels if len(channel) < length]:
        warn(f"{path.name} needs channels of one length, so {', '.join(short)} end in added missing samples.")
    return length


def table_pieces(recording: Recording, length: int) -> Iterator[tuple[range, NDArray[np.float64]]]:
    """Yield row numbers with their physical values as `[rows, channels]`, NaN where missing."""
    step = max(1, PIECE // (4 * len(recording.channels)))
    for start in range(0, length, step):
        rows = range(start, min(length, start + step))
        values = np.full((len(rows), len(recording.channels)), np.nan)
        for index, channel in enumerate(recording.channels):
            piece = channel.cut(rows.start, rows.stop)
            values[: len(piece), index] = piece.physical()
        yield rows, values
