"""Choosing the module that reads or writes a file."""

import importlib
import math
import os
from collections.abc import Sequence
from pathlib import Path

from cslearn.errors import CslearnError
from cslearn.output import refuse_existing, staged
from cslearn.recording import Recording

Selection = Sequence[str | int] | None

READERS = {".hea": "wfdb.reader", ".npy": "npy"}
WRITERS = {".hea": "wfdb.writer", ".npy": "npy"}


def read(path: str | os.PathLike[str], *, fs: float | None = None, channels: Selection = None) -> Recording:
    """Read a WFDB, EDF, BDF, MATLAB, NumPy or delimited text file.

    `fs` is the sampling rate in Hz of a file that does not state its own. `channels` keeps some
    channels, by name or index.
    """
    if fs is not None and not 0 < fs < math.inf:
        raise CslearnError(f"The sampling rate must be a positive number of Hz, not {fs}.")
    path = locate(Path(path).expanduser())
    module = importlib.import_module(f"cslearn.formats.{READERS[path.suffix.lower()]}")
    try:
        recording: Recording = module.read(path, fs)
        return recording if channels is None else recording.select(channels)
    except OSError as error:
        raise CslearnError(f"{error.filename or path} cannot be read: {error.strerror or error}.") from error
    except CslearnError as error:
        if path.name in str(error):
            raise
        raise CslearnError(f"{path}: {error}") from error


def write(recording: Recording, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a recording in the format that the extension names, warning of all that it cannot hold."""
    path = Path(path).expanduser()
    module = importlib.import_module(f"cslearn.formats.{WRITERS[path.suffix.lower()]}")
    refuse_existing(path, force=force)
    with staged(path.parent, force=force) as scratch:
        module.write(recording, scratch / path.name)


def locate(path: Path) -> Path:
    """Return the file to open: a WFDB record may be named by its signal file or without an extension."""
    if path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    if path.is_file():
        return path
    if Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    raise CslearnError(
        f"{path} is a folder. Name one recording." if path.is_dir() else f"{path} does not exist."
    )
