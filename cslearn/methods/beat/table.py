"""Rows of integers in one array, with zeros between them, so that a kernel may read past a row's ends.

A place is an index into that array. The row at place `p`, delayed by one, is the row at `p - 1`.
"""

import numpy as np

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import Integers

MARGIN = 40  # more than the longest prediction, and than a vector
LANES = 8
_LANE_NUMBERS = np.arange(LANES)


class Table:
    """Row 0 stays zero."""

    def __init__(self, rows: int, length: int) -> None:
        self.length, self.stride = length, length + MARGIN
        self.cells = np.zeros(MARGIN + rows * self.stride, np.int64)

    def place(self, row: int) -> int:
        return MARGIN + row * self.stride

    def rows(self) -> Integers:
        return self.cells[MARGIN:].reshape(-1, self.stride)[:, : self.length]


@inlined
def store_within(cells: Integers, place: int, at: int, length: int, vector: v.Vector) -> None:
    """Write a vector into a row, keeping the zeros after its end."""
    if at + LANES > length:
        vector = v.where(v.load(_LANE_NUMBERS, 0, LANES) < length - at, vector, 0)
    v.store(cells, place + at, vector)


@bare_kernel
def mean_size(cells: Integers, first: int, stride: int, count: int, length: int, out: int) -> None:
    """Write the mean of the sizes in `count` rows, rounded down."""
    for at in range(0, length, LANES):
        total = v.full(LANES, 0)
        for row in range(count):
            total += abs(v.load(cells, first + row * stride + at, LANES))
        v.store(cells, out + at, total)
    for at in range(length if count > 1 else 0):
        v.write(cells, out + at, v.read(cells, out + at) // count)
