"""Writing outputs so that a failure leaves nothing behind."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cslearn.runtime.errors import CslearnError


def refuse_existing(path: Path, *, force: bool) -> None:
    """Raise if writing `path` would replace something without the user's leave."""
    if path.is_dir():
        raise CslearnError(f"{path} is a folder. Name a file to write.")
    if path.exists() and not force:
        raise CslearnError(f"{path} exists. Pass --force to replace it.")


@contextmanager
def staged(folder: Path, *, force: bool) -> Iterator[Path]:
    """Yield a scratch folder whose files move into `folder` once the block ends without an error."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".cslearn-") as scratch:
        yield Path(scratch)
        files = sorted(Path(scratch).iterdir())
        for file in files:
            refuse_existing(folder / file.name, force=force)
        for file in files:
            with file.open("rb+") as handle:
                os.fsync(handle.fileno())
            file.replace(folder / file.name)


def write_bytes(path: Path, data: bytes, *, force: bool) -> None:
    """Write one file atomically."""
    with staged(path.parent, force=force) as scratch:
        (scratch / path.name).write_bytes(data)
