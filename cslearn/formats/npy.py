"""NumPy arrays: `[samples, channels]` in physical units, NaN where missing."""

import tokenize
from functools import partial
from pathlib import Path

import numpy as np

from cslearn.formats.arrays import split_channels, table_length, table_pieces
from cslearn.formats.losses import warn_of_losses
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError


def read(path: Path, fs: float | None) -> Recording:
    """Read an array of numbers. Pickled objects are never loaded."""
    try:
        # Mapped anew for each stretch, so that the pages of a long file do not stay in memory.
        strips = split_channels(partial(np.lib.format.open_memmap, path, "r"), path)
    except CslearnError:
        raise
    except (ValueError, SyntaxError, TypeError, OverflowError, tokenize.TokenError) as error:
        raise CslearnError(
            f"{path} is cut, or is not a .npy file of numbers. Save it with numpy.save."
        ) from error
    if fs is None:
        raise CslearnError(f"{path} does not hold its sampling rate. Pass --fs.")
    return Recording(
        tuple(Channel.from_values(f"ch{index}", strip, fs) for index, strip in enumerate(strips))
    )


def write(recording: Recording, path: Path) -> None:
    """Write float64 `[samples, channels]`."""
    length = table_length(recording, path)
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (length, len(recording.channels))}
        np.lib.format.write_array_header_1_0(file, header)
        for _, values in table_pieces(recording, length):
            file.write(values.astype("<f8", copy=False).tobytes())
    warn_of_losses(recording, path, also=[f"rate ({recording.channels[0].rate:g} Hz)", "names", "units"])
