"""Four bytes by which a decoder tells whether it reached the fit that the encoder measured.

A hash would not do, since machines that agree on every atom still differ in the last digits. The bytes
are four sums of the fit under random signs, so rounding moves each by one at most.
"""

import numpy as np
from numpy.typing import NDArray

from cslearn.sensing.matrices import integer_matrix

CHECKSUM_BYTES = 4
# Sums are counted in this share of the measurements' step. One changed atom moves them by several steps.
_UNIT = 1 / 16


def fit_checksum(fit: NDArray, step: float) -> bytes:
    """Return the checksum of a block's fit, in counts, from measurements quantised by `step`."""
    kept = np.clip(fit, -(2.0**31), 2.0**31).astype(np.float32)  # as the encoder's search holds it
    sums = integer_matrix("bernoulli", CHECKSUM_BYTES, len(fit), 0) @ kept.astype(np.float64)
    return (np.rint(sums / (_UNIT * step)) % 256).astype(np.uint8).tobytes()


def agrees(stored: bytes, fit: NDArray, step: float) -> bool:
    """Return whether `fit` is, but for rounding, the one that `stored` was made from."""
    return all(
        (theirs - ours + 1) % 256 <= 2 for theirs, ours in zip(stored, fit_checksum(fit, step), strict=True)
    )
