"""What the encoders of both packet versions do with a window before they code it."""

import numpy as np
from numpy.typing import NDArray

from cslearn.sensor.window_body import MOST_GAPS

_SESSION_MIXER = 0x9E3779B1


def gap_edges(missing: NDArray[np.bool_]) -> tuple[int, ...]:
    """Return each gap's start and stop. The last gap swallows those that there is no room for."""
    edges = np.flatnonzero(np.diff(missing, prepend=False, append=False)).tolist()
    del edges[2 * MOST_GAPS - 1 : -1]
    return tuple(edges)


def drawn_session(samples: NDArray[np.int64]) -> int:
    mixed = 0
    for sample in samples.tolist():
        mixed = (mixed + sample % 2**16) * _SESSION_MIXER % 2**32
    return mixed >> 24
