"""WFDB's sample formats: bytes to counts and back."""

import numpy as np
from numpy.typing import NDArray

# Bits of one sample. Its lowest value marks a missing sample, except in format 8, which holds differences.
BITS = {8: 8, 80: 8, 310: 10, 311: 10, 212: 12, 16: 16, 61: 16, 160: 16, 24: 24, 32: 32}
BITS |= {508: 8, 516: 16, 524: 24}
FLAC = (508, 516, 524)

_PLAIN = {8: "i1", 80: "u1", 16: "<i2", 61: ">i2", 160: "<u2", 32: "<i4"}
_OFFSET_BINARY = (80, 160)


def missing_value(sample_format: int) -> int:
    """Return the count that marks a missing sample."""
    return -(1 << BITS[sample_format] - 1)


def byte_count(sample_format: int, samples: int) -> int:
    """Return the bytes that so many samples take."""
    if sample_format in (310, 311):
        groups, rest = divmod(samples, 3)
        return 4 * groups + (0, 2, 4 if sample_format == 310 else 3)[rest]
    return -(-samples * BITS[sample_format] // 8)


def sample_count(sample_format: int, size: int) -> int:
    """Return the whole samples in so many bytes."""
    if sample_format in (310, 311):
        groups, rest = divmod(size, 4)
        return 3 * groups + (0, 0, 1, 1 if sample_format == 310 else 2)[rest]
    return size * 8 // BITS[sample_format]


def unpack(data: bytes, sample_format: int) -> NDArray[np.int32]:
    """Decode bytes that start at a group's edge. A last, partial group is filled with zeros."""
    if sample_format in _PLAIN:
        counts = np.frombuffer(data, _PLAIN[sample_format]).astype(np.int32)
        return counts + missing_value(sample_format) if sample_format in _OFFSET_BINARY else counts
    if sample_format in (212, 24):
        first, second, third = _groups(data, "u1", 3)
        parts = (
            [first | (second & 15) << 8, third | second >> 4 << 8]
            if sample_format == 212
            else [first | second << 8 | third << 16]
        )
    elif sample_format == 310:
        first, second = _groups(data, "<u2", 2)
        parts = [first >> 1, second >> 1, first >> 11 | second >> 11 << 5]
    else:
        (word,) = _groups(data, "<i4", 1)
        parts = [word, word >> 10, word >> 20]
    unused = 32 - BITS[sample_format]
    return np.stack(parts, axis=1).ravel() << unused >> unused


def pack(counts: NDArray[np.int32], sample_format: int) -> bytes:
    """Undo `unpack`."""
    if sample_format in _PLAIN:
        shift = missing_value(sample_format) if sample_format in _OFFSET_BINARY else 0
        return (counts - shift).astype(_PLAIN[sample_format]).tobytes()
    if sample_format == 24:
        return counts.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    if sample_format == 212:
        first, second = np.pad(counts, (0, len(counts) % 2)).reshape(-1, 2).T
        groups = np.stack([first, (first >> 8 & 15) | (second >> 8 & 15) << 4, second], axis=1).astype("u1")
    else:
        first, second, third = np.pad(counts & 1023, (0, -len(counts) % 3)).reshape(-1, 3).T
        if sample_format == 310:
            groups = (first << 1 | (third & 31) << 11 | second << 17 | third >> 5 << 27).astype("<u4")
        else:
            groups = (first | second << 10 | third << 20).astype("<u4")
    return groups.tobytes()[: byte_count(sample_format, len(counts))]


def _groups(data: bytes, word: str, words: int) -> NDArray[np.int32]:
    padded = data + bytes(-len(data) % (np.dtype(word).itemsize * words))
    return np.frombuffer(padded, word).reshape(-1, words).T.astype(np.int32)
