"""Excel workbooks, read by calamine. A sheet is then read as the text that it shows."""

import datetime as dt
import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from cslearn.formats.expansion import refuse_swollen
from cslearn.formats.libraries import parsing
from cslearn.formats.options import ReadOptions
from cslearn.formats.signals import choose_parts
from cslearn.formats.text.reader import read_lines
from cslearn.formats.zips import open_zip
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError

_CELL = re.compile(rb"""<(?:\w+:)?(row|c)(?=[\s/>])(?:[^<>]*?\sr\s*=\s*["']([A-Za-z]*)(\d+))?""")
_SHARED = re.compile(rb"""\st\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v>\s*(\d{1,9})""")
# calamine takes 32 bytes for each cell, filled or not, of the rectangle about a sheet's cells.
_MOST_EMPTY, _EMPTY_A_CELL = 1 << 22, 8


def read(path: Path, options: ReadOptions) -> Recording:
    """Read the visible sheet with the most numbers."""
    with open_zip(path) as archive:
        _refuse_swollen(archive, path)
    with parsing(path, "an Excel workbook"), path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
        listed = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets = {each.name: book.get_sheet_by_name(each.name) for each in listed}
        numbers = {name: _count_numbers(sheet) for name, sheet in sheets.items() if sheet.start}
        if not numbers:
            raise CslearnError(f"{path} has no sheet with anything in it. Export it again.")
        shown = {each.name for each in listed if each.visible == SheetVisibleEnum.Visible}
        best = max(numbers, key=lambda name: (name in shown and numbers[name] > 0, numbers[name]))
        # A sheet of a few lines describes the recording, and may state its rate.
        forms = [
            name for name in numbers if name != best and sheets[name].height < 100 and numbers[name] < 50
        ]
        tables = {name: name == best for name in numbers if options.part is not None or name not in forms}
        (name,) = choose_parts(tables, options.part, path)
        remarks = [line for form in forms if form != name for line in _lines(sheets[form])]
    return read_lines(_lines(sheets[name]), replace(options, part=None), path, remarks)


def _count_numbers(sheet: Any) -> int:
    """Estimate a sheet's count of numbers, which may be stored as text, from its first rows."""
    rows = sheet.to_python(nrows=200)
    seen = sum(bool(re.fullmatch(r"[-+−\d.,eE ]+", str(cell))) for row in rows for cell in row)
    return int(seen * sheet.height / max(1, len(rows)))


def _lines(sheet: Any) -> Iterator[str]:
    """Yield a line for each row, so that a message's line is the row's number."""
    yield from ["\n"] * (sheet.start[0] if sheet.start else 0)
    rows = sheet.iter_rows()
    for _ in range(sheet.start[0] if sheet.start else 0):
        next(rows)
    for row in rows:
        yield "\t".join(map(_text, row)) + "\n"


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        return text + "0" * (text[-4:-3] == "." and "e" not in text)  # 1.024 could be a thousand
    if isinstance(cell, dt.timedelta):
        return f"{cell.total_seconds():.6f} s"
    if isinstance(cell, dt.datetime | dt.time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, dt.date):
        return cell.isoformat()
    text = " ".join(str(int(cell) if isinstance(cell, bool) else cell).split())
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text


def _refuse_swollen(archive: zipfile.ZipFile, path: Path) -> None:
    """Measure what calamine would allocate: the rectangle about a sheet's cells, and a copy of each text."""
    lengths, total, empty = [], 0, 0
    for name in archive.namelist():
        if name.lower().endswith("sharedstrings.xml"):
            strings = archive.read(name)
            lengths = list(map(len, re.split(rb"<(?:\w+:)?si[\s/>]", strings)[1:]))
            total += sum(map(int, re.findall(rb"""uniqueCount\s*=\s*["'](\d{1,30})""", strings)))
    for name in archive.namelist():
        data = archive.read(name)
        if b"sheetData" not in data:
            continue
        rows = columns = row = column = filled = 0
        for match in _CELL.finditer(data):
            tag, letters, digits = match.groups()
            row = int(digits[:30]) if digits else row + (tag == b"row")
            column = 0 if tag == b"row" else _column(letters) if letters else column + 1
            # A cell that only has a colour takes no room.
            if tag == b"c" and data[data.find(b">", match.end()) - 1] != ord("/"):
                rows, columns, filled = max(rows, row), max(columns, column), filled + 1
        if (empty := empty + rows * columns - _EMPTY_A_CELL * filled) > _MOST_EMPTY:
            raise CslearnError(f"{path} has cells far outside its table, up to row {rows:,}. Delete them.")
        total += sum(lengths[index] for index in map(int, _SHARED.findall(data)) if index < len(lengths))
    refuse_swollen(path, total)


def _column(letters: bytes) -> int:
    return sum(26**place * (letter & 31) for place, letter in enumerate(reversed(letters[:9])))
