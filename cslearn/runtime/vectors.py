"""Short vectors for kernels, which compile to the machine's vector instructions, or to plain ones without.

Inside a kernel a vector takes `+ - * / >> << & | ^`, comparisons, `abs` and `vector[lane]`. The other side
is a vector of the same type, or a number, which is converted to that type. Integers wrap around in their own
width, and `lanes` must be a constant. The bodies below only say, in NumPy, what `vector_code` compiles.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = Any
whole: Any = np.int64  # as an argument, it keeps a kernel from being compiled again for each constant


def load(array: NDArray, at: int, lanes: int) -> Vector:
    """Read from a contiguous array, counting as if it were flat. Nothing checks `at`."""
    return array.ravel()[at : at + lanes].copy()


def store(array: NDArray, at: int, vector: Vector) -> None:
    """Write into a contiguous array, converting to its type."""
    array.ravel()[at : at + len(vector)] = vector


def read(array: NDArray, at: int) -> Any:
    """Read one number, without the test for a negative index that keeps a loop from being vectorised."""
    return array.ravel()[at]


def write(array: NDArray, at: int, value: Any) -> None:
    array.ravel()[at] = value


def full(lanes: int, value: Any) -> Vector:
    return np.full(lanes, value)


def cast(vector: Vector, kind: type) -> Vector:
    """Convert each lane. Floats are cut towards zero, and must fit."""
    return vector.astype(kind)


def bitcast(vector: Vector, kind: type) -> Vector:
    """Read the same bytes as another type."""
    return vector.view(kind)


def where(mask: Vector, yes: Vector, no: Vector) -> Vector:
    return np.where(mask, yes, no)


def minimum(vector: Vector, other: Vector) -> Vector:
    return np.minimum(vector, other)


def maximum(vector: Vector, other: Vector) -> Vector:
    return np.maximum(vector, other)


def square_root(vector: Vector) -> Vector:
    return np.sqrt(vector)


def pick(vector: Vector, lanes: Sequence[int] | Vector) -> Vector:
    """Return the lanes that a tuple of constants or a vector names."""
    return vector[np.asarray(lanes)]


def take(array: NDArray, places: Vector) -> Vector:
    return array.ravel()[places]


def total(vector: Vector) -> Any:
    """Add the lanes up. Floats are added in any order."""
    return vector.sum(dtype=vector.dtype)


def least(vector: Vector) -> Any:
    return vector.min()


def count(mask: Vector) -> int:
    """Return how many lanes of a comparison hold."""
    return int(mask.sum())


def pair_products(vector: Vector, other: Vector) -> Vector:
    """Multiply 16-bit lanes and add neighbouring products, which gives half as many 32-bit lanes."""
    return (vector.astype(np.int32) * other).reshape(-1, 2).sum(axis=1, dtype=np.int32)


def high_product(one: int, other: int) -> int:
    """Return the top 64 bits of the product of two integers of 0 or more."""
    return int(one) * int(other) >> 64


def bit_length(value: Any) -> Any:
    """Return the bits in an integer of 0 or more, or in each lane of a vector."""
    lengths = [int(one).bit_length() for one in np.ravel(value)]
    return np.array(lengths, value.dtype) if np.ndim(value) else lengths[0]
