"""NumPy arrays: `[samples, channels]` in physical units, NaN where missing."""

import tokenize
from functools import partial
from pathlib import Path

import numpy as np

from cslearn.formats.arrays import split_channels, table_length, table_pieces
from cslearn.formats.losses import warn_of_losses
from cslearn.formats.options import ReadOptions
from cslearn.formats.text.columns import read_columns
from cslearn.formats.text.description import Description
from cslearn.formats.variables.reader import read_variables
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError


def read(path: Path, options: ReadOptions) -> Recording:
    """Read an array of numbers. Pickled objects are never loaded."""
    # Mapped anew for each stretch, so that the pages of a long file do not stay in memory.
    mapped = partial(np.lib.format.open_memmap, path, "r")
    try:
        if mapped().dtype.names and mapped().dtype.itemsize:
            return read_variables(mapped(), options, path)
        strips = split_channels(mapped, path, note=not options.layout)
    except CslearnError:
        raise
    except (ValueError, SyntaxError, TypeError, OverflowError, tokenize.TokenError) as error:
        raise CslearnError(
            f"{path} is cut, or is not a .npy file of numbers. Save it with numpy.save."
        ) from error
    described = Description([""] * len(strips), [""] * len(strips), turned=strips[0].is_row)
    # This format is also written, and what is written must come back, a ramp included.
    steps = np.diff(strips[0][:1000].astype(np.float64))
    timed = (
        len(strips) > 1 and len(steps) > 16 and 0 < steps.min() <= steps.max() <= min(2 * steps.min(), 0.1)
    )
    described.all_signals = not (timed and (options.fs is None or abs(steps.mean() * options.fs - 1) < 0.02))
    if options.fs is None and described.all_signals:
        raise CslearnError(f"{path} does not hold its sampling rate. Pass --fs.")
    return read_columns(strips, described, options, path)


def write(recording: Recording, path: Path) -> None:
    """Write float64 `[samples, channels]`."""
    length = table_length(recording, path)
    with path.open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (length, len(recording.channels))}
        np.lib.format.write_array_header_1_0(file, header)
        for _, values in table_pieces(recording, length):
            file.write(values.astype("<f8", copy=False).tobytes())
    warn_of_losses(recording, path, also=[f"rate ({recording.channels[0].rate:g} Hz)", "names", "units"])
