"""Refusing a small file that unpacks to far more than any recording does, before it is unpacked."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from cslearn.formats.limits import FREE_SAMPLES, SAMPLES_A_BYTE
from cslearn.runtime.errors import CslearnError

# Signals shrink by 2 to 15 times under general compressors, and a run of zeros by 1,000 or more.
MOST_RATIO = 100
_ALWAYS_ALLOWED = 1 << 22
# What a .csl file holds.
MOST_CHANNELS = 4096
MOST_COLUMNS = 16_384  # what a spreadsheet holds; a packet to a row can take more than there are channels
_PIECE = 1 << 14  # of deflated bytes, which give at most a thousand times as many

_outer_size: ContextVar[int | None] = ContextVar("outer_size", default=None)
_missing_left: ContextVar[int | None] = ContextVar("missing_left", default=None)


def allowance(path: Path) -> int:
    """Return how many bytes or samples a file may unpack to."""
    return max(_ALWAYS_ALLOWED, MOST_RATIO * (_outer_size.get() or path.stat().st_size))


@contextmanager
def inside(archive: Path) -> Iterator[None]:
    """Measure the files of an archive against its size, so that their ratios do not multiply."""
    token = _outer_size.set(_outer_size.get() or archive.stat().st_size)
    try:
        yield
    finally:
        _outer_size.reset(token)


@contextmanager
def bounded_gaps(path: Path) -> Iterator[None]:
    """Bound the missing samples that pauses and late starts add, over all the channels of a file."""
    if _missing_left.get() is not None:
        yield
        return
    token = _missing_left.set(FREE_SAMPLES + SAMPLES_A_BYTE * path.stat().st_size)
    try:
        yield
    finally:
        _missing_left.reset(token)


def count_missing(samples: int) -> None:
    """Raise, before they are allocated, if these missing samples pass the bound."""
    if (left := _missing_left.get()) is not None:
        if samples > left:
            raise CslearnError(
                "Its pauses are longer than the limit for a file of this size. Split it at them."
            )
        _missing_left.set(left - samples)


def is_inside() -> bool:
    return _outer_size.get() is not None


def refuse_swollen(path: Path, unpacked: float) -> None:
    """Raise if a file's bytes or samples would pass its allowance."""
    if not unpacked <= allowance(path):
        raise CslearnError(
            f"{path} unpacks to over {MOST_RATIO} times its size, which is the limit. "
            "If it is sound, unpack it or save it without compression."
        )


def refuse_wide(path: Path, channels: int) -> None:
    if channels > MOST_CHANNELS:
        raise CslearnError(f"{path} has {channels:,} channels, past the limit of {MOST_CHANNELS}. Split it.")


def refuse_columns(path: Path, columns: int) -> None:
    if columns > MOST_COLUMNS:
        raise CslearnError(f"{path} has {columns:,} columns, past the limit of {MOST_COLUMNS:,}. Split it.")


def inflate(data: bytes | memoryview, path: Path, window_bits: int = zlib.MAX_WBITS) -> Iterator[bytes]:
    """Yield a deflated stream in pieces, within the file's allowance."""
    stream, total = zlib.decompressobj(window_bits), 0
    for start in range(0, len(data), _PIECE):
        piece = stream.decompress(data[start : start + _PIECE])
        refuse_swollen(path, total := total + len(piece))
        yield piece
        if stream.eof:
            return
