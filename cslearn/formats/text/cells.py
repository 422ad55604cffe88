"""What one cell holds: a number, a time, nothing, or text."""

import datetime as dt
import math
import re
from dataclasses import dataclass
from functools import lru_cache

from cslearn.formats.text.names import UNIT

_MISSING = re.compile(
    r"|-{1,3}|[.?!—–]|-?nan|n/?a|n\.a\.|<na>|nat|null|none|nil|missing|\\N|#(n/?a|nv|[a-z/0]+[!?])",
    re.IGNORECASE,
)
EPOCH = dt.datetime(1970, 1, 1)
DAY = 86400
LONGEST_VALUE = 400  # letters; the largest float has 309 digits
# White space, quotes, and the invisible marks that editors and loggers leave.
PADDING = " \t\n\r\0\x1a\"'‘’“”\xa0\u2009\u202f\u200b\u200e\u200f\ufeff\u3000"

_DIGITS = (
    r"[-+−–－]?(?:(?:\d++(?:[.,．٫'’ \xa0\u202f]\d++)*[.]?|[.,]\d+)(?:[eEdD][-+−]?\d+)?|[iI]nf(?:inity)?)"
)
# A serial plotter writes "ECG:512", and a person types "0.5 mV".
_LABEL = r">?(?P<label>[A-Za-z_][\w .-]{0,60}?) ?[:=] *"
NUMBER = re.compile(rf"(?:{_LABEL})?(?P<digits>{_DIGITS})\s?(?P<unit>{UNIT})?")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in ((".", ",' "), (",", ".' "))
}
_SPELLINGS = str.maketrans("−–－．٫’\xa0\u202fdD", "---..'  ee")

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?i:(?:{'|'.join(_MONTHS)})[a-z]{{0,6}})"
DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?"
    rf"|\d\d?[- ]{_MONTH}[- ]\d\d(?:\d\d)?|{_MONTH} \d\d?,? \d{{4}}"
)
CLOCK = re.compile(
    rf"\[? *(?:(?P<date>{DATE})(?:T|_|,? +)|(?P<days>\d+) days?,? )?"
    r"(?P<first>\d{1,6}):(?P<second>[0-5]?\d)(?::(?P<third>[0-6]?\d))?(?:[.,:](?P<fraction>\d+))?"
    rf"(?: ?(?P<half>[AaPp])[Mm])?(?: ?(?P<zone>Z|UTC|[+-]\d\d(?::?\d\d)?))?(?: +(?P<late_date>{DATE}))? *\]?"
)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


@lru_cache(1 << 14)
def is_value(cell: str) -> bool:
    """Tell a number or a time from text, a date such as 2.1.2024 included."""
    if len(cell) > LONGEST_VALUE:
        return False
    if match := NUMBER.fullmatch(cell):
        return bool(decimal_marks(match["digits"]))
    return bool(CLOCK.fullmatch(cell))


def decimal_marks(digits: str) -> set[str]:
    """Return the decimal marks under which a number can be read: "1,234" allows both."""
    digits = digits.translate(_SPELLINGS)
    if re.fullmatch(r"[-+]?\w+([eE][-+]\d+)?", digits):
        return {".", ","}
    return {
        mark
        for mark, other in (".,", ",.")
        if _GROUPED[mark].fullmatch(digits)
        or (not re.search(f"[{other}' ]", digits) and digits.count(mark) < 2)
    }


@dataclass(frozen=True)
class Numbers:
    """A column of numbers. `mark` is its decimal mark, or empty if its first rows do not show one."""

    mark: str
    label: str = ""
    unit: str = ""

    def parse(self, cell: str) -> float:
        """Return a cell's value, NaN if it is missing. Raises ValueError for anything else."""
        if is_missing(cell):
            return math.nan
        match = NUMBER.fullmatch(cell)
        if (
            not match
            or (match["label"] or self.label) != self.label
            or (match["unit"] or self.unit) != self.unit
        ):
            raise ValueError(cell)
        digits = match["digits"].translate(_SPELLINGS)
        mark = self.mark or ("," if decimal_marks(digits) == {","} else ".")
        if _GROUPED[mark].fullmatch(digits) and (self.mark or "," not in digits):
            digits = re.sub(rf"[^-\d{mark}]", "", digits)
        elif mark == "," and "." in digits:
            raise ValueError(cell)
        return float(digits.replace(mark, "."))


@dataclass(frozen=True)
class Times:
    """A column of clock times. `order` says how its dates run: "dmy", "mdy", or empty if that is unknown."""

    order: str

    def parse(self, cell: str) -> float:
        """Return seconds since 1970 if the cell has a date that can be read, and else since midnight."""
        if is_missing(cell):
            return math.nan
        match = CLOCK.fullmatch(cell)
        if not match:
            raise ValueError(cell)
        date, days, first, second, third, fraction, half, zone, late_date = match.groups()
        date = date or late_date
        hours, minutes, seconds = (first, second, third or 0) if third or date or half else (0, first, second)
        hour = int(hours) % 12 + 12 * (half in "Pp") if half else int(hours)
        whole = DAY * int(days or 0) + 3600 * hour + 60 * int(minutes) + int(seconds)
        if date:
            whole += (days_since_epoch(date, self.order) or 0) * DAY
        return whole - zone_seconds(zone or "") + float(f".{fraction or 0}")


@lru_cache(16)
def days_since_epoch(date: str, order: str) -> int | None:
    """Return None where the day cannot be told from the month. Raises ValueError for an impossible date."""
    first, second, third = re.split(r"[-/., ]+", date)
    if first.isalpha():
        first, second = second, first
    if second.isalpha():
        second, order = str(_MONTHS.index(second[:3].lower()) + 1), "dmy"
    if len(first) == 4:
        year, month, day = first, second, third
    elif order:
        day, month = (first, second) if order == "dmy" else (second, first)
        year = third if len(third) == 4 else f"{19 if int(third) > 69 else 20}{third}"
    else:
        return None
    return (dt.datetime(int(year), int(month), int(day)) - EPOCH).days


def zone_seconds(zone: str) -> int:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return (-1 if zone.startswith("-") else 1) * (3600 * int(digits[:2]) + 60 * int(digits[2:]))


def date_order(cells: list[str]) -> str:
    """Tell from some dates whether the day or the month comes first."""
    for cell in cells:
        if date := re.search(r"(?<![\d:.-])(\d\d?)([-/.])(\d\d?)\2\d\d", cell):
            # Dots are European, and brackets are rdsamp's.
            if int(date[1]) > 12 or date[2] == "." or cell.startswith("["):
                return "dmy"
            if int(date[3]) > 12:
                return "mdy"
    return ""
