"""Parsing the rows of a table into columns of numbers, which wait on disk."""

import bisect
import itertools
import math
import re
from collections.abc import Container, Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from cslearn.formats.limits import PIECE
from cslearn.formats.text import cells
from cslearn.formats.text.arrangement import EVENT_WORD
from cslearn.formats.text.dialect import BLANKS, ONE_COLUMN
from cslearn.formats.text.layout import Layout, Parser, is_comment
from cslearn.formats.text.marks import find_marks
from cslearn.formats.text.store import Floats, find_remarks
from cslearn.runtime.errors import CslearnError, warn

_MOST_TEXT_LINES = 100_000
_ROWS_A_FAULT = 200
_WORDS = re.compile(r"[^\W\d]{3}")
_HARMLESS = re.compile(rf"(?!{cells.DATE})\w?[-+()\d.,]{{0,20}}\w?")


class Table:
    """The rows of a table as float64, NaN where missing, with what was odd about its lines."""

    def __init__(self, layout: Layout, width: int, scratch: IO[bytes], path: Path) -> None:
        self.dialect, self.scratch, self.path = layout.dialect, scratch, path
        added = range(len(layout.parsers), width)
        self.parsers: list[Parser | None] = [*layout.parsers, *(cells.Numbers("") for _ in added)]
        self.unsure = {*layout.unsure, *added}
        self.usual_width, self.usual_count = layout.usual_width, 0.0
        self.length = 0
        self.starts = [0]  # the first row of each piece
        self.filled = np.zeros(width, np.int64)  # each column's count of values
        self.empty_rows: list[int] = []  # the row that follows each line of nothing but delimiters
        self.blank_rows: list[int] = []  # the same for blank lines
        self.text_lines: list[int] = []
        self.short_lines: list[int] = []
        self.kind_column: int | None = None  # says of each row whether it is a sample or an event
        self.remarks: dict[int, str] = {}
        self.faults: dict[int, str] = {}  # what is wrong in each row that has lost values by it

    def read(self, lines: Iterable[str], first_number: int) -> None:
        """Parse every line. `first_number` is the first one's place in the file, for messages."""
        lines, number = iter(lines), first_number
        while piece := list(itertools.islice(lines, max(1, PIECE // 8 // len(self.parsers)))):
            self._settle_marks(piece)
            values, parsed = self._regular(piece), piece
            if values is None:
                values, parsed = self._line_by_line(piece, number)
            self._keep_remarks(values, parsed)
            self.scratch.write(values.tobytes())
            self.length += values.shape[1]
            self.starts.append(self.length)
            self.filled += np.count_nonzero(~np.isnan(values), axis=1)
            number += len(piece)
            if len(self.text_lines) > _MOST_TEXT_LINES + 10 * self.length:
                raise CslearnError(
                    f"{self.path} is mostly text from line {self.text_lines[0]} on. Delete that."
                )
        if self.text_lines:
            warn(f"{self.path} has text among its rows, which is left out: {_places(self.text_lines)}.")
        if self.short_lines:
            warn(f"{self.path} has short rows, whose last cells are missing: {_places(self.short_lines)}.")

    def judge_faults(self, events: Container[int]) -> None:
        """Let a few faulty rows pass with a note. Many show that the table is not what it was taken for."""
        faults = [fault for row, fault in self.faults.items() if row not in events]
        if len(faults) > 1 + self.length // _ROWS_A_FAULT:
            raise CslearnError(
                f"{self.path}, {faults[0]}, and {len(faults) - 1} more are faulty. Correct them."
            )
        if faults:
            more = f", as in {len(faults) - 1} more lines" * (len(faults) > 1)
            warn(f"{self.path}, {faults[0]}. Missing samples stand in for that{more}.")

    def stretch(self, column: int, start: int, stop: int) -> Floats:
        values = np.empty(stop - start)
        for piece in range(
            bisect.bisect_right(self.starts, start) - 1, bisect.bisect_left(self.starts, stop)
        ):
            first, end = self.starts[piece : piece + 2]
            low, high = max(start, first), min(stop, end)
            self.scratch.seek(8 * (first * len(self.parsers) + column * (end - first) + low - first))
            values[low - start : high - start] = np.frombuffer(self.scratch.read(8 * (high - low)))
        return values

    def _keep_remarks(self, values: Floats, lines: list[str]) -> None:
        """Keep the words of the rows that lack values, which may be events."""

        def words(row: int) -> str:
            pairs = list(itertools.zip_longest(self.parsers, self.dialect.split(lines[row])))
            if any(parser and cell and cells.is_missing(cell) for parser, cell in pairs):
                return ""  # NaN marks a sample as missing, whatever stands beside it
            return " ".join(
                cell for parser, cell in pairs if cell and not parser and not re.fullmatch(cells.DATE, cell)
            )

        for row, line in enumerate(lines if self.kind_column is not None else ()):
            if EVENT_WORD.search(line):
                row_cells = self.dialect.split(line)
                if EVENT_WORD.fullmatch("".join(row_cells[self.kind_column :][:1])):
                    code = row_cells[-1] if np.isfinite(values[:, row]).sum() > 1 else ""
                    values[:, row] = np.nan
                    self.faults.pop(self.length + row, None)
                    self.remarks[self.length + row] = f"{row_cells[self.kind_column or 0]} {code}".strip()
        if len(lines) and len(self.parsers) > 1:
            counts = np.count_nonzero(~np.isnan(values), axis=0)
            self.usual_count = max(self.usual_count, float(np.median(counts)))
            found = find_remarks(counts, self.usual_count, words)
            for row, text in found.items():
                if self.length + row not in self.faults:
                    self.remarks.setdefault(self.length + row, text)

    def _settle_marks(self, lines: list[str]) -> None:
        """Learn the decimal mark of the columns that have held only whole numbers so far."""
        whole = {
            column: parser
            for column, parser in enumerate(self.parsers)
            if isinstance(parser, cells.Numbers) and not parser.mark
        }
        marked = r'\.\d|"[-\d]+,\d' if self.dialect.delimiter == "," else r"[.,]\d"
        if not whole or not re.search(marked, "".join(lines)):
            return
        rows = list(map(self.dialect.split_raw, lines))
        distinct = [{row[column] for row in rows if column < len(row)} for column in whole]
        columns = [[cell.strip(cells.PADDING) for cell in column] for column in distinct]
        for column, mark in zip(whole, find_marks(columns, self.dialect, None, self.path), strict=True):
            self.parsers[column] = replace(whole[column], mark=mark)

    def _regular(self, lines: list[str]) -> Floats | None:
        """Parse lines of equal width a column at a time, or return None if any needs a closer look."""
        delimiter, text = self.dialect.delimiter, "".join(lines).removesuffix("\n")
        if self.dialect.wrapped or any(sign in text for sign in ('"', "#", "%", "_", "//", "->")):
            return None
        if delimiter == BLANKS:
            flat, widths = text.split(), {len(line.split()) for line in lines}
        elif delimiter == ONE_COLUMN:
            flat, widths = text.split("\n"), {1}
        else:
            flat, widths = (
                text.replace("\n", delimiter).split(delimiter),
                {line.count(delimiter) + 1 for line in lines},
            )
        width = widths.pop()
        if (
            widths
            or width < len(self.parsers)
            or any("".join(flat[at::width]).strip() for at in range(len(self.parsers), width))
        ):
            return None
        values = np.full((len(self.parsers), len(lines)), np.nan)
        for column, parser in enumerate(self.parsers):
            try:
                if parser is not None:
                    values[column] = _column(parser, flat[column::width])
            except ValueError:
                return None
        return None if np.isnan(values).all(axis=0).any() else values

    def _line_by_line(self, lines: list[str], first_number: int) -> tuple[Floats, list[str]]:
        """Return the rows' values, and the lines that they stand in."""
        rows: list[list[float]] = []
        parsed = []
        for number, line in enumerate(lines, first_number):
            row = self.dialect.split(line)
            if not any(row) and (len(self.parsers) > 1 or line.strip() != '""'):
                delimited = len(row) > 1 and len(row) >= len(self.parsers) > 1
                (self.empty_rows if delimited else self.blank_rows).append(self.length + len(rows))
            elif is_comment(line) or (values := self._row(row, number, self.length + len(rows))) is None:
                self.text_lines.append(number)
            else:
                rows.append(values)
                parsed.append(line)
        return np.array(rows).reshape(-1, len(self.parsers)).T, parsed

    def _row(self, row: list[str], number: int, place: int) -> list[float] | None:
        """Return a row's values, or None if it is a line of text such as a footer or a repeated heading."""
        values, wrong = [math.nan] * len(self.parsers), []
        for column, (parser, cell) in enumerate(zip(self.parsers, row, strict=False)):
            try:
                values[column] = math.nan if parser is None else parser.parse(cell)
            except ValueError:
                wrong.append(column)
        first = next((at for at, parser in enumerate(self.parsers) if parser and at not in self.unsure), 0)
        alone = len(wrong) > 1 or np.isnan(values).all()
        if first in wrong and (not re.search(r"\d", row[first]) or (alone and _WORDS.search(row[first]))):
            return None
        for column in wrong:
            if column in self.unsure and not cells.is_value(row[column]) and not self.filled[column]:
                self.parsers[column] = None
                continue
            # Words may be a name, and a date or an address as personal.
            shown = repr(row[column]) if _HARMLESS.fullmatch(row[column]) else "text"
            fault = f"line {number}: column {column + 1} holds {shown}, which is not one of its numbers"
            if cells.is_value(row[column]) and re.search("[.,]", row[column]):
                raise CslearnError(f"{self.path}, {fault}. Pass --decimal, or correct that cell.")
            self.faults.setdefault(place, fault)
            if _WORDS.search(row[column]) and len(wrong) == 1:
                self.remarks[place] = row[column]
        if any(map(cells.is_value, row[len(self.parsers) :])):
            # Two lines may have run together, so no cell can be trusted to be in its column.
            self.faults[place] = f"line {number}: it has {len(row)} cells for {len(self.parsers)} columns"
            self.remarks.pop(place, None)
            return [math.nan] * len(self.parsers)
        if any(row[len(self.parsers) :]):
            self.text_lines.append(number)
        if place in self.remarks:
            return values
        if any(self.parsers[len(row) : self.usual_width]):
            self.short_lines.append(number)
        return values


def _column(parser: Parser, column: Sequence[str]) -> Floats | list[float]:
    if isinstance(parser, cells.Numbers):
        text = "\n".join(column)
        if parser.mark != "," or "." not in text:
            try:
                return np.array(
                    text.replace(",", ".").split("\n") if parser.mark == "," else column, np.float64
                )
            except ValueError:
                pass
    return [parser.parse(cell.strip(cells.PADDING)) for cell in column]


def _places(lines: list[int]) -> str:
    return f"line {lines[0]}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")
