"""Fetching WFDB records from PhysioNet, or a mirror of it, into the cache."""

import http.client
import urllib.request
from collections.abc import Sequence
from pathlib import Path

from tqdm import tqdm

from cslearn.formats.wfdb.header import read_header
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import staged

_TIMEOUT = 60  # seconds of silence
_CHUNK = 2**16


def fetch_records(url: str, names: Sequence[str], annotations: Sequence[str], folder: Path) -> None:
    """Download the files of these records that `folder` lacks. A broken download goes on from there."""

    def absent(name: str) -> list[str]:
        header = folder / f"{name}.hea"
        if not header.is_file():
            return [f"{name}.hea"]
        # Only the last part of a name is used, so that a header cannot point outside the folder.
        files = [
            Path(name).with_name(Path(signal.file).name).as_posix() for signal in read_header(header).signals
        ]
        files += [f"{name}.{extension}" for extension in annotations]
        return [file for file in dict.fromkeys(files) if not (folder / file).is_file()]

    wanted = [name for name in names if absent(name)]
    for name in tqdm(wanted, desc=f"Downloading {folder.name}", unit="record", disable=not wanted):
        while files := absent(name):
            _fetch(f"{url.rstrip('/')}/{files[0]}", folder / files[0])


def _fetch(url: str, path: Path) -> None:
    try:
        with (
            urllib.request.urlopen(url, timeout=_TIMEOUT) as response,
            staged(path.parent, force=True) as scratch,
        ):
            expected = int(response.headers.get("Content-Length") or 0)
            with (scratch / path.name).open("wb") as file:
                while chunk := response.read(_CHUNK):
                    file.write(chunk)
                if file.tell() < expected:
                    raise OSError(f"it ended after {file.tell():,} of {expected:,} bytes")
            if path.suffix == ".hea":
                read_header(scratch / path.name)  # a proxy's login page must not stay in the cache
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise CslearnError(
            f"Cannot download {url}: {getattr(error, 'reason', error)}.\n"
            "Try again, or point data.path or CSLEARN_DATA at a local copy."
        ) from error
