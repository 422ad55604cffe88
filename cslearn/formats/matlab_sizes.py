"""Checking the sizes that a MATLAB file before version 7.3 claims, which SciPy would allocate unseen."""

import math
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cslearn.formats.expansion import inflate, refuse_swollen
from cslearn.formats.mapped import map_file
from cslearn.formats.variables.tree import DEEPEST, too_deep

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _LAST_NUMERIC, _OPAQUE = 1, 2, 3, 5, 15, 17
_COMPLEX = 0x800
_MATRIX_BYTES = 32  # counted against the allowance; SciPy takes some ten times as many for an empty matrix


def check_sizes(path: Path) -> None:
    """Raise ValueError for a size that cannot be true, and CslearnError for one past the limits."""
    data = map_file(path)
    if 0 in data[:4]:
        _check_version_4(data)
        return
    order, total = "<" if data[126:128] == b"IM" else ">", 0
    for kind, body in _elements(data[_HEADER:], order):
        unpacked = memoryview(b"".join(inflate(body, path))) if kind == _COMPRESSED else body
        for kind_within, matrix in _elements(unpacked, order) if kind == _COMPRESSED else [(kind, body)]:
            if kind_within != _MATRIX:
                raise ValueError("a variable that is no matrix")
            total += len(matrix)
            for _ in _matrices(matrix, order, 0, path):
                total += _MATRIX_BYTES
            refuse_swollen(path, total)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share their tag's eight
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("an element past the end")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _matrices(matrix: memoryview, order: str, depth: int, path: Path) -> Iterator[None]:
    """Yield once for a matrix and for each within it."""
    yield None
    if depth > DEEPEST:
        raise too_deep(path)
    if not matrix:
        return
    parts, count = _elements(matrix, order), 0
    (flags,) = struct.unpack_from(f"{order}I", next(parts, (0, b""))[1])
    kind = flags & 0xFF
    if kind != _OPAQUE:
        shape = np.frombuffer(next(parts, (0, b""))[1], f"{order}i4").tolist()
        if min(shape) < 0:
            raise ValueError("a negative size")
        if kind in (_CELL, _STRUCT, _OBJECT) and math.prod(shape) > max(len(matrix) // 8, 1000):
            raise ValueError("more cells than bytes")
        if kind != _SPARSE:
            refuse_swollen(path, math.prod(shape))
    for part, body in parts:
        count += 1
        if part == _MATRIX and not _OBJECT < kind <= _LAST_NUMERIC:
            yield from _matrices(body, order, depth + 1, path)
        elif part not in _DATA_TYPES:
            raise ValueError("an unknown type")  # SciPy would crash
    if _SPARSE <= kind <= _LAST_NUMERIC and count < 2 + bool(flags & _COMPLEX) + 2 * (kind == _SPARSE):
        raise ValueError("a matrix without its numbers")


def _check_version_4(data: memoryview) -> None:
    order, at = "<" if 0 <= struct.unpack_from("<i", data)[0] < 1000 else ">", 0
    while at < len(data):
        kind, rows, columns, imaginary, name = struct.unpack_from(f"{order}5I", data, at)
        at += 20 + name + rows * columns * (8, 4, 4, 2, 2, 1)[kind // 10 % 10] * (1 + (imaginary == 1))
        if at > len(data):
            raise ValueError("a matrix past the end")
