"""HDF5 files, which MATLAB 7.3 files and NWB files are too."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from cslearn.formats.expansion import refuse_swollen
from cslearn.formats.libraries import parsing
from cslearn.formats.options import ReadOptions
from cslearn.formats.variables.reader import read_variables
from cslearn.formats.variables.tree import DEEPEST, ITSELF, too_deep
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError

# An object takes over a hundred bytes, but references to one can be packed to almost nothing.
_BYTES_A_VISIT, _ALWAYS_VISITED = 100, 10_000


def read(path: Path, options: ReadOptions) -> Recording:
    with open_variables(path, "an HDF5 file") as root:
        return read_variables(root, options, path)


@contextmanager
def open_variables(path: Path, kind: str) -> Iterator[dict[str, Any]]:
    """Yield the file as nested dictionaries. Arrays of numbers stay on disk."""
    with parsing(path, kind), h5py.File(path, locking=False) as file:
        yield _Walk(path).visit(file, 0)


class _Walk:
    """Visits each object once, since references and links can form loops."""

    def __init__(self, path: Path) -> None:
        self.path, self.seen, self.loaded = path, set[Any](), 0
        self.visits_left = _ALWAYS_VISITED + path.stat().st_size // _BYTES_A_VISIT

    def visit(self, node: Any, depth: int) -> Any:
        self._count(1)
        if depth > DEEPEST:
            raise too_deep(self.path)
        if node.id in self.seen:
            return None
        self.seen.add(node.id)
        attributes = _attributes(node)
        if isinstance(node, h5py.Group):
            # Links and external storage would read files that the user did not name.
            keys = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            return attributes | {key: self.visit(node[key], depth + 1) for key in keys if key[:1] != "#"}
        if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
            return None
        if node.chunks:
            refuse_swollen(self.path, np.prod(node.chunks, dtype=float) * node.dtype.itemsize / 8)
        if "MATLAB_class" in attributes or h5py.check_ref_dtype(node.dtype):
            return None if "MATLAB_empty" in attributes else self._matlab(node, attributes, depth)
        if node.dtype.kind not in "iufb":
            self._load(node)
        return attributes | {ITSELF: node} if attributes else node

    def _matlab(self, node: Any, attributes: dict[str, Any], depth: int) -> Any:
        if h5py.check_ref_dtype(node.dtype):
            self._count(node.size)
            return [self.visit(node.file[each], depth + 1) if each else None for each in np.ravel(node[()])]
        if attributes["MATLAB_class"] not in (b"char", "char"):
            return node if node.dtype.kind in "iufb" else None
        self._load(node)
        rows = np.atleast_2d(node[()]).T.astype("<u2")
        texts = [row.tobytes().decode("utf-16-le", "replace") for row in rows]
        return texts[0] if len(texts) == 1 else texts

    def _count(self, visits: int) -> None:
        self.visits_left -= visits
        if self.visits_left < 0:
            raise CslearnError(f"{self.path} refers to far more objects than it holds. Save it again.")

    def _load(self, node: Any) -> None:
        """Count a data set that will be held in memory whole, as Python's objects."""
        self.loaded += node.size * max(node.dtype.itemsize, 8)
        refuse_swollen(self.path, self.loaded)


def _attributes(node: Any) -> dict[str, Any]:
    found = {}
    for key in node.attrs:
        with suppress(OSError, TypeError):  # a type that h5py cannot read loses only itself
            found[key] = node.attrs[key]
    return {key: value for key, value in found.items() if key and not isinstance(value, h5py.Empty)}
