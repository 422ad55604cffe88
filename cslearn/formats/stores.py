"""Files in any store that fsspec reaches, such as S3, named by URL."""

from __future__ import annotations

import glob
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import refuse_existing as refuse_existing_path

# Any caches, the protocol, the path, then the store that it is chained to.
_URL = re.compile(r"((?:\w+::)*[A-Za-z][\w+.-]+://)(.*?)(::\w+(?:://.*)?)?", re.DOTALL)


@dataclass(frozen=True, order=True)
class Url:
    """A file or folder in a store, with the parts of `Path` that the commands use."""

    protocol: str
    path: str
    rest: str = ""  # a query, or a chained store

    def __str__(self) -> str:
        """Spell it without a password or a signed query, since messages end up in logs."""
        return re.sub(r"://[^/]*@", "://", self.protocol + self.path + self.rest.partition("?")[0])

    def __truediv__(self, name: str | os.PathLike[str]) -> Url:
        return replace(
            self, path=f"{self.path}/{Path(name).as_posix()}" if self.path else Path(name).as_posix()
        )

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix

    @property
    def parent(self) -> Url:
        return replace(self, path=self.path.rpartition("/")[0])

    def with_name(self, name: str) -> Url:
        return self.parent / name

    def with_suffix(self, suffix: str) -> Url:
        return self.with_name(self.name.removesuffix(self.suffix) + suffix)

    def absolute(self) -> Url:
        return self

    @contextmanager
    def store(self) -> Iterator[tuple[Any, str]]:
        """Yield the file system and the path in it. Whatever its library raises becomes a plain error."""
        try:
            import fsspec

            yield fsspec.url_to_fs(self.protocol + self.path + self.rest)
        except (CslearnError, MemoryError):
            raise
        except FileNotFoundError as error:
            raise CslearnError(
                f"{self} does not exist, or its server cannot be reached. Check the URL."
            ) from error
        except ImportError as error:
            raise CslearnError(
                f"{self} needs a library: {error}. `pip install 'cslearn[all]'` adds S3."
            ) from error
        except Exception as error:
            cause = " ".join(str(error).replace(self.rest or "\0", "").split())[:200].rstrip(".")
            raise CslearnError(
                f"{self} cannot be used: {cause}. Check the URL and the store's settings."
            ) from error

    def is_file(self) -> bool:
        with self.store() as (system, path):
            system.invalidate_cache()  # another process may have written it
            return bool(system.isfile(path))

    def is_dir(self) -> bool:
        with self.store() as (system, path):
            return not self.is_file() and bool(system.isdir(path))

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()

    def files(self) -> list[str]:
        """List the files under a folder, by their paths from it."""
        with self.store() as (system, path):
            system.invalidate_cache()
            prefix = f"{path.rstrip('/')}/" if path else ""
            found = (name.removeprefix(prefix) for name in system.find(path))
            return sorted(name for name in found if all(part.strip(".") for part in name.split("/")))

    def namesakes(self) -> list[str]:
        """List the files beside this one that differ only in their extension; none if the store cannot."""
        with suppress(CslearnError), self.store() as (system, path):
            found = system.glob(f"{glob.escape(path.removesuffix(self.suffix))}.*")
            return [name.rpartition("/")[2] for name in found]
        return []

    def read_bytes(self) -> bytes:
        with self.store() as (system, path):
            return bytes(system.cat_file(path))


Location = Path | Url


def location(name: str | os.PathLike[str] | Url) -> Location:
    """Parse a URL, or a path, which a quoted `~` may begin."""
    if isinstance(name, Url):
        return name
    if not isinstance(name, str | os.PathLike):
        raise CslearnError(f"Expected a path, a URL or a binary file object, not {type(name).__name__}.")
    match = _URL.fullmatch(name) if isinstance(name, str) else None
    if match is None or (match[1] == "file://" and not match[3]):
        return Path(match[2] if match else name).expanduser()
    path, mark, query = match[2].partition("?") if "http" in match[1] else (match[2], "", "")
    return Url(match[1], path.rstrip("/"), mark + query + (match[3] or ""))


def refuse_existing(target: Location, *, force: bool) -> None:
    if isinstance(target, Path):
        refuse_existing_path(target, force=force)
    elif not force and target.is_file():
        raise CslearnError(f"{target} exists. Pass --force to replace it.")


@contextmanager
def publishing(target: Location, *, force: bool) -> Iterator[Path]:
    """Yield the path to write. For a URL it is in a scratch folder, whose files are uploaded at the end."""
    if isinstance(target, Path):
        yield target
        return
    refuse_existing(target, force=force)
    with tempfile.TemporaryDirectory(prefix="cslearn-") as scratch:
        named = Path(scratch, target.name)
        yield named
        # The named file goes last, so that it is there only once all are.
        files = sorted((file for file in Path(scratch).rglob("*") if file.is_file()), key=named.__eq__)
        places = {file: target.parent / file.relative_to(scratch) for file in files}
        present = {file for file, place in places.items() if place.is_file()}
        for file in () if force else present:
            if places[file].read_bytes() != file.read_bytes():  # several headers may share one signal file
                refuse_existing(places[file], force=False)
        try:
            for file, place in places.items():
                with place.store() as (system, path):
                    if not {"s3", "gs", "abfs", "http"} & set(_protocols(system)):  # those have no folders
                        system.makedirs(path.rpartition("/")[0], exist_ok=True)
                    system.put_file(str(file), path)
        except BaseException:
            for place in (place for file, place in places.items() if file not in present):
                with suppress(CslearnError), place.store() as (system, path):
                    system.rm_file(path)
            raise


def _protocols(system: Any) -> tuple[str, ...]:
    return (system.protocol,) if isinstance(system.protocol, str) else tuple(system.protocol)
