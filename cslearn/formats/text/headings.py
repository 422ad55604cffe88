"""Finding the rows of names and of units above a table."""

import re
from pathlib import Path

from cslearn.formats.text import cells, names
from cslearn.formats.text.description import Description, rate_of_unit, stated_rate
from cslearn.formats.text.dialect import BLANKS
from cslearn.formats.text.layout import Layout, Row, is_comment
from cslearn.runtime.errors import CslearnError

_LONGEST_NAME = 1000
_CALIBRATION = {"RAW", "CAL", "UNCAL", ""}  # Shimmer puts a row of these between the names and the units


def read_headings(lines: list[str], layout: Layout, found: Description, path: Path) -> list[str]:
    """Take the names and the units from the last lines that are as wide as the table; return the others."""
    block = _wide_lines(lines, layout, path)
    order = [index for index, row in block.items() if not set(row) <= _CALIBRATION]
    if not order:
        _refuse_paired_numbers(layout, path)
        return lines
    # What stands above a column of remarks says nothing of a row's kind.
    text = {column for column, parser in enumerate(layout.parsers) if parser is None}
    judged = [[cell for column, cell in enumerate(block[at]) if column not in text] for at in order[:2]]
    units = order.pop(0) if len(order) > 1 and all(judged) and _is_units(*judged) else None
    named = block[order[0]]
    if _holds_samples(judged[units is not None], under_heading=len(order) > 1):
        raise CslearnError(f"{path} has a first row that mixes numbers and text. Correct or delete that row.")
    width = max(len(layout.parsers), len(named))
    found.headings, found.units = named + [""] * (width - len(named)), [""] * width
    for column, cell in enumerate([] if units is None else block[units][:width]):
        unit = names.unit_of_cell(cell)
        found.units[column] = cell if unit is None else unit
        found.rate = found.rate or rate_of_unit(cell)
    return [line for index, line in enumerate(lines) if index not in (order[0], units)]


def _wide_lines(lines: list[str], layout: Layout, path: Path) -> dict[int, Row]:
    """Return the last run of lines with a cell for each column, from the bottom up."""
    needed = sum(parser is not None for parser in layout.parsers) - len(layout.unsure)
    block: dict[int, Row] = {}
    for index in reversed(range(len(lines))):
        row = _cells(lines[index], layout)
        # A row of units may leave most cells empty.
        filled = sum(map(bool, row)) >= max(needed - 1, 1) or any(map(names.unit_of_cell, row))
        if len(row) >= needed and filled and not stated_rate(lines[index]):
            block[index] = row
        elif block:
            break
        elif not is_comment(lines[index]):
            _refuse_split_numbers(row, layout, path)
            break
    return block


def _holds_samples(row: Row, under_heading: bool) -> bool:
    """Tell a row of data with a faulty cell from a heading such as time,660,940."""
    values = [cell for cell in row if cells.is_value(cell)]
    if not all(cell.isdecimal() for cell in values):
        return under_heading or 2 * len(values) >= len(row)
    return under_heading and bool(values) and (row[0] in values or not names.names_time(row[0]))


def _is_units(row: Row, above: Row) -> bool:
    units = [names.unit_of_cell(cell) for cell in row]
    if sum(map(bool, above)) < sum(map(bool, row)) - 1 or (units[0] is None and names.names_time(row[0])):
        return False
    timed = any(
        names.names_time(name) and names.seconds_in("", unit or "")
        for name, unit in zip(above, units, strict=False)
    )
    most = 2 * units.count(None) <= len(row) and bool(units[-1])
    return (timed or most or None not in units) and (sum(map(bool, above)) > 1 or len(row) == 1)


def _cells(line: str, layout: Layout) -> Row:
    width = len(layout.parsers)
    line = re.sub(r"^\s*[#%]+ *(?=[^\s,;])", "", line)
    raw = layout.dialect.split_raw(line)
    if layout.dialect.delimiter == BLANKS and len(raw) != width:
        # Names hold blanks themselves, so only a wider gap parts them.
        spaced = re.split(r"\t+| {2,}", line.strip())
        raw = spaced if len(spaced) == width else raw if len(raw) < width else []
    row = [_unquoted(cell) for cell in raw]
    while len(row) > width and not row[-1]:
        row.pop()
    numbered = [first[0] for first in layout.rows[:3]] in (["0", "1", "2"], ["1", "2", "3"])
    # R gives its column of row numbers no heading, and puts the other headings in quotes.
    if len(row) == width - 1 > 0 and numbered and line.startswith('"'):
        row.insert(0, "")
    return row


def _unquoted(cell: str) -> str:
    cell = cell.strip()[:_LONGEST_NAME]
    cell = re.sub(
        r"\x1b\[[\d;]*m|[\x00-\x1f\x7f\ufeff\u200b]", lambda match: " " * match[0].isspace(), cell
    ).strip()
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return cell[1:-1].strip()
    return names.from_text(cell)


def _refuse_split_numbers(heading: Row, layout: Layout, path: Path) -> None:
    """Refuse decimal commas between commas, which show as more columns than headings."""
    whole = all(re.fullmatch(r"-?\d*", cell) for row in layout.rows for cell in row)
    padded = any(re.fullmatch(r"0\d+|-0", cell) for row in layout.rows for cell in row)
    if layout.dialect.delimiter == "," and len(heading) > 1 and whole and padded:
        raise CslearnError(f"{path} has commas both in and between its numbers. Export it with semicolons.")


def _refuse_paired_numbers(layout: Layout, path: Path) -> None:
    """Refuse the same under no heading: every second cell may have a sign, and the others a leading 0."""
    rows = [row for row in layout.rows if len(row) == len(layout.parsers)]
    wholes, fractions = ([cell for row in rows for cell in row[at::2]] for at in (0, 1))
    if (
        layout.dialect.delimiter == ","
        and len(wholes) == len(fractions) > len(rows)
        and all(re.fullmatch(r"-?(0|[1-9]\d*)", cell) for cell in wholes)
        and all(map(str.isdecimal, fractions))
        and any(re.fullmatch(r"0\d+", row[-1]) for row in rows)
    ):
        raise CslearnError(f"{path} has commas both in and between its numbers. Export it with semicolons.")
