"""The types of a call's arguments, told without numba."""

from typing import Any, NamedTuple

import numpy as np

CONTIGUOUS, ALIGNED, WRITEABLE = 0x1, 0x100, 0x400  # NumPy's flags
FLAGS = CONTIGUOUS | ALIGNED | WRITEABLE
# Python's numbers, and NumPy's that share their machine code.
TWINS: dict[type, type] = {bool: np.bool_, int: np.int64, float: np.float64}
_NUMBERS = {np.dtype(code) for code in "?bBhHiIqQfd"}


class Kind(NamedTuple):
    """One argument. `cls` is its class's place in the signature's `classes`."""

    cls: int
    dtype: str = ""
    dimensions: int = 0
    flags: int = 0
    items: tuple["Kind", ...] = ()


class Signature(NamedTuple):
    arguments: Kind
    classes: tuple[type, ...]


def signature_of(arguments: tuple[Any, ...]) -> Signature:
    classes: list[type] = [*TWINS, *TWINS.values()]

    def place(cls: type) -> int:
        if cls not in classes:
            classes.append(cls)
        return classes.index(cls)

    def kind(value: Any) -> Kind:
        cls = TWINS.get(type(value), type(value))
        if isinstance(value, np.ndarray) and value.dtype in _NUMBERS:
            return Kind(place(np.ndarray), value.dtype.str, value.ndim, value.flags.num & FLAGS)
        if issubclass(cls, np.generic) and np.dtype(cls) in _NUMBERS:
            return Kind(place(cls), np.dtype(cls).str)
        if isinstance(value, tuple) or value is None:
            return Kind(place(cls), items=tuple(map(kind, value or ())))
        what = f"an array of {value.dtype}" if isinstance(value, np.ndarray) else f"a {cls.__name__}"
        raise TypeError(f"A kernel cannot take {what}.")

    return Signature(kind(arguments), tuple(classes))
