"""Opening zip archives, which .npz files and workbooks are too, within the limits."""

import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cslearn.formats import expansion
from cslearn.formats.libraries import parsing
from cslearn.runtime.errors import CslearnError

_MOST_MEMBERS = 10_000


@contextmanager
def open_zip(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open a zip archive whose files are within the limits. None yields more than its stated size."""
    with parsing(path, "a zip archive"), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        if len(members) > _MOST_MEMBERS:
            raise CslearnError(f"{path} holds over {_MOST_MEMBERS:,} files, which is the limit. Unpack it.")
        if any(member.flag_bits & 1 for member in members):
            raise CslearnError(f"{path} needs a password. Unpack it first.")
        # zipfile bounds what one call inflates for these two methods only.
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise CslearnError(f"{path} is zipped by another method than deflate. Unpack it first.")
        expansion.refuse_swollen(path, sum(member.file_size for member in members))
        yield archive


def extract(archive: zipfile.ZipFile, folder: Path, path: Path) -> None:
    """Unpack an archive as plain files, never as links."""
    for member in archive.infolist():
        steps = re.split(r"[\\/]", member.filename)
        if ".." in steps or not steps[0] or re.match(r"[A-Za-z]:", steps[0]):
            raise CslearnError(f"{path} holds a path that leaves its folder. Zip the recording again.")
        if steps[-1]:
            member.filename = "/".join(steps)  # older Windows programs write backslashes
            archive.extract(member, folder)
