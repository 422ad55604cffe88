"""Telling decimal marks from those that group thousands."""

import re
from collections import Counter
from pathlib import Path

from cslearn.formats.text.cells import NUMBER, decimal_marks
from cslearn.formats.text.dialect import Dialect
from cslearn.runtime.errors import CslearnError


def find_marks(columns: list[list[str]], dialect: Dialect, decimal: str | None, path: Path) -> list[str]:
    """Return each column's decimal mark: its own evidence decides, and then that of the other columns."""
    if decimal:
        return ["," if decimal == "comma" else "."] * len(columns)
    numbers = [
        [match["digits"] for cell in set(column) if (match := NUMBER.fullmatch(cell))] for column in columns
    ]
    votes = [
        Counter(marks.pop() for digits in sorted(column) if len(marks := decimal_marks(digits)) == 1)
        for column in numbers
    ]
    overall = sum(votes, Counter[str]())
    if overall:
        return [(own or overall).most_common(1)[0][0] for own in votes]
    return [_unproven_mark(sorted(column), dialect, path) for column in numbers]


def _unproven_mark(numbers: list[str], dialect: Dialect, path: Path) -> str:
    """Decide for a column whose marks all have three digits after them, as those of thousands do."""
    marked = [digits for digits in numbers if re.search("[.,]", digits)]
    if not marked:
        return ""
    mark = "," if "," in marked[0] else "."
    usual = (mark == ",") == (dialect.delimiter == ";")
    # Counts that fall below a thousand leave whole numbers with more digits than stand before any mark.
    before = max(len(digits.lstrip("+-−–").partition(mark)[0]) for digits in marked)
    whole = max((len(digits.lstrip("+-−–")) for digits in numbers if mark not in digits), default=0)
    # A program that keeps the zero of 1.020 would also write 998 as 998.000.
    if whole == 3 and any(digits.endswith("0") for digits in marked):
        return "." if mark == "," else ","
    crosses_zero = len({digits[0] in "-−–" for digits in marked}) > 1
    if (usual and (whole < 3 or before == 3)) or (crosses_zero and not whole):
        return mark
    raise CslearnError(
        f"{path} has numbers such as {marked[0]}, whose mark may start decimals or group thousands. "
        "Pass --decimal point or --decimal comma."
    )
