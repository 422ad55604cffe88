"""Measurement matrices, drawn from a generator that the `.csl` format specifies.

Stored files name a matrix by its kind, shape and seed, so nothing here may ever change.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from cslearn.runtime.errors import CslearnError, suggest

MATRICES = ("gaussian", "bernoulli", "sparse")
# The additions that a sensor spends on each sample.
ONES_PER_COLUMN = 12


def splitmix64(seed: int, count: int) -> NDArray[np.uint64]:
    """Return the first `count` outputs of SplitMix64 started at `seed`."""
    words = np.uint64(seed) + np.arange(1, count + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def normal_entries(rows: int, columns: int, seed: int) -> NDArray[np.float64]:
    """Return independent standard normal entries: the normal quantile of each word's top 52 bits."""
    words = splitmix64(seed, rows * columns).reshape(rows, columns)
    return ndtri(((words >> np.uint64(12)) + 0.5) / 2.0**52)


def integer_matrix(kind: str, rows: int, columns: int, seed: int) -> NDArray[np.int8]:
    """Return a `bernoulli` (±1) or `sparse` (0 and 1) matrix, which a sensor applies by adding.

    Each entry has one word, in row order. A `bernoulli` entry is -1 where the word's top bit is set.
    A `sparse` column has its ones where its smallest words are.
    """
    words = splitmix64(seed, rows * columns).reshape(rows, columns)
    if kind == "bernoulli":
        return np.where(words >> np.uint64(63), -1, 1).astype(np.int8)
    if kind == "sparse":
        ones = max(1, min(ONES_PER_COLUMN, rows // 2))
        return (words <= np.sort(words, axis=0)[ones - 1]).astype(np.int8)
    raise CslearnError(f"The {kind} matrix has no integer form. Set matrix=bernoulli or matrix=sparse.")


def sensing_matrix(kind: str, rows: int, columns: int, seed: int) -> NDArray[np.float64]:
    """Return a `[rows, columns]` matrix of any kind; `gaussian` rows are made orthonormal in order."""
    if kind not in MATRICES:
        raise CslearnError(f"There is no matrix {kind}. {suggest(kind, MATRICES)}")
    if not 1 <= rows <= columns:
        raise CslearnError(f"A window of {columns} samples takes 1 to {columns} measurements, not {rows}.")
    if kind != "gaussian":
        return integer_matrix(kind, rows, columns, seed).astype(np.float64)
    orthonormal, triangle = np.linalg.qr(normal_entries(rows, columns, seed).T)
    # LAPACK builds choose signs as they like; Gram-Schmidt's are unique.
    return np.ascontiguousarray((orthonormal * np.sign(np.diag(triangle))).T)
