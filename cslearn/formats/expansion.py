"""Refusing a small file that unpacks to far more than any recording does, before it is unpacked."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from cslearn.runtime.errors import CslearnError

# Signals shrink by 2 to 15 times under general compressors, and a run of zeros by 1,000 or more.
MOST_RATIO = 100
_ALWAYS_ALLOWED = 1 << 24
# What a .csl file holds.
MOST_CHANNELS = 4096
_PIECE = 1 << 20

_outer_size: ContextVar[int | None] = ContextVar("outer_size", default=None)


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


def inflate(data: bytes | memoryview, path: Path, window_bits: int = zlib.MAX_WBITS) -> Iterator[bytes]:
    """Yield a deflated stream in pieces, within the file's allowance."""
    stream, total = zlib.decompressobj(window_bits), 0
    for start in range(0, len(data), _PIECE // 64):
        piece = stream.decompress(data[start : start + _PIECE // 64])
        refuse_swollen(path, total := total + len(piece))
        yield piece
        if stream.eof:
            return
