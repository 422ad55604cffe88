"""Finding the recordings in a folder."""

import os
from pathlib import Path

from cslearn.errors import CslearnError
from cslearn.formats.dispatch import READERS
from cslearn.formats.wfdb.header import read_header


def find_recordings(folder: str | os.PathLike[str]) -> list[Path]:
    """List the recordings under a folder, leaving out the files that belong to another."""
    files = sorted(path for path in Path(folder).expanduser().rglob("*") if path.is_file())
    parts: set[Path] = set()
    for path in files:
        if path.suffix == ".hea":
            try:
                header = read_header(path)
            except CslearnError:
                continue
            parts.update(path.parent / f"{name}.hea" for name, _ in header.segments)
            parts.update(path.parent / signal.file for signal in header.signals)
    return [path for path in files if path.suffix.lower() in READERS and path not in parts]
