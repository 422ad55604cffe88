"""Finding the table in a file's first lines: where its rows start, and what each column holds."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cslearn.errors import CslearnError, warn
from cslearn.formats.text import cells
from cslearn.formats.text.cells import Numbers, Times
from cslearn.formats.text.dialect import Dialect

Row = list[str]
Parser = Numbers | Times

# A number in a title is followed by more title within this many lines; the first row of data is not.
_RUN = 3


@dataclass(frozen=True)
class Layout:
    """`parsers` has an entry for each column, None for text. `unsure` columns are empty in the first rows."""

    dialect: Dialect
    first: int
    parsers: list[Parser | None]
    unsure: frozenset[int]
    rows: list[Row]  # the first rows of data


def is_comment(line: str) -> bool:
    """Tell a line that is commented out from one that starts with a spreadsheet's #N/A."""
    return bool(re.match(r'\s*"?(#(?![A-Z/0]+[!?,;\t\s"]|[A-Z/0]+$)|%|//)', line))


def find_layout(head: Sequence[str], dialect: Dialect, decimal: str | None, path: Path) -> Layout:
    """Learn the columns from the later lines of `head`, then go back to the first line that fits them."""
    rows = [[] if is_comment(line) else _trimmed(dialect.split(line)) for line in head]
    numeric = [index for index, row in enumerate(rows) if any(map(cells.is_value, row))]
    if not numeric:
        raise CslearnError(f"{path} has no rows of numbers. Export the samples as CSV, one row for each.")
    body = [rows[index] for index in numeric[len(numeric) // 2 :]]
    width = max(map(len, body))
    kinds = [_kind([row[column] for row in body if column < len(row)]) for column in range(width)]
    usual = Counter(map(len, body)).most_common(1)[0][0]

    def fits(row: Row) -> bool:
        filled = [(kind, cell) for kind, cell in zip(kinds, row, strict=False) if kind in ("number", "time")]
        return any(kind == _kind([cell]) for kind, cell in filled) and all(
            _kind([cell]) in (kind, "empty") for kind, cell in filled
        )

    def blank(row: Row) -> bool:
        return all(map(cells.is_missing, row))

    used = [index for index, row in enumerate(rows) if not blank(row)]
    fitting = [position for position, index in enumerate(used) if fits(rows[index])]
    if not fitting:
        raise CslearnError(f"{path} has no column of numbers. Export the samples as CSV, one row for each.")
    for position in fitting:
        first = used[position]
        # A heading is as wide as the table and has no numbers.
        headed = [rows[index] for index in used[position + 1 : position + _RUN] if not fits(rows[index])]
        above = position and len(rows[used[position - 1]]) >= usual and usual > 1
        if not any(len(row) >= usual for row in headed) or above or position == fitting[-1]:
            break
    while first and blank(rows[first - 1]) and _is_missing_row(head, rows, first - 1, dialect):
        first -= 1
    first += _numbered_heading(rows, first, used, path)
    data = [row for row in rows[first:] if fits(row)]
    width = max(map(len, data), default=width)
    columns = [[row[column] for row in data if column < len(row)] for column in range(width)]
    kinds = [_kind(column) for column in columns]
    marks = _marks(
        [column if kind == "number" else [] for column, kind in zip(columns, kinds, strict=True)],
        dialect,
        decimal,
        path,
    )
    parsers = [_parser(*parts) for parts in zip(columns, kinds, marks, strict=True)]
    return Layout(
        dialect, first, parsers, frozenset(at for at, kind in enumerate(kinds) if kind == "empty"), data
    )


def _trimmed(row: Row) -> Row:
    while row and not row[-1]:
        row.pop()
    return row


def _kind(column: list[str]) -> str:
    def kind(cell: str) -> str:
        return "number" if cells.NUMBER.fullmatch(cell) else "time" if cells.CLOCK.fullmatch(cell) else "text"

    counts = Counter(kind(cell) for cell in column if not cells.is_missing(cell))
    return counts.most_common(1)[0][0] if counts else "empty"


def _is_missing_row(head: Sequence[str], rows: list[Row], index: int, dialect: Dialect) -> bool:
    """Tell a first sample that is missing, written as NaN or "", from a blank line or a rule under the heading."""
    spelled = any(re.search(r"\w", cell) for cell in rows[index])
    return spelled or (head[index].strip() == '""' and len(dialect.split(head[-1])) == 1)


def _numbered_heading(rows: list[Row], first: int, used: list[int], path: Path) -> bool:
    """Spot the heading 0,1,2 that pandas writes for unnamed columns."""
    row = rows[first][1:] if rows[first][:1] == [""] else rows[first]
    if first != used[0] or row != [str(number) for number in range(len(row))] or len(rows) < first + 3:
        return False
    below = [line[len(rows[first]) - 1] for line in rows[first + 1 :] if len(line) == len(rows[first])]
    fractions = all(re.search(r"[.,]\d", cell) or cells.is_missing(cell) for cell in below)
    far = all(cell.isdecimal() and int(cell) > 100 for cell in below)
    if len(row) > 2 or row != rows[first] or fractions or (far and len(row) > 1):
        warn(f"{path} starts with the line {','.join(rows[first])[:20]}, which is taken as a heading.")
        return True
    return False


def _marks(columns: list[list[str]], dialect: Dialect, decimal: str | None, path: Path) -> list[str]:
    """Return each column's decimal mark: its own evidence decides, and then that of the other columns."""
    if decimal:
        return ["," if decimal == "comma" else "."] * len(columns)
    numbers = [
        [match["digits"] for cell in column if (match := cells.NUMBER.fullmatch(cell))] for column in columns
    ]
    votes = [
        Counter(marks.pop() for digits in column if len(marks := cells.decimal_marks(digits)) == 1)
        for column in numbers
    ]
    overall = sum(votes, Counter[str]())
    return [
        (own or overall).most_common(1)[0][0] if overall else _unproven_mark(column, dialect, path)
        for column, own in zip(numbers, votes, strict=True)
    ]


def _unproven_mark(numbers: list[str], dialect: Dialect, path: Path) -> str:
    """Decide for a column whose marks all have three digits after them, as those of thousands do."""
    marked = [digits for digits in numbers if re.search("[.,]", digits)]
    if not marked:
        return ""
    mark = "," if "," in marked[0] else "."
    whole = [digits for digits in numbers if re.fullmatch(r"-?\d{2,3}", digits)]
    # Grouped counts that pass 999 would leave whole numbers, and a signal that changes sign would too.
    crosses_zero = len({digits[0] in "-−–" for digits in marked}) > 1
    usual = (mark == ",") == (dialect.delimiter == ";")
    if not whole and (usual or crosses_zero):
        return mark
    if (
        mark == "."
        and usual
        and max(len(re.split(r"\.", digits.lstrip("-"))[0]) for digits in marked)
        >= max(len(digits.lstrip("-")) for digits in whole)
    ):
        return mark
    raise CslearnError(
        f"{path} has numbers such as {marked[0]}, whose mark may start decimals or group thousands. "
        "Pass --decimal point or --decimal comma."
    )


def _parser(column: list[str], kind: str, mark: str) -> Parser | None:
    if kind == "time":
        return Times(cells.date_order(column))
    if kind == "text":
        return None
    matches = [match for cell in column if (match := cells.NUMBER.fullmatch(cell))]
    label, unit = (next((match[part] for match in matches if match[part]), "") for part in ("label", "unit"))
    return Numbers(mark, label, unit)
