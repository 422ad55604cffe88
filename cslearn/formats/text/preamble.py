"""What the lines above a table say: the columns' headings, the rate, the start, and comments."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from cslearn.errors import CslearnError, warn
from cslearn.formats.rates import round_rate
from cslearn.formats.text import cells, names
from cslearn.formats.text.dialect import BLANKS, Dialect
from cslearn.formats.text.layout import Layout, Row

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e-?\d+)?)"
_GAP = r"""[\s"':=,;|]*"""
_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|samples? ?(?:per |/) ?s\w*|abtast\w+|chantillonnage|muestreo|campionamento"
    r"|amostragem|дискретизации|采样率|\b(?:fs|sfreq|srate)|^\W*(?:sr|rate|frequency))"
    rf"(?:[ _]*[(\[]?(?:in )?(k)?hz[)\]]?)?{_GAP}{_NUMBER}{_GAP}(k(?=hz))?",
    re.IGNORECASE,
)
# An Apple Watch translates its keys, but always spells this unit out.
_HERTZ = re.compile(rf"^(?!.*(?:filt|notch|mains|pass))\D+{_NUMBER}\s?hertz\W*$", re.IGNORECASE)
_INTERVAL = re.compile(
    rf"(?:sampl\w*[ _-]?(?:interval|period)|^\W*interval){_GAP}{_NUMBER} ?(m?)s|{_NUMBER} (m?)sec/sample",
    re.IGNORECASE,
)
_START = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?: ?(?:Z|[+-]\d\d:?\d\d))?")
_NOT_START = re.compile(r"birth|geburt|naiss|nacim|export|creat|print|saved|\bend|stop", re.IGNORECASE)
UNIX_SECONDS = (1e9, 4e9)  # from 2001 to 2096


@dataclass
class Preamble:
    """`headings` and `units` have an entry for each column. `skip` rows of numbers are no samples."""

    headings: list[str]
    units: list[str]
    rate: float | None = None
    start: dt.datetime | None = None
    comments: list[str] = field(default_factory=list)
    skip: int = 0
    bits: dict[int, int] = field(default_factory=dict)
    auxiliary: set[int] = field(default_factory=set)  # a device's columns that matter only if they change


def read_preamble(head: Sequence[str], layout: Layout, path: Path) -> Preamble:
    """Interpret the lines before the first row of data."""
    width = len(layout.parsers)
    lines = [line.rstrip("\n") for line in head[: layout.first] if re.search(r"\w", line)]
    lines = [line for line in lines if not re.fullmatch(r'\W*sep=.?"?\W*', line)]
    found = Preamble([""] * width, [""] * width)
    if _empatica(head, layout, found):
        return found
    described = _opensignals(lines, found) or (width == 1 and _key_values(lines, found))
    if not described:
        lines = _headings(lines, layout, found, path)
    for line in lines:
        comment = _comment(line, layout.dialect)
        if not _NOT_START.search(comment) and (start := _START.search(comment)) and not found.start:
            found.start = _datetime(start[0])
        if not described and (unit := re.fullmatch(rf"units?{_GAP}({names.UNIT})", comment, re.IGNORECASE)):
            found.units = [own or unit[1] for own in found.units]
        if layout.rows and re.fullmatch(r"[-+\d.,;\s]+", comment):
            warn(f"{path} has a line of numbers above its table, which is kept as a comment.")
        found.comments.append(comment)
    rates = {rate for line in found.comments if (rate := _stated_rate(line))}
    if not found.rate and len(rates) == 1:
        found.rate = rates.pop()
    if any("OpenBCI" in line for line in lines):
        found.units = [
            "uV" if name.startswith("EXG") else unit
            for name, unit in zip(found.headings, found.units, strict=False)
        ]
    return found


def _comment(line: str, dialect: Dialect) -> str:
    """Drop the comment sign, and the empty cells with which a spreadsheet fills a line."""
    return re.sub(r"^[#%]+ ?", "", line.strip(" \t;,\0\ufeff" + dialect.delimiter))


def _datetime(text: str) -> dt.datetime | None:
    try:
        return dt.datetime.fromisoformat(re.sub(r" (?=[Z+-])", "", text))
    except ValueError:
        return None


def _stated_rate(line: str) -> float | None:
    if match := _INTERVAL.search(line):
        return _rate_of_interval(match[1] or match[3], bool(match[2] or match[4]))
    if match := _RATE.search(line):
        digits, kilo = match[2], match[1] or match[3]
    elif match := _HERTZ.search(line):
        digits, kilo = match[1], None
    else:
        return None
    if re.fullmatch(r"\d[.,]\d{3}", digits) and not kilo:
        return None  # 1,000 Hz or 1.000 Hz
    rate = float(digits.replace(",", ".")) * (1000 if kilo else 1)
    return rate if 0 < rate < 1e9 else None


def _rate_of_interval(digits: str, milliseconds: bool) -> float | None:
    seconds = float(digits.replace(",", ".")) / (1000 if milliseconds else 1)
    if not 1e-9 < seconds < 1e9:
        return None
    # 0.00277778 is rounded, and 0.004 is not.
    figures = len(re.sub(r"\D", "", digits.lower().partition("e")[0]).strip("0"))
    return round_rate(1 / seconds, 10.0 ** (1 - figures) / 2 if figures > 2 else 1e-12)


def _headings(lines: list[str], layout: Layout, found: Preamble, path: Path) -> list[str]:
    """Take the names and the units from the last lines that are as wide as the table; return the rest."""
    needed = sum(parser is not None for parser in layout.parsers) - len(layout.unsure)
    block: dict[int, Row] = {}
    for index in reversed(range(len(lines))):
        row = _heading_cells(lines[index], layout)
        if (
            len(row) >= needed
            and sum(map(bool, row)) >= min(needed, max(needed - 1, 1))
            and not _stated_rate(lines[index])
        ):
            block[index] = row
        elif block or not re.match(r"\s*[#%]", lines[index]):
            _check_short_heading(row if not block else [], layout, path)
            break
    unit_rows = [
        index
        for index, row in block.items()
        if index > min(block) and sum(names.unit_of_cell(cell) is not None for cell in row) > 0.6 * len(row)
    ]

    def distinct_names(index: int) -> int:
        return len({cell for cell in block[index] if cell and not cells.is_value(cell)}) * (
            len(block[index]) >= needed
        )

    named = max((index for index in block if index not in unit_rows), key=distinct_names, default=None)
    if named is None:
        return lines
    if any(
        index > named and index not in unit_rows and any(map(cells.is_value, row))
        for index, row in block.items()
    ):
        raise CslearnError(
            f"{path} has a row under its heading that mixes numbers and text. Mend or delete that row."
        )
    width = max(len(layout.parsers), len(block[named]))
    found.headings, found.units = block[named] + [""] * (width - len(block[named])), [""] * width
    for index in unit_rows[:1]:
        for column, cell in enumerate(block[index][:width]):
            unit = names.unit_of_cell(cell)
            found.units[column] = cell if unit is None else unit
            if interval := re.fullmatch(rf"{_NUMBER} ?(m?)s(?:ec)?", cell.strip("()")):
                found.rate = _rate_of_interval(interval[1], bool(interval[2]))
    return [line for index, line in enumerate(lines) if index not in (named, *unit_rows[:1])]


def _heading_cells(line: str, layout: Layout) -> Row:
    width = len(layout.parsers)
    line = re.sub(r"^\s*[#%]+ *(?=[^\s,;])", "", line)
    raw = layout.dialect.split_raw(line)
    if layout.dialect.delimiter == BLANKS and len(raw) != width:
        # Names hold blanks themselves, so only a wider gap parts them.
        raw = re.split(r"\t+| {2,}", line.strip())
        raw = raw if len(raw) == width else []
    row = [_unquoted(cell) for cell in raw]
    while len(row) > width and not row[-1]:
        row.pop()
    numbered = [cell[0] for cell in layout.rows[:3]] in (["0", "1", "2"], ["1", "2", "3"])
    # R gives its column of row numbers no heading.
    if (
        len(row) == width - 1 > 0
        and numbered
        and not names.names_counter(row[0])
        and not names.names_time(row[0])
    ):
        row.insert(0, "")
    return row


def _unquoted(cell: str) -> str:
    cell = cell.strip(cells.PADDING.replace("'", "").replace('"', ""))
    if len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\"":
        return cell[1:-1].strip()
    return cell[1:] if cell.startswith("'") and names.FORMULA.match(cell) else cell


def _check_short_heading(row: Row, layout: Layout, path: Path) -> None:
    """Refuse decimal commas between commas, which show as more columns than headings."""
    whole = all(re.fullmatch(r"-?\d*", cell) for line in layout.rows for cell in line)
    padded = any(re.fullmatch(r"0\d+|-0", cell) for line in layout.rows for cell in line)
    if layout.dialect.delimiter == "," and len(row) > 1 and whole and padded:
        raise CslearnError(
            f"{path} uses commas both in numbers and between them. Export it with semicolons or points."
        )


def _key_values(lines: list[str], found: Preamble) -> bool:
    """Read one column under lines such as "Lead,Lead I" and "Unit,µV", as an Apple Watch writes them."""
    pairs = [
        [cell.strip(cells.PADDING) for cell in re.split(r"[,;\t|:]", line.strip(" \t;,"), maxsplit=1)]
        for line in lines
    ]
    if not pairs or len(pairs[-1]) != 2:
        return False
    if re.fullmatch(names.VOLTS, pairs[-1][1]) and len(pairs) > 1:
        found.units = [pairs[-1][1]]
        if len(pairs[-2]) == 2 and re.search(
            r"\b(I|II|III|aV[RLF]|V\d)$|^(lead|channel)", " ".join(pairs[-2]), re.IGNORECASE
        ):
            found.headings = [pairs[-2][1]]
        return True
    # One field of a form is not a heading, and may be a person's name.
    return all(len(pair) == 2 for pair in pairs[-2:]) and (len(pairs) > 1 or ":" in lines[-1])


def _empatica(head: Sequence[str], layout: Layout, found: Preamble) -> bool:
    """Read an Empatica file, whose first row repeats the start and whose second repeats the rate."""
    used = [index for index, line in enumerate(head) if line.strip(cells.PADDING + ",;")]
    at = next((at for at, index in enumerate(used) if index >= layout.first), 0)
    if at and _START.search(head[used[at - 1]]) and not re.search(r"[A-SU-Ya-z]", head[used[at - 1]]):
        at -= 1
    rows = [set(filter(None, layout.dialect.split(head[index]))) for index in used[at : at + 3]]
    parser = layout.parsers[0]
    if len(rows) < 3 or len(rows[0]) != 1 or len(rows[1]) != 1 or not isinstance(parser, cells.Numbers):
        return False
    stamp = rows[0].pop()
    try:
        rate, third = parser.parse(rows[1].pop()), parser.parse(min(rows[2]))
        seconds = None if _START.fullmatch(stamp) else parser.parse(stamp)
    except ValueError:
        return False
    if not 0 < rate <= 10_000 or abs(third) >= UNIX_SECONDS[0]:
        return False
    if seconds is None:
        # A date above a column of samples is common, so the rate must be one of the wristband's.
        if rate not in (1, 4, 32, 64) or not re.search(r"[.,]0+\b", head[used[at + 1]]):
            return False
        found.start = _datetime(stamp)
    elif UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1]:
        found.start = dt.datetime.fromtimestamp(seconds, dt.UTC)
    else:
        return False
    found.rate, found.skip = rate, used[at + 1] + 1 - layout.first
    found.comments = [_comment(head[index].rstrip("\n"), layout.dialect) for index in used[:at]]
    return True


def _opensignals(lines: list[str], found: Preamble) -> bool:
    """Read OpenSignals' line of JSON, which describes each device's columns."""
    for line in lines:
        if '"sampling rate"' not in line or "{" not in line:
            continue
        text = line[line.index("{") : line.rfind("}") + 1]
        try:
            devices = list(json.loads(text.replace('""', '"') if text.startswith('{""') else text).values())
            devices.sort(key=lambda device: device.get("position", 0))
            columns = [
                (device, at, str(name)) for device in devices for at, name in enumerate(device["column"])
            ]
            rate = float(devices[0]["sampling rate"])
            analog = [_is_analog(device, at) for device, at, _ in columns]
            bits = [_resolution(device, at) for device, at, _ in columns]
        except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError):
            return False
        if len(columns) != len(found.headings) or not 0 < rate < 1e9:
            return False
        found.headings, found.rate = [name for *_, name in columns], rate
        found.auxiliary = {column for column, signal in enumerate(analog) if not signal}
        found.bits = {column: count for column, count in enumerate(bits) if 1 <= count <= 32}
        if stamp := re.fullmatch(
            r"(\d+)-(\d+)-(\d+) (\d+):(\d+):(\d+)(\.\d+)?",
            f"{devices[0].get('date')} {devices[0].get('time')}",
        ):
            found.start = _datetime("{:0>4}-{:0>2}-{:0>2} {:0>2}:{:0>2}:{:0>2}{}".format(*stamp.groups("")))
        return True
    return False


def _is_analog(device: dict, column: int) -> bool:
    # The analog channels come last, one for each label.
    return column >= len(device["column"]) - len(device["label"])


def _resolution(device: dict, column: int) -> int:
    listed, from_end = device.get("resolution"), column - len(device["column"])
    return int(listed[from_end]) if isinstance(listed, list) and len(listed) >= -from_end else 0
