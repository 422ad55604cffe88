"""Making columns of the numbers, texts and lists that JSON, Parquet and HDF5 hold."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.formats.text import cells
from cslearn.formats.text.dialect import Dialect
from cslearn.formats.text.marks import find_marks
from cslearn.runtime.errors import warn

_SEEN = 1000
_LISTED = re.compile(r"[\[({]?([-+\d\s,;.eE]|nan|null)++[\])}]?", re.IGNORECASE)


@dataclass(frozen=True)
class Packets:
    """A column with a list of samples in each cell: all the samples, and how many each row has."""

    samples: NDArray
    sizes: NDArray[np.intp]

    @property
    def size(self) -> int:
        return len(self.samples)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, rows: slice) -> "Packets":
        first, sizes = self.sizes[: rows.start].sum(), self.sizes[rows]
        return Packets(self.samples[first : first + sizes.sum()], sizes)


# An array, or anything that is sliced as one is; a list of texts; or packets.
Values = Any


def as_values(items: list[Any], path: Path, decimal: str | None = None) -> Values:
    """Return numbers, also those written as text, as an array with NaN where one is missing."""
    kinds = set(map(type, items))
    if kinds <= {int, float, bool, type(None)}:
        with suppress(OverflowError):
            return np.array(items, np.int64 if kinds == {int} else np.float64)
    if list in kinds and kinds <= {list, type(None)}:
        flat = [cell for item in items for cell in item or ()]
        if not any(isinstance(cell, list | dict) for cell in flat[:_SEEN]):
            samples = as_values([None if isinstance(cell, list) else cell for cell in flat], path, decimal)
            if is_numeric(samples):
                return Packets(samples, np.array([len(item or ()) for item in items]))
    texts = list(map(_text, items))
    filled = list(dict.fromkeys(text for text in texts if not cells.is_missing(text)))[:_SEEN]
    numbers = [match for text in filled if cells.is_value(text) and (match := cells.NUMBER.fullmatch(text))]
    if filled and 2 * len(numbers) <= len(filled) and not kinds & {int, float}:
        if 2 * sum(listed_numbers(text, 4) is not None for text in filled[:8]) > len(filled[:8]):
            lists = [listed_numbers(text, 1) for text in texts]
            return as_values([None if each is None else each.tolist() for each in lists], path)
        return texts
    written = [item.strip() for item in items[:100_000] if isinstance(item, str)]
    # Typed numbers show that the file's maker writes points, unless a text shows a comma.
    dotted = not any("," in text for text in written)
    (mark,) = find_marks([written], Dialect(","), decimal or ("point" if dotted else None), path)
    parser, bad = cells.Numbers(mark, unit=numbers[0]["unit"] or "" if numbers else ""), []
    values = np.full(len(items), math.nan)
    for index, (item, text) in enumerate(zip(items, texts, strict=True)):
        try:
            values[index] = item if isinstance(item, int | float) else parser.parse(text)
        except (ValueError, OverflowError):
            bad.append(index)
    if bad:
        warn(f"{path} has {len(bad)} values that are no numbers, and so missing. See item {bad[0] + 1}.")
    return values


def _text(item: Any) -> str:
    if isinstance(item, bytes):
        item = item.decode(errors="replace")
    return (
        item.strip(cells.PADDING)
        if isinstance(item, str)
        else ""
        if item is None
        else f"({type(item).__name__})"
    )


def is_numeric(values: Values) -> bool:
    return isinstance(values, np.ndarray)


def is_clock(texts: list[str]) -> bool:
    filled = [text for text in texts[:_SEEN] if text]
    return 2 * sum(bool(cells.CLOCK.fullmatch(text[:100])) for text in filled) > len(filled)


def listed_numbers(text: str, least: int) -> NDArray[np.float64] | None:
    """Parse "[1, 2, 3]" or "1 2 3", or return None. Between semicolons or blanks, a comma starts decimals."""
    if len(text) < 2 * least - 1 or not _LISTED.fullmatch(text):
        return None
    inner = text.strip("[](){}").strip().lower().replace("null", "nan")
    if ";" in inner or (re.search(r"\d,\d", inner) and re.search(r"\d,?\s+-?\d", inner) and "." not in inner):
        inner = re.sub(r"(?<=\d),(?=\d)", ".", inner)
    try:
        numbers = np.array(
            [cell or "nan" for cell in re.split(r"\s*+[,;]\s*+|\s++", inner.rstrip(",;"))], np.float64
        )
    except ValueError:
        return None
    return numbers if len(numbers) >= least else None
