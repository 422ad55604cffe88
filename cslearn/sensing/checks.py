"""How well a matrix suits a basis: mutual coherence, an empirical isometry test, and redrawing."""

import math

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.errors import warn
from cslearn.sensing.matrices import normal_entries, sensing_matrix, splitmix64

ISOMETRY_TRIALS = 200
# Candès (2008): basis pursuit is exact where the isometry constant is under this.
ISOMETRY_LIMIT = math.sqrt(2) - 1
MOST_DRAWS = 8


def mutual_coherence(matrix: NDArray[np.float64], atoms: NDArray[np.float64]) -> float:
    """Return the largest cosine between a row of `matrix` [M, N] and a column of `atoms` [N, K]."""
    lengths = np.outer(np.linalg.norm(matrix, axis=1), np.linalg.norm(atoms, axis=0))
    return float(np.max(np.abs(matrix @ atoms) / np.maximum(lengths, np.finfo(float).tiny)))


def isometry_constant(operator: NDArray[np.float64], sparsity: int, seed: int = 0) -> float:
    """Return the most that `operator` [M, K] changes the energy of random sparse vectors, as a share.

    The operator is first scaled to a mean column energy of 1. This is a lower bound on the restricted
    isometry constant, whose true value takes a search of every support.
    """
    columns = operator.shape[1]
    order = splitmix64(seed, ISOMETRY_TRIALS * columns).reshape(ISOMETRY_TRIALS, columns)
    chosen = order <= np.sort(order, axis=1)[:, sparsity - 1 : sparsity]
    vectors = normal_entries(ISOMETRY_TRIALS, columns, seed + 1) * chosen
    gains = np.square(vectors @ operator.T).sum(axis=1) / np.square(vectors).sum(axis=1)
    return float(np.max(np.abs(gains * columns / np.square(operator).sum() - 1)))


def checked_seed(kind: str, rows: int, atoms: NDArray[np.float64], seed: int) -> int:
    """Redraw from `seed` upwards until a matrix passes both checks, as CSP-PDW does, and return its seed.

    The paper gives no limits that a real matrix meets. Coherence must be under the level that the
    largest of so many random cosines seldom passes, and the isometry is tried at the sparsity that
    `rows` measurements can recover. If no draw passes, the nearest is used, with a warning.
    """
    window, count = atoms.shape
    coherence_limit = math.sqrt(2 * math.log(2 * rows * count) / window)
    sparsity = max(1, round(rows / (2 * math.log(count + 1))))
    excess = {}
    for draw in range(seed, seed + MOST_DRAWS):
        matrix = sensing_matrix(kind, rows, window, draw)
        excess[draw] = max(
            mutual_coherence(matrix, atoms) / coherence_limit,
            isometry_constant(matrix @ atoms, sparsity) / ISOMETRY_LIMIT,
        )
        if excess[draw] <= 1:
            return draw
    warn(
        f"None of {MOST_DRAWS} {kind} matrices of {rows} rows passed the coherence and isometry checks, "
        "so the nearest is used. More measurements a window pass more easily."
    )
    return min(excess, key=excess.__getitem__)
