"""NumPy arrays: `[samples, channels]` in physical units, NaN where missing."""

from pathlib import Path

import numpy as np

from cslearn.errors import CslearnError
from cslearn.recording import Recording


def read(path: Path, fs: float | None) -> Recording:
    """Read an array of one or two axes."""
    if fs is None:
        raise CslearnError(f"{path} does not hold its sampling rate. Pass --fs.")
    values = np.load(path, mmap_mode="r", allow_pickle=False)
    return Recording.from_array(values.T if values.shape[0] < values.shape[-1] else values, fs)


def write(recording: Recording, path: Path) -> None:
    """Write float64 `[samples, channels]`."""
    np.save(path, recording.to_array())
