"""A channel's counts with the missing ones left out."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from cslearn.recording.channel import Channel

_PIECE = 2**18


def present_pieces(channel: Channel) -> Iterator[NDArray[np.int64]]:
    """Yield the counts a piece at a time, to bound the memory. No piece is empty."""
    for start in range(0, len(channel), _PIECE):
        piece = channel.cut(start, start + _PIECE)
        if not piece.missing.all():
            yield piece.samples[~piece.missing].astype(np.int64)


def count_range(channel: Channel) -> tuple[int, int]:
    """Return the lowest and the highest count, or zeros if there is none."""
    present = channel.samples[~channel.missing] if channel.missing.any() else channel.samples
    return (int(present.min()), int(present.max())) if present.size else (0, 0)


def runs_of(flags: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """Return the start and the stop of each run of set flags."""
    if not flags.any():
        return []
    edges = [0] * bool(flags[0]) + (np.flatnonzero(flags[1:] != flags[:-1]) + 1).tolist() + [len(flags)]
    return list(zip(edges[::2], edges[1::2], strict=False))


def common_factor(channel: Channel) -> tuple[int, int]:
    """Return the first count, and the largest factor of all differences between counts; 0 if flat."""
    first, factor = 0, 0
    for number, piece in enumerate(present_pieces(channel)):
        first = first if number else int(piece[0])
        if (factor := int(np.gcd.reduce(piece - first, initial=factor))) == 1:
            break
    return first, factor
