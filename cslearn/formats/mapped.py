"""Opening a file so that only the parts in use are read."""

import mmap
from pathlib import Path

from cslearn.runtime.errors import CslearnError


def map_file(path: Path) -> memoryview:
    """Return a file's bytes, memory-mapped where the system allows it."""
    if not path.exists():
        raise CslearnError(f"{path} does not exist. Check the path.")
    with path.open("rb") as file:
        try:
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except (ValueError, OSError):  # an empty file, or a pipe
            return memoryview(file.read())
