"""Finding the recordings in a folder, and the files that belong to them."""

import os
import re
import warnings
import zipfile
from collections import Counter
from pathlib import Path

from cslearn.formats.kinds import READERS, XML_ROOTS, first_bytes, first_letters
from cslearn.formats.text.names import names_time
from cslearn.formats.wfdb.companions import companions
from cslearn.formats.wfdb.header import read_header
from cslearn.runtime.errors import CslearnError

_PACKED = re.compile(r"\.(gz|bz2|xz)$|(?<=\.xdf)z$", re.IGNORECASE)
_TEXT = (".csv", ".tsv", ".txt", ".asc", ".dat", ".log")
# These formats hold anything, so a data set's notes and its table of patients may be in one.
_GENERAL = (*_TEXT, ".json", ".jsonl", ".ndjson", ".xlsx", ".xlsm", ".parquet", ".zip", ".wav")
_NOTES = re.compile(
    r"(readme|licen[cs]e|copying|changes|changelog|notes|records|annotators|\w+sums"
    r"|participants|demographics|metadata)\b",
    re.IGNORECASE,
)
_PROBE = 1 << 20
_LEAST_VALUES = 64  # in a list, or under one key, before a JSON file is taken to hold samples
_NUMBERS = re.compile(rf"""(?<![\d.])(?:[-+\d.eE]++[\s"',\[\]]++){{{_LEAST_VALUES}}}""")
# The class of DICOM's waveform objects, and the tag of their samples in a file of another class.
_WAVEFORM = re.compile(rb"1\.2\.840\.10008\.5\.1\.4\.1\.1\.9\.|\x00\x54\x00\x01SQ")


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """List the recordings under a folder, sorted, without the files that are part of another."""
    return survey(Path(folder).expanduser())[0]


def survey(folder: Path) -> tuple[list[Path], list[Path]]:
    """Return the recordings under a folder, and the files that are no part of any."""
    files = visible_files(folder)
    owned = {part for path in files for part in parts(path)}
    records = {path.with_suffix("") for path in files if path.suffix.lower() == ".hea"}
    recordings: list[Path] = []
    others: list[Path] = []
    for path in files:
        if path not in owned:
            # A text file named as a WFDB record is its annotations or its notes.
            beside_record = path.suffix.lower() in (".txt", ".dat") and path.with_suffix("") in records
            (recordings if not beside_record and is_recording(path) else others).append(path)
    return recordings, others


def is_recording(path: Path) -> bool:
    """Tell a recording from the other files of a data set, by content where its extension has other uses."""
    name = _PACKED.sub("", path.name)
    suffix = Path(name).suffix.lower()
    if suffix in _GENERAL and _NOTES.match(name):
        return False
    if suffix in _TEXT or (name != path.name and suffix in READERS and suffix not in (".hea", ".vhdr")):
        return True
    try:
        return path.is_file() and _holds_samples(path, READERS.get(suffix))
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return suffix in READERS  # reading it will say what is wrong


def _holds_samples(path: Path, reader: str | None) -> bool:
    start = first_bytes(path)
    if start[128:132] == b"DICM" or reader == "dicom":  # a folder from a hospital holds its images too
        return bool(_WAVEFORM.search(first_bytes(path, _PROBE)))
    if reader == "xml.reader":
        return bool(
            re.search(rf"<(\w+:)?({'|'.join(XML_ROOTS)})\b", first_letters(first_bytes(path, _PROBE)))
        )
    if reader == "variables.json":
        text = first_letters(first_bytes(path, _PROBE))
        keys = Counter(re.findall(r'"(\w{1,40})"\s*:\s*"?[-\d\[]', text))
        rows = max(keys.values(), default=0) >= _LEAST_VALUES and any(map(names_time, keys))
        return rows or sum(map(str.isdecimal, keys)) >= _LEAST_VALUES or bool(_NUMBERS.search(text))
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as archive:
            members = [Path(name) for name in archive.namelist() if not _NOTES.match(Path(name).name)]
        return any(member.suffix.lower() in (*READERS, *_TEXT, ".ecg") for member in members)
    if path.suffix.lower() == ".set":  # also the settings of other instruments
        return start.startswith((b"MATLAB", b"\x89HDF"))
    return reader is not None or start.startswith(b"ISHNE1.0")


def visible_files(folder: Path) -> list[Path]:
    """List the files under a folder, without hidden ones such as an interrupted run's scratch."""
    if not folder.is_dir():
        raise CslearnError(f"{folder} is not a folder.")
    found = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        found += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    return sorted(found)


def parts(path: Path) -> set[Path]:
    """Return the other files that a recording reads. Not all of them need exist."""
    suffix = path.suffix.lower()
    if suffix in (".mat", ".set"):
        return {
            path.with_suffix(other) for other in ((".info", ".fdt") if suffix == ".mat" else (".fdt", ".dat"))
        }
    if suffix not in (".hea", ".vhdr"):
        return set()
    try:
        with warnings.catch_warnings(action="ignore"):
            if suffix == ".vhdr":
                from cslearn.formats.brainvision import files

                return set(files(path))
            header = read_header(path)
    except (CslearnError, OSError):
        return set()  # reading the record will say what is wrong
    names = [f"{name}.hea" for name, _ in header.segments] + [signal.file for signal in header.signals]
    return {path.parent / name for name in names}.union(companions(path)) - {path}
