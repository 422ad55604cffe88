"""Orthogonal matching pursuit on a CPU, one window at a time, so that its arrays stay in the cache.

Each chosen atom gives a direction: its part that the earlier ones do not span, at norm 1. A direction is
kept as its products with every atom, so an atom's column is its row of the support's Cholesky factor, and
no step solves a system.
"""

import math

from numpy.typing import NDArray

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined

LANES = 16
# Three sums at once hide the latency of each, and in float64 still fit the registers of AVX2.
TILE = 3 * LANES


@bare_kernel
def pursue(
    gram: NDArray,
    correlations: NDArray,
    limits: tuple[float, float, float],
    directions: NDArray,
    factor: NDArray,
    support: NDArray,
    values: NDArray,
) -> None:
    """Write the atoms taken to `support` and `values` [batch, atoms]. Uses up `correlations` [batch, N].

    N is a multiple of TILE. `directions` [atoms, N] and `factor` [atoms, atoms] are room to work in.
    """
    least_novelty, least_strength, least_energy = limits
    atoms = len(factor)
    for window in range(len(correlations)):
        left, gains = correlations[window], values[window]
        size, energy = 0, 1.0
        while size < atoms and (size == 0 or energy > least_energy):
            if size:
                overlaps = gram[support[window, size - 1]]
                _add_direction(overlaps, factor[size - 1], size - 1, gains[size - 1], directions, left)
            best = _strongest(left)
            own = novelty = gram[best, best]
            for row in range(size):
                shared = v.read(directions, row * len(left) + best)
                v.write(factor, size * atoms + row, shared)
                novelty -= shared * shared
            if not (novelty > least_novelty * own and abs(left[best]) > least_strength * math.sqrt(own)):
                break
            factor[size, size] = scale = 1 / math.sqrt(novelty)  # the diagonal is kept inverted
            support[window, size], gains[size] = best, left[best] * scale
            energy -= gains[size] * gains[size]
            size += 1
        for row in range(size - 1, -1, -1):
            gains[row] = value = gains[row] * factor[row, row]
            for column in range(row):
                v.write(gains, column, v.read(gains, column) - value * v.read(factor, row * atoms + column))


@inlined
def _strongest(left: NDArray) -> int:
    """Return the first place of the largest magnitude."""
    a = b = c = abs(v.load(left, 0, LANES))
    for at in range(0, len(left), TILE):
        a = v.maximum(a, abs(v.load(left, at, LANES)))
        b = v.maximum(b, abs(v.load(left, at + LANES, LANES)))
        c = v.maximum(c, abs(v.load(left, at + 2 * LANES, LANES)))
    peak = -v.least(-v.maximum(v.maximum(a, b), c))
    best = len(left) - 1  # where NaN equals nothing
    for at in range(len(left)):
        best = min(best, at if abs(v.read(left, at)) == peak else len(left))
    return best


@inlined
def _add_direction(
    overlaps: NDArray, shared: NDArray, size: int, gain: float, directions: NDArray, left: NDArray
) -> None:
    """Store direction number `size`, and take `gain` times it from the correlations that are `left`."""
    width, scale = len(left), shared[size]
    for tile in range(0, width, TILE):
        at = width - TILE - tile if size & 1 else tile  # starting where the last step ended hits the cache
        a = v.load(overlaps, at, LANES)
        b = v.load(overlaps, at + LANES, LANES)
        c = v.load(overlaps, at + 2 * LANES, LANES)
        for row in range(size):
            weight, first = v.read(shared, row), row * width + at
            a -= v.load(directions, first, LANES) * weight
            b -= v.load(directions, first + LANES, LANES) * weight
            c -= v.load(directions, first + 2 * LANES, LANES) * weight
        for sums in (a, b, c):
            direction = sums * scale
            v.store(directions, size * width + at, direction)
            v.store(left, at, v.load(left, at, LANES) - direction * gain)
            at += LANES
