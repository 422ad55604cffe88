"""Choosing the module that reads or writes a file."""

import importlib
import os
from collections.abc import Sequence
from pathlib import Path

from cslearn.formats.expansion import bounded_gaps
from cslearn.formats.fetching import Source, local_copy
from cslearn.formats.kinds import TEXT, identify
from cslearn.formats.options import Decimal, Layout, ReadOptions
from cslearn.formats.originals import restore
from cslearn.formats.stores import Location, location, publishing
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import refuse_existing, staged

WRITERS = {
    ".hea": "wfdb.writer",
    ".edf": "edf.writer",
    ".bdf": "edf.writer",
    ".csv": "text.writer",
    ".npy": "npy",
}
_TABLES = {TEXT, "matlab", "npy", "parquet", "workbook", "packed"}
_TABLES |= {"variables.npz", "variables.hdf5", "variables.json"}
_RATE_ONLY = ("wfdb.reader", "edf.reader")
_WITH_PARTS = _TABLES - {"npy"} | {"dicom", "xdf", "xml.reader"}


def read(
    path: Source,
    *,
    fs: float | None = None,
    channels: Sequence[str | int] | None = None,
    decimal: Decimal | None = None,
    layout: Layout | None = None,
    part: str | None = None,
) -> Recording:
    """Read a recording in any format that docs/files.md lists, from a path, an fsspec URL or a file object.

    `fs` is the sampling rate in Hz of a file that does not state its own. `channels` keeps some
    channels, by name or index. `decimal` settles a text file in which 1,234 could mean two things.
    `layout` says that a table's columns are "channels", or that one signal is stored in "packets"
    (one to a row) or "blocks" (one to a column). `part` names a sheet, stream, array or zipped file.
    """
    return read_with(path, ReadOptions(fs, channels, decimal, layout, part))


def read_with(path: Source, options: ReadOptions) -> Recording:
    """Do what `read` does, with its keywords in one object."""
    with local_copy(path) as local:
        return _read_local(locate(local), options)


def _read_local(path: Path, options: ReadOptions) -> Recording:
    try:
        recording = read_file(path, options)
        return recording if options.channels is None else recording.select(options.channels)
    except OSError as error:
        raise CslearnError(f"{error.filename or path} cannot be read: {error.strerror or error}.") from error
    except CslearnError as error:
        if path.name in str(error):
            raise
        raise CslearnError(f"{path}: {error}") from error


def read_file(path: Path, options: ReadOptions) -> Recording:
    """Read all the channels of a local file."""
    if not path.stat().st_size:
        raise CslearnError(f"{path} is empty. Copy or export it again.")
    reader = identify(path)
    if options.part is not None and reader not in _WITH_PARTS:
        raise CslearnError(f"{path} is one recording, so --part does not apply. Choose with --channels.")
    if options.layout not in (None, "channels") and reader not in _TABLES:
        raise CslearnError(f"{path} states how its samples lie, so --layout does not apply. Leave it out.")
    module = importlib.import_module(f"cslearn.formats.{reader}")
    with bounded_gaps(path):
        recording: Recording = module.read(path, options.fs if reader in _RATE_ONLY else options)
    return recording


def write(recording: Recording, path: str | os.PathLike[str], *, force: bool = False) -> None:
    """Write a recording in the format that the extension names, warning of all that it cannot hold."""
    with publishing(location(path), force=force) as local:
        if not restore(recording, local, force=force):
            _write_local(recording, local, force)


def _write_local(recording: Recording, path: Path, force: bool) -> None:
    refuse_existing(path, force=force)
    check_format(path)
    writer = WRITERS[path.suffix.lower()]
    if writer != "edf.writer" and not any(len(channel) for channel in recording.channels):
        remedy = " Write .edf to keep its annotations." if recording.annotations else ""
        raise CslearnError(f"{path} would be empty, since there are no samples to write.{remedy}")
    with staged(path.parent, force=force) as scratch:
        importlib.import_module(f"cslearn.formats.{writer}").write(recording, scratch / path.name)


def check_format(path: Location) -> None:
    """Raise if `write` knows no such format, so that a command can fail before its long work."""
    if path.suffix.lower() not in WRITERS:
        raise CslearnError(f"{path} names no format that can be written. End it in {', '.join(WRITERS)}.")


def locate(path: Path) -> Path:
    """Return the file to open: a WFDB record may be named by its signal file or without an extension."""
    if path.suffix.lower() in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    if path.is_file():
        return path
    if Path(f"{path}.hea").is_file():
        return Path(f"{path}.hea")
    if path.is_dir():
        raise CslearnError(f"{path} is a folder. Name one recording in it.")
    if path.exists():
        raise CslearnError(f"{path} is a pipe or a device. Save it to a file first.")
    raise CslearnError(f"{path} does not exist. Check the path.")
