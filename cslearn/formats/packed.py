"""Recordings inside zip archives, and single files under gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cslearn.formats import expansion
from cslearn.formats.discovery import survey, visible_files
from cslearn.formats.dispatch import read_file
from cslearn.formats.fetching import renamed
from cslearn.formats.kinds import first_bytes
from cslearn.formats.libraries import held_notes, parsing
from cslearn.formats.losses import some_of
from cslearn.formats.options import ReadOptions
from cslearn.formats.signals import delayed, named_part, seconds_between
from cslearn.formats.zips import extract, open_zip
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

_MOST_SENSORS = 16  # text files that are tried as the sensors of one session
_LATEST_START = 60  # seconds after the others; a wristband's heart rate needs ten
_PIECE = 1 << 20
_STREAMS: dict[bytes, tuple[str, Callable[[Path], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZ": ("bzip2", bz2.open),
    b"\xfd7": ("xz", lzma.open),
}


def read(path: Path, options: ReadOptions) -> Recording:
    """Unpack to a scratch folder and read what is there."""
    with tempfile.TemporaryDirectory(prefix="cslearn-") as scratch:
        folder = Path(scratch)
        if first_bytes(path, 2) in _STREAMS:
            file = _unpack_stream(path, folder)
            with expansion.inside(path), renamed(str(file), str(path)):
                return read_file(file, options)
        with open_zip(path) as archive:
            names = archive.namelist()
            # An array or a workbook that has lost its extension is a zip archive too.
            suffix = ".xlsx" * ("xl/workbook.xml" in names) or ".npz" * (
                len(names) > 1 and path.suffix.lower() != ".zip" and all(n.endswith(".npy") for n in names)
            )
            if not suffix:
                _refuse_nested(path)
                extract(archive, folder, path)
        if suffix:
            with renamed(str(folder / f"book{suffix}"), str(path)):
                return read_file(Path(shutil.copyfile(path, folder / f"book{suffix}")), options)
        with expansion.inside(path), renamed(str(folder), str(path)):
            return _read_members(folder, options)


def _refuse_nested(path: Path) -> None:
    if expansion.is_inside():
        raise CslearnError(f"{path} is an archive inside an archive. Unpack the outer one.")


def _unpack_stream(path: Path, folder: Path) -> Path:
    kind, opener = _STREAMS[first_bytes(path, 2)]
    file, size = folder / re.sub(r"(?i)(?<=.)\.(gz|bz2|xz)$|(?<=\.xdf)z$", "", path.name), 0
    with file.open("wb") as unpacked, parsing(path, f"a {kind} file"), opener(path) as source:
        while piece := source.read(_PIECE):
            expansion.refuse_swollen(path, size := size + len(piece))
            unpacked.write(piece)
    if first_bytes(file, 2) in _STREAMS:
        raise CslearnError(f"{path} is packed twice. Unpack it first.")
    return file


def _read_members(folder: Path, options: ReadOptions) -> Recording:
    files = visible_files(folder)
    found, others = survey(folder)
    found, others = (found, others) if found else (files, [])
    members = {file.relative_to(folder).as_posix(): file for file in found}
    if not members:
        raise CslearnError(f"{folder} holds no file. Zip the recording again.")
    if options.part is not None:
        every = {file.relative_to(folder).as_posix(): file for file in files}
        for spell in (lambda file: file.stem, lambda file: file.name):
            every = {spell(file): file for file in found} | every
        if len(members) > 1 or options.part in every:
            return read_file(every[named_part(every, options.part, folder)], replace(options, part=None))
    if others:
        warn(f"{folder} has other files, which are left out: {some_of([file.name for file in others])}.")
    if len(members) == 1:
        return read_file(found[0], options)
    if session := _read_session(members, options, folder):
        return session
    raise CslearnError(
        f"{folder} holds {len(members)} recordings: {some_of(list(members))}. "
        "Name one with --part, or unpack it and give the folder."
    )


def _read_session(members: dict[str, Path], options: ReadOptions, folder: Path) -> Recording | None:
    """Join text files that state the same start, as a wristband writes one for each sensor."""
    sensors, notes = {}, {}
    texts = {name: file for name, file in members.items() if file.suffix.lower() in (".csv", ".tsv", ".txt")}
    if not len(texts) == len(members) <= _MOST_SENSORS:
        return None
    for name, file in texts.items():
        with suppress(CslearnError), held_notes() as notes[name]:
            recording = read_file(file, replace(options, fs=None))
            if hasattr(recording.start, "date"):
                sensors[name] = recording
    if len(sensors) < 2:
        return None
    main = max(sensors.values(), key=lambda recording: max(map(len, recording.channels)))
    late = {name: seconds_between(main.start, each.start) for name, each in sensors.items()}  # type: ignore[arg-type]
    joined = [name for name in sensors if 0 <= late[name] <= min(_LATEST_START, main.duration / 2)]
    if sum(not late[name] for name in joined) < 2:
        return None
    channels, annotations = [], []
    for name in joined:
        own = sensors[name].channels
        for channel in own:
            stem = members[name].stem
            label = stem if len(own) == 1 and channel.name == "ch0" else f"{stem} {channel.name}"
            channels.append(delayed(replace(channel, name=label), late[name], members[name]))
        annotations += [replace(each, onset=each.onset + late[name]) for each in sensors[name].annotations]
        for note in notes[name]:
            warn(note)
    if left := [name for name in members if name not in joined]:
        warn(f"{folder} also holds {some_of(left)}, which only --part reads.")
    comments = dict.fromkeys(comment for name in joined for comment in sensors[name].comments)
    return Recording(tuple(channels), main.start, tuple(comments), tuple(annotations))
