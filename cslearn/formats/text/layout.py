"""Finding the table in a file's first lines: where its rows start, and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from cslearn.formats.text import cells
from cslearn.formats.text.cells import Numbers, Times
from cslearn.formats.text.dialect import Dialect
from cslearn.formats.text.marks import find_marks
from cslearn.runtime.errors import CslearnError, warn

Row = list[str]
Parser = Numbers | Times

# A number in a title is followed by a heading within this many lines; the first row of data is not.
_RUN = 3
_LEAST_ROWS = 20  # before a first line can be said to differ from all the others


class _Kind(NamedTuple):
    """Numbers with different labels or units are different kinds: "Rate: 360 Hz" is no sample."""

    name: str
    label: str = ""
    unit: str = ""


_EMPTY, _TEXT, _TIME = _Kind("empty"), _Kind("text"), _Kind("time")


@dataclass(frozen=True)
class Layout:
    """`parsers` has an entry for each column, None for text. `unsure` columns are empty in the first rows."""

    dialect: Dialect
    first: int
    parsers: list[Parser | None]
    unsure: frozenset[int]
    rows: list[Row]  # the first rows of data
    usual_width: int  # some rows may have further cells, of a slower sensor

    @property
    def margin(self) -> int:
        """How many empty columns a spreadsheet has left of the table."""
        return next((column for column in range(len(self.parsers)) if column not in self.unsure), 0)


def is_comment(line: str) -> bool:
    """Tell a line that is commented out from one that starts with a spreadsheet's #N/A."""
    return bool(re.match(r'\s*"?(#(?!N/A|NA\b|NV\b|[A-Z/0]+[!?])|%|//)', line))


def find_layout(head: Sequence[str], dialect: Dialect, decimal: str | None, path: Path) -> Layout:
    """Learn the columns from the later lines of `head`, then go back to the first line that fits them."""
    rows = [[] if is_comment(line) else trimmed(dialect.split(line)) for line in head]
    numeric = [row for row in rows if any(map(cells.is_value, row))]
    body = numeric[len(numeric) // 2 :]
    kinds = [_column_kind(column) for column in _columns(body)]
    fits = [_fits(row, kinds) for row in rows]
    if not any(fits):
        raise CslearnError(f"{path} has no column of numbers. Export the samples as CSV, one to a row.")
    first = _first_row(rows, fits, Counter(map(len, body)).most_common(1)[0][0])
    # One line with a cell too many is a fault in that line, not a column.
    widths = Counter(len(dialect.split_raw(line)) for line, fit in zip(head, fits, strict=True) if fit)
    width, alike = widths.most_common(1)[0]
    # A serial log starts wherever the port was opened, which may be inside a line.
    begun = not any(rows[:first]) and len(dialect.split_raw(head[first])) < width and alike > _LEAST_ROWS
    numbered = not begun and (_is_numbered_heading(rows, first) or _is_count(rows, first))
    if numbered:
        warn(f"{path} starts with the line {','.join(rows[first])[:20]}, which is taken as a heading.")
    first += begun or numbered
    first -= first > 1 and _is_faulty_sample(rows[first - 1], rows[first - 2], kinds)
    while first and _is_missing_sample(rows[first - 1], head[first - 1], len(kinds)):
        first -= 1
    data = [row for row, fit in zip(rows[first:], fits[first:], strict=True) if fit]
    longest = _longer_width(data, width)
    if longest > width:
        warn(
            f"{path} has {longest - width} more cells in some rows, which are channels missing in the others."
        )
    columns = _columns(data)[:longest]
    refuse_long_form(columns, path)
    kinds = [_column_kind(column) for column in columns]
    numbers = [column if kind.name == "number" else [] for column, kind in zip(columns, kinds, strict=True)]
    marks = find_marks(numbers, dialect, decimal, path)
    parsers = [_parser(*parts) for parts in zip(columns, kinds, marks, strict=True)]
    unsure = frozenset(column for column, kind in enumerate(kinds) if kind == _EMPTY or column >= width)
    return Layout(dialect, first, parsers, unsure, data, min(width, len(parsers)))


def _longer_width(rows: list[Row], width: int) -> int:
    """Return the width of rows that keep coming with more numbers, unless a comma has split one of theirs."""
    longer = [row for row in rows if any(map(cells.is_value, row[width:]))]
    if len(longer) < max(_RUN, len(rows) / 200) or len(set(map(len, longer))) > 2:
        return width
    if any(re.fullmatch(r"0\d+", cell) for row in longer for cell in row[1:]):
        return width
    usual = [row for row in rows if len(row) <= width]
    for own, others in zip(_columns(longer), _columns(usual), strict=False):
        values, known = _numbers(own), _numbers(others)
        if (
            values
            and known
            and not 2 * known[0] - known[-1] <= values[len(values) // 2] <= 2 * known[-1] - known[0]
        ):
            return width
    return max(map(len, longer))


def _numbers(column: list[str]) -> list[float]:
    return sorted(float(cell.replace(",", ".")) for cell in column if re.fullmatch(r"-?\d+([.,]\d+)?", cell))


def trimmed(row: Row) -> Row:
    """Drop the empty cells at a row's end."""
    return row[: max((index + 1 for index, cell in enumerate(row) if cell), default=0)]


def _columns(rows: list[Row]) -> list[list[str]]:
    return [[row[at] for row in rows if at < len(row)] for at in range(max(map(len, rows), default=0))]


@lru_cache(1 << 14)
def _kind(cell: str) -> _Kind:
    if cells.is_missing(cell):
        return _EMPTY
    if len(cell) > cells.LONGEST_VALUE:
        return _TEXT
    if cells.CLOCK.fullmatch(cell):
        return _TIME
    if match := cells.NUMBER.fullmatch(cell):
        return _Kind("number", match["label"] or "", match["unit"] or "") if cells.is_value(cell) else _TEXT
    # An accountant's (0.5) or 0.5- is refused by its line, and must not turn a signal into text.
    return _Kind("number") if re.fullmatch(r"\([\d.,]+\)|[\d.,]+-", cell) else _TEXT


def _column_kind(column: list[str]) -> _Kind:
    counts = Counter(kind for kind in map(_kind, column) if kind != _EMPTY)
    return counts.most_common(1)[0][0] if counts else _EMPTY


def _fits(row: Row, kinds: list[_Kind]) -> bool:
    pairs = [
        (kind, _kind(cell)) for kind, cell in zip(kinds, row, strict=False) if kind not in (_EMPTY, _TEXT)
    ]
    return any(own == kind for kind, own in pairs) and all(own in (kind, _EMPTY) for kind, own in pairs)


def _first_row(rows: list[Row], fits: list[bool], width: int) -> int:
    """Return the first line that fits the table, unless a heading follows it and none precedes it."""
    used = [index for index, row in enumerate(rows) if not all(map(cells.is_missing, row))]
    fitting = [position for position, index in enumerate(used) if fits[index]]
    for position in fitting:
        headed = position > 0 and len(rows[used[position - 1]]) >= width > 1
        following = used[position + 1 : position + _RUN]
        if headed or not any(len(rows[index]) >= width and not fits[index] for index in following):
            break
    return used[position]


def _is_missing_sample(row: Row, line: str, width: int) -> bool:
    """Tell a row of NaN, or a lone column's "", from a blank line or a rule under the heading."""
    spelled = all(map(cells.is_missing, row)) and any(re.search(r"\w", cell) for cell in row)
    return spelled or (width == 1 and line.strip() == '""')


def _is_faulty_sample(row: Row, above: Row, kinds: list[_Kind]) -> bool:
    """Tell a first row with one garbled number, under its heading, from a heading itself."""
    odd = [cell for cell, kind in zip(row, kinds, strict=False) if kind != _TEXT and _kind(cell) != kind]
    headed = not any(map(cells.is_value, above)) and len(above) in (0, len(row))
    return (
        headed
        and len(odd) == 1 < len(row) == len(kinds)
        and bool(re.search(r"\d", odd[0]))
        and any(map(cells.is_value, row))
    )


def _is_numbered_heading(rows: list[Row], first: int) -> bool:
    """Spot the heading 0,1,2 that pandas writes for unnamed columns, or 1,2,3."""
    heading = rows[first]
    numbers = heading[1:] if heading[0] == "" else heading
    below = [row[-1] for row in rows[first + 1 :] if len(row) == len(heading)]
    counted = [str(number) for number in range(len(numbers) + 1)]
    from_one = len(numbers) > 1 and numbers == counted[1:]
    if any(rows[:first]) or not (numbers == counted[:-1] or from_one) or len(below) < 2:
        return False
    fractions = all(re.search(r"[.,]\d", cell) or cells.is_missing(cell) or cell == "0" for cell in below)
    fractions &= any(cell != "0" for cell in below)
    far = all(re.fullmatch(r"[1-9]\d{2,}", cell) for cell in below)
    return (len(numbers) > 2 and not from_one) or numbers != heading or fractions or far


def _is_count(rows: list[Row], first: int) -> bool:
    """Spot a length or a rate above a column of small fractions."""
    below = [row[0] for row in rows[first + 1 :] if len(row) == 1]
    if (
        any(rows[:first])
        or len(below) < _LEAST_ROWS
        or not re.fullmatch(r"[1-9]\d{2,}", ",".join(rows[first]))
    ):
        return False
    small = all(re.fullmatch(r"-?\d([.,]\d+)?", cell) for cell in below)
    return small and 2 * sum(len(cell) > 2 for cell in below) > len(below)


def refuse_long_form(columns: list[list[str]], path: Path) -> None:
    """Refuse rows that take the channels in turn, which would read as one signal at a higher rate."""
    for number, column in enumerate(columns, 1):
        period = len(set(column))
        if (
            1 < period <= len(column) / 8
            and column[period:] == column[:-period]
            and _column_kind(column) == _TEXT
        ):
            raise CslearnError(
                f"{path} seems to take {period} channels in turn, named in column {number}. "
                "Give each channel a column of its own, or delete that column."
            )


def _parser(column: list[str], kind: _Kind, mark: str) -> Parser | None:
    if kind == _TIME:
        return Times(cells.date_order(column))
    return None if kind == _TEXT else Numbers(mark, kind.label, kind.unit)
