"""Opening a file so that only the parts in use are read."""

import io
import mmap
import threading
from collections.abc import Callable
from pathlib import Path
from typing import IO

from cslearn.formats.fetching import Source
from cslearn.formats.stores import Url, location
from cslearn.runtime.errors import CslearnError, DamagedError


class Ranges:
    """A file's bytes, read anew for each slice."""

    def __init__(self, size: int, read: Callable[[int, int], bytes]) -> None:
        self._size, self._read = size, read

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice, /) -> bytes:
        start, stop, _ = span.indices(self._size)
        return self._read(start, stop) if start < stop else b""


def map_file(path: Path | Url) -> memoryview:
    """Return a file's bytes, memory-mapped where the system allows it."""
    if isinstance(path, Url):
        return memoryview(path.read_bytes())
    if not path.exists():
        raise CslearnError(f"{path} does not exist. Check the path.")
    if path.is_dir():
        raise CslearnError(f"{path} is a folder. Name one file in it.")
    with path.open("rb") as file:
        try:
            return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
        except (ValueError, OSError):  # an empty file, or a pipe
            return memoryview(file.read())


def open_ranges(source: Source) -> Ranges | memoryview:
    """Return the bytes of a path, a URL or a binary file object, none of which are read yet."""
    if hasattr(source, "read"):
        return _of_file(source)  # type: ignore[arg-type]
    place = location(source)
    return map_file(place) if isinstance(place, Path) else _of_url(place)


def _of_file(file: IO[bytes]) -> Ranges | memoryview:
    if isinstance(file, io.TextIOBase) or getattr(file, "closed", False):
        raise CslearnError('The file object is closed, or gives text. Open it with "rb".')
    if not hasattr(file, "seek") or not getattr(file, "seekable", lambda: True)():
        return memoryview(file.read())
    # A buffered file of fsspec would fetch megabytes around each read.
    fetch, lock = getattr(file, "_fetch_range", None), threading.Lock()

    def read(start: int, stop: int) -> bytes:
        if fetch:
            return bytes(fetch(start, stop))
        with lock:
            file.seek(start)
            data = bytearray()
            while len(data) < stop - start and (piece := file.read(stop - start - len(data))):
                data += piece
        if len(data) < stop - start:
            raise DamagedError("The file became shorter while it was open.")
        return bytes(data)

    file.seek(0, io.SEEK_END)
    return Ranges(file.tell(), read)


def _of_url(url: Url) -> Ranges | memoryview:
    with url.store() as (system, path):
        system.invalidate_cache()
        size = system.size(path)
        # A plain web server answers any range with the whole file.
        if not size or len(first := system.cat_file(path, start=0, end=1)) != 1:
            return memoryview(first if size else system.cat_file(path))

    def read(start: int, stop: int) -> bytes:
        with url.store() as (system, path):
            return bytes(system.cat_file(path, start=start, end=stop))

    return Ranges(size, read)
