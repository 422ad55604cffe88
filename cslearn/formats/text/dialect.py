"""How a file's lines split into cells."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cslearn.formats.text.cells import CLOCK, DATE, PADDING, is_value
from cslearn.formats.text.names import VOLTS, names_counter
from cslearn.runtime.errors import CslearnError

BLANKS, ONE_COLUMN = " ", ""
# In order of preference: a comma or a blank may also stand inside a number.
_DELIMITERS = ("\t", ";", "|", ",", BLANKS)
# Serial monitors put their own time before each line: "12:00:00.123 -> 512" or "[12:00:00.123] 512,498".
_STAMP = re.compile(r"([^>]{1,40}?) -?>|(\[[^\]]{1,40}\]) (?=[-\w])|([\d:. -]{8,30}) (?=-?[\d.]+,[-\d.,]+$)")
_TOKEN = re.compile(r"""(?:"[^"]*"|'[^']*'|\[[^\]]*\]|[^ \t\n])+(?: [(\[][^()\[\]\d]*[)\]])?""")
_DATE_THEN_TIME = re.compile(rf"({DATE}) +(?=\d\d?:)")
_ONE_OR_TWO = re.compile(r"([-+−]?(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+))(?:,(\d+)(?:[eE][-+]?\d+)?)?")
_TAIL = 200
_DIRECTION_MARKS = dict.fromkeys((0x200E, 0x200F))  # Hebrew and Arabic exports put them before a minus


@dataclass(frozen=True)
class Dialect:
    """A delimiter. With `wrapped`, a spreadsheet has put each whole line in quotes."""

    delimiter: str
    wrapped: bool = False

    def split(self, line: str) -> list[str]:
        """Return a line's cells without padding and quotes."""
        return [cell.strip(PADDING) for cell in self.split_raw(line)]

    def split_raw(self, line: str) -> list[str]:
        line = line.rstrip("\n")
        if self.wrapped and line.startswith('"') and line.rstrip().endswith('"'):
            line = line.rstrip()[1:-1].replace('""', '"')
        stamp, line = _split_stamp(line)
        return [stamp, *self._cells(line)] if stamp else self._cells(line)

    def _cells(self, line: str) -> list[str]:
        if self.delimiter == BLANKS:
            return _TOKEN.findall(_DATE_THEN_TIME.sub(r"\1T", line))
        if self.delimiter == ONE_COLUMN:
            return [line]
        if '"' not in line:
            return line.split(self.delimiter)
        try:
            return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
        except csv.Error:
            return line.split(self.delimiter)


def _split_stamp(line: str) -> tuple[str, str]:
    """Return the time that a serial monitor put before a line, if it did, and the rest."""
    match = _STAMP.match(line) if ":" in line else None
    if match and CLOCK.fullmatch(stamp := match[1] or match[2] or match[3]):
        return stamp, line[match.end() :]
    return "", line


def find_dialect(head: Sequence[str], decimal: str | None, path: Path) -> Dialect:
    """Choose the delimiter under which most of the digits of the first rows fall in numbers and times."""
    head = [_split_stamp(line)[1].translate(_DIRECTION_MARKS) for line in head]
    lines = [line[:4096] for line in head if re.search(r"\d", line)]
    lines = lines[-min(_TAIL, (len(lines) + 1) // 2) :]
    options = [Dialect(delimiter, wrapped) for wrapped in (False, True) for delimiter in _DELIMITERS]
    options.insert(len(_DELIMITERS), Dialect(ONE_COLUMN))
    scores = {}
    for dialect in options:
        rows = [dialect.split(line) for line in lines]
        splits = sum(len(dialect.split_raw(line)) > 1 for line in lines) >= len(lines) / 2
        if splits or dialect.delimiter == ONE_COLUMN:
            scores[dialect] = sum(
                len(re.findall(r"\d", cell)) for row in rows for cell in row if _counts(cell)
            )
    best = next(dialect for dialect, score in scores.items() if score >= 0.9 * max(scores.values()))
    # A column of text, with dates or numbers among its words, must not make blanks the delimiter.
    if best.delimiter == BLANKS:
        best = next(dialect for dialect, score in scores.items() if score >= 0.3 * scores[best])
    if best.delimiter == BLANKS and _has_grouped_digits(lines):
        return Dialect(ONE_COLUMN)
    if best == Dialect(",") and all(_ONE_OR_TWO.fullmatch(line.strip()) for line in _body(lines)):
        return Dialect(ONE_COLUMN) if _one_number_a_line(head, decimal, path) else best
    if best.delimiter == ONE_COLUMN and not any("," in line for line in _body(lines)):
        # The rows may end early, with a heading such as "ECG,Event" above them.
        return next((Dialect(mark) for mark in "\t;," if any(mark in line for line in head)), best)
    return best


def _counts(cell: str) -> bool:
    return is_value(cell) or bool(re.fullmatch(DATE, cell))


def _has_grouped_digits(lines: Sequence[str]) -> bool:
    """Tell "1 024", in which a blank groups thousands, from two columns."""
    grouped = all(re.fullmatch(r"-?\d{1,3}( \d{3})*([.,]\d+)?", line.strip()) for line in lines)
    return grouped and any(re.search(r"\d 0\d\d", line) for line in lines)


def _body(lines: Sequence[str]) -> list[str]:
    return [line for line in lines if not re.search(r"[^\W\deE]|#", line)]


def _one_number_a_line(head: Sequence[str], decimal: str | None, path: Path) -> bool:
    """Tell whether "-145,098" is one number, as a European Apple Watch writes it, or two."""
    rows = [match for line in head if (match := _ONE_OR_TWO.fullmatch(line.strip()))]
    pairs = [match for match in rows if match[2]]
    if not pairs or len(rows) < 0.9 * len(_body([line for line in head if re.search(r"\d", line)])):
        return False
    if decimal == "comma":
        return True
    above = [line for line in head[: [line.strip() for line in head].index(rows[0][0])] if line.strip()]
    heading = [cell for cell in Dialect(",").split(above[-1]) if cell] if above else []
    wholes = [float(match[1].replace("−", "-").replace(".", "")) for match in pairs]
    fractions = any(re.fullmatch(r"0\d+", match[2]) or match[1][:2] in ("-0", "−0") for match in pairs)
    if len(heading) == 2 and wholes != sorted(wholes) and not names_counter(heading[0]):
        # "Unit,µV" ends a form, in whatever language, and heads no two columns.
        form = any(len(list(filter(None, Dialect(",").split(line)))) > 1 for line in above[:-1])
        if re.fullmatch(VOLTS, heading[1]) and not re.fullmatch(VOLTS, heading[0]) and (form or fractions):
            return decimal is None
        if fractions and len({len(match[2]) for match in pairs}) > 1 and decimal is None:
            raise _in_doubt(path, pairs[0][0])
    if len(heading) == 2 or (above and above[-1].startswith(",")):
        return False
    if any(re.fullmatch(r"0\d+", match[1]) for match in pairs) or (
        len(wholes) > 2 and wholes == sorted(set(wholes))
    ):
        return False
    if fractions:
        return True
    # A hundred fractions of a changing signal would include one that starts with a zero.
    varied = len(pairs) >= 100 and len(set(wholes)) > 3 and any(len(match[2]) > 1 for match in pairs)
    if decimal == "point" or (varied and len(pairs) > 0.99 * len(rows)):
        return False
    raise _in_doubt(path, pairs[0][0])


def _in_doubt(path: Path, line: str) -> CslearnError:
    return CslearnError(
        f"{path} has lines such as {line[:30]}, which may be one number or two. "
        "Pass --decimal comma for one, or --decimal point for two."
    )
