"""Finding the integer grid that physical values lie on."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cslearn.errors import warn

_LARGEST_COUNT = 2**31 - 1
_MOST_DECIMALS = 12
_ROUNDED_BITS = 24


@dataclass(frozen=True)
class Grid:
    """Counts such that `values = (counts - offset) / gain`."""

    counts: NDArray[np.int32]
    gain: float
    offset: float
    bits: int
    missing: NDArray[np.bool_]


def find_grid(values: NDArray, name: str) -> Grid:
    """Put one channel's values on the coarsest decimal grid that holds them, or round them and warn."""
    missing = ~np.isfinite(values)
    known = np.where(missing, 0, values).astype(np.float64)
    for decimals in range(_MOST_DECIMALS + 1):
        gain = 10.0**decimals
        counts = np.rint(known * gain)
        if np.abs(counts).max() <= _LARGEST_COUNT and np.array_equal(counts / gain, known):
            step = np.gcd(np.gcd.reduce(counts.astype(np.int64)), 10**decimals)
            counts, gain = counts / step, gain / step
            break
    else:
        gain = (2 ** (_ROUNDED_BITS - 1) - 1) / np.abs(known).max()
        counts = np.rint(known * gain)
        warn(f"Channel {name} lies on no integer grid, so it is rounded by up to {0.5 / gain:.2g}.")
    bits = min(32, max(8, int(np.ptp(counts)).bit_length()))
    return Grid(counts.astype(np.int32), gain, 0.0, bits, missing)
