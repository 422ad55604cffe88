"""Tables of results, as terminal text, Markdown and CSV."""

import csv
import io
import math
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

Cell = str | float | None

_BLANK = "–"
_NOTE_WIDTH = 100
# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Table:
    """Rows under a title. Numbers stay exact in files and get four digits in print; None is a blank."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""

    def records(self) -> list[dict[str, Cell]]:
        """Return each row keyed by its columns."""
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def shown(self) -> list[list[str]]:
        """Return the rows as they are printed."""
        return [[show(cell) for cell in row] for row in self.rows]

    def numeric(self) -> list[bool]:
        """Return whether each column holds a number, and so is set flush right."""
        columns = range(len(self.columns))
        return [any(not isinstance(row[at], str | None) for row in self.rows) for at in columns]

    def text(self) -> str:
        lines = [[show(name) for name in self.columns], *self.shown()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        layout = [
            f"{{:{'>' if right else '<'}{width}}}"
            for right, width in zip(self.numeric(), widths, strict=True)
        ]
        body = ["  ".join(layout).format(*line).rstrip() for line in lines]
        notes = [textwrap.fill(show(line), _NOTE_WIDTH) for line in self.note.splitlines()]
        return "\n".join([show(self.title), *body, *notes])

    def markdown(self) -> str:
        """Return the columns and rows alone."""
        rule = ["---:" if right else "---" for right in self.numeric()]
        lines = [self.columns, rule, *self.shown()]
        return "\n".join(
            "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
        )


def show(cell: Cell) -> str:
    """Write a number with about four digits. Text loses its control characters, which steer a terminal."""
    if isinstance(cell, str):
        return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", cell)
    if cell is None or math.isnan(cell):
        return _BLANK
    if math.isinf(cell):
        return "∞" if cell > 0 else "-∞"
    if isinstance(cell, Integral) or not cell or abs(cell) >= 1000:
        return f"{cell:,.0f}"
    if abs(cell) < 0.001:
        return f"{cell:.1e}"
    return f"{cell:.{2 if abs(cell) >= 1 else 3 if 0.1 <= abs(cell) < 0.99 else 4}f}"


def csv_text(records: Sequence[Mapping[str, Cell]]) -> str:
    """Return records as CSV under the union of their keys. What is not measured stays empty."""
    columns = list(dict.fromkeys(key for record in records for key in record))
    out = io.StringIO()
    writer = csv.writer(out)
    writer.writerow(map(_inert, columns))
    writer.writerows([_inert(record.get(column)) for column in columns] for record in records)
    return out.getvalue()


def _inert(cell: Cell) -> Cell:
    if isinstance(cell, str):
        return f"'{cell}" if cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r") else cell
    return None if cell is None or math.isnan(cell) else cell
