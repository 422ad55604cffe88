"""The CDF 9/7 wavelet by lifting: any length, mirrored edges, near-orthonormal scaling, no torch."""

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.compiled import bare_kernel

STEPS = (-1.586134342059924, -0.052980118572961, 0.882911075530934, 0.443506852043971)
SCALE = 1.149604398860241


def band_edges(length: int, levels: int) -> NDArray[np.int64]:
    """Return where the bands begin and end: the approximation first, the finest details last."""
    edges = [length]
    while len(edges) <= levels and edges[-1] > 1:
        edges.append((edges[-1] + 1) // 2)
    return np.array([0, *reversed(edges)], np.int64)


def analyse(signal: NDArray[np.float64], edges: NDArray[np.int64]) -> NDArray[np.float64]:
    """Return as many coefficients as samples, laid out as `edges` says."""
    out = signal.astype(np.float64)
    _analyse(out, np.empty_like(out), edges)
    return out


def synthesise(coefficients: NDArray[np.float64], edges: NDArray[np.int64]) -> NDArray[np.float64]:
    """Undo `analyse`."""
    out = coefficients.astype(np.float64)
    _synthesise(out, np.empty_like(out), edges)
    return out


@bare_kernel
def _analyse(out: NDArray[np.float64], work: NDArray[np.float64], edges: NDArray[np.int64]) -> None:
    for band in range(len(edges) - 1, 1, -1):
        size, half = edges[band], edges[band - 1]
        for index in range(size):
            work[index] = out[index]
        for step in range(4):
            _lift(work, size, 1 - step % 2, STEPS[step])
        for index in range(half):
            out[index] = work[2 * index] * SCALE
        for index in range(size - half):
            out[half + index] = work[2 * index + 1] / SCALE


@bare_kernel
def _synthesise(out: NDArray[np.float64], work: NDArray[np.float64], edges: NDArray[np.int64]) -> None:
    for band in range(2, len(edges)):
        size, half = edges[band], edges[band - 1]
        for index in range(half):
            work[2 * index] = out[index] / SCALE
        for index in range(size - half):
            work[2 * index + 1] = out[half + index] * SCALE
        for step in range(3, -1, -1):
            _lift(work, size, 1 - step % 2, -STEPS[step])
        for index in range(size):
            out[index] = work[index]


@bare_kernel
def _lift(work: NDArray[np.float64], size: int, parity: int, weight: float) -> None:
    for index in range(parity, size, 2):
        left = work[index - 1] if index else work[1]
        right = work[index + 1] if index + 1 < size else work[index - 1]
        work[index] += weight * (left + right)
