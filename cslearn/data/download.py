"""Fetching WFDB records from PhysioNet or a mirror into the cache, checked against the set's hashes."""

import hashlib
import http.client
import json
import re
import urllib.error
import urllib.request
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from tqdm import tqdm

from cslearn.formats.wfdb.header import read_header
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import staged, write_bytes

_SUMS, _CHECKED = "SHA256SUMS.txt", ".checked.json"
_TIMEOUT = 60  # seconds of silence
_SHORT_TIMEOUT = 5  # where all the records are here, and the machine may be offline
_CHUNK = 2**16


def fetch_records(url: str, names: Sequence[str], annotations: Sequence[str], folder: Path) -> None:
    """Download the files of these records that `folder` lacks or holds altered. It goes on where it broke."""
    url, cache = url.rstrip("/"), _Cache(folder)

    def absent(name: str) -> list[str]:
        if not cache.holds(f"{name}.hea"):
            return [f"{name}.hea"]
        # Only the last part of a name is used, so that a header cannot point outside the folder.
        signals = read_header(folder / f"{name}.hea").signals
        files = [Path(name).with_name(Path(signal.file).name).as_posix() for signal in signals]
        files += [f"{name}.{extension}" for extension in annotations]
        return [file for file in dict.fromkeys(files) if not cache.holds(file)]

    if any(map(absent, names)):
        cache.fetch_sums(url, _TIMEOUT)
    elif names and not (folder / _SUMS).is_file():  # filled before hashes were checked
        with suppress(CslearnError):
            cache.fetch_sums(url, _SHORT_TIMEOUT)
    wanted, unlisted = [name for name in names if absent(name)], 0
    for name in tqdm(wanted, desc=f"Downloading {folder.name}", unit="record", disable=not wanted):
        while files := absent(name):
            _fetch(f"{url}/{files[0]}", folder / files[0], _TIMEOUT, partial(cache.check, files[0]))
            unlisted += files[0] not in cache.sums
    cache.save()
    if unlisted:
        warn(f"{url} lists no hash for {unlisted} of the files in {_SUMS}, so those are not checked.")


class _Cache:
    """A set's folder. A file is hashed again only when its size or its time changes."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.sums = folder, _read_sums(folder / _SUMS)
        self._checked: dict[str, list] = {}
        with suppress(OSError, ValueError, TypeError):
            self._checked = dict(json.loads((folder / _CHECKED).read_bytes()))
        self._saved = dict(self._checked)

    def fetch_sums(self, url: str, timeout: float) -> None:
        try:
            _fetch(f"{url}/{_SUMS}", self.folder / _SUMS, timeout, _check_sums)
        except CslearnError as error:
            if not (
                isinstance(error.__cause__, urllib.error.HTTPError) and error.__cause__.code in (403, 404)
            ):
                raise
            self.folder.mkdir(parents=True, exist_ok=True)
            (self.folder / _SUMS).touch()  # a mirror that has none is not asked again for nothing
        self.sums = _read_sums(self.folder / _SUMS)

    def holds(self, name: str) -> bool:
        path = self.folder / name
        if not path.is_file() or name not in self.sums:
            return path.is_file()
        stamp = [self.sums[name], path.stat().st_size, path.stat().st_mtime_ns]
        if self._checked.get(name) != stamp and _sha256(path) != self.sums[name]:
            return False
        self._checked[name] = stamp
        return True

    def check(self, name: str, path: Path) -> None:
        if name in self.sums and _sha256(path) != self.sums[name]:
            raise ValueError(f"its SHA-256 is not the one in {_SUMS}")
        if path.suffix == ".hea":
            read_header(path)  # a proxy's login page must not stay in the cache

    def save(self) -> None:
        if self._checked != self._saved:
            with suppress(OSError):  # a shared cache may be read-only
                write_bytes(self.folder / _CHECKED, json.dumps(self._checked).encode(), force=True)


def _read_sums(path: Path) -> dict[str, str]:
    text = path.read_text("utf-8", "replace") if path.is_file() else ""
    lines = re.findall(r"^([0-9a-fA-F]{64}) [ *]?(?:\./)?(.+)$", text, re.MULTILINE)
    return {name: digest.lower() for digest, name in lines}


def _check_sums(path: Path) -> None:
    if not _read_sums(path):
        raise ValueError("it holds no hashes")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _fetch(url: str, path: Path, timeout: float, check: Callable[[Path], None]) -> None:
    try:
        with (
            urllib.request.urlopen(url, timeout=timeout) as response,
            staged(path.parent, force=True) as scratch,
        ):
            expected = int(response.headers.get("Content-Length") or 0)
            with (scratch / path.name).open("wb") as file:
                while chunk := response.read(_CHUNK):
                    file.write(chunk)
                if file.tell() < expected:
                    raise OSError(f"it ended after {file.tell():,} of {expected:,} bytes")
            check(scratch / path.name)
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise CslearnError(
            f"Cannot download {url}: {getattr(error, 'reason', error)}.\n"
            "Try again, or point data.path or CSLEARN_DATA at a local copy."
        ) from error
