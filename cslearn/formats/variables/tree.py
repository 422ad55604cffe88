"""From nested dictionaries and lists to variables, each under the path of keys that leads to it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.formats.text.values import Packets, as_values
from cslearn.runtime.errors import CslearnError

Key = tuple[str, ...]

DEEPEST = 32
_MOST_VARIABLES = 200_000
ITSELF = ""  # the key of an HDF5 data set among its attributes


class Rows(dict[str, Any]):
    """A table's columns, which belong together row by row."""


@dataclass
class Tree:
    """`values` holds arrays (which may stay on disk), packets, texts and lists of texts."""

    values: dict[Key, Any] = field(default_factory=dict)
    columns: set[Key] = field(default_factory=set)  # the keys that are columns of a table


def flatten(root: Any, path: Path) -> Tree:
    """List the variables. The items of a list are numbered from 1."""
    tree = Tree()
    waiting: list[tuple[Key, Any]] = [((), root)]
    for _ in range(_MOST_VARIABLES):
        if not waiting:
            return tree
        key, value = waiting.pop()
        if len(key) > DEEPEST:
            raise too_deep(path)
        value = _plain(value, path)
        if isinstance(value, Rows):
            tree.columns |= {(*key, name) for name in value}
            tree.values |= {(*key, name): column for name, column in value.items()}
        elif isinstance(value, dict):
            items = [(key if name == ITSELF else (*key, str(name)), item) for name, item in value.items()]
            waiting += reversed(items)
        elif value is not None:
            tree.values[key] = value
    raise CslearnError(f"{path} has over {_MOST_VARIABLES:,} variables, which is the limit. Save fewer.")


def too_deep(path: Path) -> CslearnError:
    return CslearnError(f"{path} is nested over {DEEPEST} deep, which is the limit. Save the arrays alone.")


def _plain(value: Any, path: Path) -> Any:
    """Return a dictionary to descend into, a variable, or None for what is neither."""
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip("\0 ")
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, dict | Packets):
        return value
    if isinstance(value, int | float | np.generic):
        value = np.asarray(value if not isinstance(value, int) or abs(value) < 2**63 else np.inf)
    if hasattr(value, "dtype"):
        if value.dtype.names and len(value.shape) == 1:
            return Rows({name: _column(value[name], path) for name in value.dtype.names})
        if value.dtype.kind in "iufbcmM":
            return value
        if value.dtype.kind not in "OSU":
            return None
        value = np.ravel(value[()]).tolist()
        if len(value) == 1 and isinstance(value[0], str | bytes):
            return _plain(value[0], path)
    if not isinstance(value, list) or not value:
        return None
    if all(isinstance(item, str | bytes) for item in value):
        return [_plain(item, path) for item in value]
    return {str(number): item for number, item in enumerate(value, 1)}


def _column(values: np.ndarray, path: Path) -> Any:
    if values.dtype.kind in "iufbmM" and values.ndim > 1:
        return Packets(values.ravel(), np.full(len(values), values[:1].size))
    return values if values.dtype.kind in "iufbmM" else as_values(values.tolist(), path)
