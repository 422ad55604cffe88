"""A table's columns of numbers, whether they were parsed from text or came as arrays."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.text.layout import Parser

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

_SEEN = 1000


class Store(Protocol):
    """`parsers` is None for a column of text. `remarks` holds the words of rows that lack values."""

    parsers: list[Parser | None]
    length: int
    filled: NDArray[np.int64]  # each column's count of values
    remarks: dict[int, str]

    def stretch(self, column: int, start: int, stop: int) -> Floats: ...


@dataclass(frozen=True)
class TableColumn:
    """One column of a table, or some rows of it, read a stretch at a time."""

    table: Store
    column: int
    rows: Rows | None = None

    def __len__(self) -> int:
        return self.table.length if self.rows is None else len(self.rows)

    def __getitem__(self, span: slice) -> Floats:
        if self.rows is not None and (rows := self.rows[span]).size:
            return self.table.stretch(self.column, int(rows[0]), int(rows[-1]) + 1)[rows - rows[0]]
        start, stop, _ = span.indices(len(self))
        return self.table.stretch(self.column, start, max(start, stop))


def find_remarks(counts: NDArray, usual: float, words: Callable[[int], str]) -> dict[int, str]:
    """Return the words of rows with fewer values than `usual`, unless full rows have the same."""
    sparse, full = np.flatnonzero(counts < usual), np.flatnonzero(counts >= usual)
    if not sparse.size:
        return {}
    common = {"", *map(words, full[:: 1 + len(full) // _SEEN].tolist()), *map(words, full[:_SEEN].tolist())}
    return {row: text for row in sparse.tolist() if (text := words(row)) not in common}
