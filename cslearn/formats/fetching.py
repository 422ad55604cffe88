"""Local copies of recordings that come by URL or as file objects, since the readers take paths."""

import io
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from cslearn.formats.libraries import held_notes
from cslearn.formats.stores import Location, Url, location
from cslearn.formats.wfdb.companions import USUAL_ANNOTATORS, is_companion
from cslearn.runtime.errors import CslearnError, warn

Source = str | os.PathLike[str] | Url | IO[bytes] | IO[str]

_WHOLE = (".hea", ".vhdr")  # files that name other files
# Files whose name tells all.
_PLAIN = (".dat", ".edf", ".bdf", ".csl", ".eeg", ".fdt", ".mat", ".npy", ".csv", ".tsv", ".txt", ".gz")
_START = 1 << 20  # bytes that tell what any other file is


@contextmanager
def local_copy(source: Source) -> Iterator[Path]:
    """Yield a path to a recording, with the files that it reads beside it. Messages name the source."""
    place = source if hasattr(source, "read") else location(source)
    if isinstance(place, Path):
        yield place
        return
    with tempfile.TemporaryDirectory(prefix="cslearn-") as scratch:
        if isinstance(place, Url):
            path, shown = _fetch_record(place, Path(scratch)), str(place).removesuffix(place.name)
        else:
            path, shown = _save(cast(IO, place), Path(scratch)), ""
        with renamed(scratch + os.sep, shown):
            yield path


@contextmanager
def renamed(scratch: str, shown: str) -> Iterator[None]:
    """Let notes and errors name the user's file, and not its scratch copy."""
    try:
        with held_notes() as notes:
            yield
    except CslearnError as error:
        raise CslearnError(str(error).replace(scratch, shown)) from error
    for note in notes:
        warn(note.replace(scratch, shown))


@contextmanager
def outline(folder: Location) -> Iterator[Path]:
    """Yield a local folder with the same names, and as much of each file as tells what it is."""
    if isinstance(folder, Path):
        yield folder
        return
    with tempfile.TemporaryDirectory(prefix="cslearn-") as scratch, folder.store() as (system, root):
        names, prefix = folder.files(), f"{root.rstrip('/')}/" if root else ""
        records = {name.removesuffix(".hea") for name in names if name.endswith(".hea")}
        beside = {name for name in names if name.rpartition(".")[0] in records and is_companion(name)}
        read = [name for name in names if not name.lower().endswith(_PLAIN) and name not in beside]
        ends = [None if name.lower().endswith(_WHOLE) else _START for name in read]
        for name in names:
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).touch()
        for first in range(0, len(read), 64):
            batch = slice(first, first + 64)
            starts = system.cat_ranges(
                [prefix + name for name in read[batch]], 0, ends[batch], on_error="return"
            )
            for name, data in zip(read[batch], starts, strict=True):
                # One that cannot be read stays empty here, and fails with its cause when its turn comes.
                Path(scratch, name).write_bytes(data if isinstance(data, bytes) else b"")
        yield Path(scratch)


def _save(file: IO, scratch: Path) -> Path:
    """Copy a file object. One that tells where it is brings the files that it reads."""
    name = next((name for key in ("name", "path") if isinstance(name := getattr(file, key, None), str)), "")
    if Path(name).suffix.lower() in _WHOLE:
        if system := getattr(file, "fs", None):  # fsspec's
            place = location(system.unstrip_protocol(name))
            return place if isinstance(place, Path) else _fetch_record(place, scratch)
        if isinstance(getattr(file, "raw", file), io.FileIO):
            return Path(name)
    path = scratch / (Path(name).name.strip(".") or "the file object")
    try:
        if getattr(file, "seekable", bool)():
            file.seek(0)
        text = isinstance(file.read(0), str)
        with path.open("w", encoding="utf-8", newline="") if text else path.open("wb") as copy:
            shutil.copyfileobj(file, copy)
    except (ValueError, OSError, EOFError) as error:
        raise CslearnError(f"{name or 'The file object'} cannot be read: {error}.") from error
    return path


def _fetch_record(url: Url, scratch: Path) -> Path:
    from cslearn.formats.discovery import parts  # which reads through this module

    header = (
        url.with_suffix(".hea")
        if url.suffix.lower() in (".dat", ".mat")
        else url.with_name(f"{url.name}.hea")
    )
    if (url.suffix.lower() in (".dat", ".mat") or not url.is_file()) and header.is_file():
        url = header
    named = scratch / url.name
    _fetch(url, named)
    tried, waiting = {named}, [named]
    while waiting:
        path = waiting.pop()
        wanted = {part for one in parts(path) for part in (one, path.with_name(one.name))}
        if path.suffix.lower() == ".hea":
            names = (url.parent / path.relative_to(scratch)).namesakes()
            names = names or [f"{path.stem}.{annotator}" for annotator in USUAL_ANNOTATORS]
            wanted |= {
                path.with_name(name) for name in names if is_companion(name) and Path(name).stem == path.stem
            }
        for part in sorted(wanted - tried):
            tried.add(part)
            inside = part.resolve().is_relative_to(scratch.resolve())
            if inside and (remote := url.parent / part.relative_to(scratch)).is_file():
                _fetch(remote, part)
                waiting.append(part)
    return named


def _fetch(url: Url, path: Path) -> None:
    if url.is_dir():
        raise CslearnError(f"{url} is a folder. Name one recording in it.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with url.store() as (system, remote):
        system.get_file(remote, str(path))
