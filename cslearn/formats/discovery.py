"""Finding the recordings in a folder, and the files that belong to them."""

import glob
import os
import re
import warnings
from pathlib import Path

from cslearn.formats.dispatch import BINARY_READERS, locate
from cslearn.formats.wfdb.header import read_header
from cslearn.runtime.errors import CslearnError

_TEXT_NAME = re.compile(r".+\.(csv|tsv|txt|asc|dat|log)(\.gz)?", re.IGNORECASE)
# Text files that data sets carry beside their recordings.
_NOTES = re.compile(r"(readme|licen[cs]e|copying|changes|changelog|notes|records|annotators|\w+sums)\b", re.I)


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """List the recordings under a folder, sorted, without the files that are part of another."""
    return survey(Path(folder).expanduser())[0]


def survey(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the recordings under a folder, and the files that are no part of any."""
    files = visible_files(folder)
    parts = {part for path in files for part in _parts(path)}
    records = {path.with_suffix("") for path in files if path.suffix.lower() == ".hea"}
    recordings: list[Path] = []
    others: list[Path] = []
    for path in files:
        if path not in parts:
            # A text file named as a WFDB record is its annotations or its notes.
            beside_record = path.suffix.lower() in (".txt", ".dat") and path.with_suffix("") in records
            text = _TEXT_NAME.fullmatch(path.name) and not _NOTES.match(path.name) and not beside_record
            (recordings if text or path.suffix.lower() in BINARY_READERS else others).append(path)
    return recordings, others


def visible_files(folder: Path) -> list[Path]:
    """List the files under a folder, without hidden ones such as an interrupted run's scratch."""
    if not folder.is_dir():
        raise CslearnError(f"{folder} is not a folder.")
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(found)


def annotation_files(path: Path) -> list[Path]:
    """List the files named as a WFDB record that are neither its signals nor recordings themselves."""
    path = locate(path)
    if path.suffix.lower() != ".hea":
        return []
    parts = _parts(path)
    return [
        file
        for file in sorted(path.parent.glob(f"{glob.escape(path.stem)}.*"))
        if file.stem == path.stem
        and file not in parts
        and file.suffix.lower() not in (*BINARY_READERS, ".csl", ".csv")
    ]


def _parts(path: Path) -> set[Path]:
    """Return the files that a header or an ATM export reads."""
    if path.suffix.lower() == ".mat":
        return {path.with_suffix(".info")}
    if path.suffix.lower() != ".hea":
        return set()
    try:
        with warnings.catch_warnings(action="ignore"):
            header = read_header(path)
    except (CslearnError, OSError):
        return set()  # reading the record will say what is wrong
    names = [f"{name}.hea" for name, _ in header.segments] + [signal.file for signal in header.signals]
    return {path.parent / name for name in names} - {path}
