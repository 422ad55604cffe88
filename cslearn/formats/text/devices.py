"""Devices that describe their columns in a way of their own. Each function says whether it applies."""

import datetime as dt
import json
import re
from collections.abc import Sequence
from pathlib import Path

from cslearn.formats.text import cells, names
from cslearn.formats.text.description import ISO_TIME, UNIX_SECONDS, Description, as_comment, stated_start
from cslearn.formats.text.layout import Layout, trimmed
from cslearn.runtime.errors import CslearnError

_EMPATICA_RATES = (1, 4, 32, 64)


def read_form(lines: list[str], layout: Layout, found: Description) -> bool:
    """Read one column under lines such as "Lead,Lead I" and "Unit,µV", as an Apple Watch writes them."""
    split = (re.split(r"[,;\t|:]", as_comment(line), maxsplit=1) for line in lines[-2:])
    pairs = [[cell.strip(cells.PADDING) for cell in pair] for pair in split]
    numeric = [at for at, parser in enumerate(layout.parsers) if parser and at not in layout.unsure]
    if numeric != [layout.margin] or not pairs or len(pairs[-1]) != 2:
        return False
    # A column of remarks may stand beside the form.
    above, unit = (re.split(r"[,;\t|]", pair[-1])[0].strip(cells.PADDING) for pair in (pairs[0], pairs[-1]))
    if len(pairs) == 2 and re.fullmatch(names.VOLTS, unit):
        found.units[layout.margin] = unit
        found.rate = next(filter(None, map(_watch_rate, lines)), None)
        lead = re.search(
            r"(?<![A-Za-z])(I|II|III|aV[RLF]|V\d)(?![A-Za-z])|^(?i:lead|channel)", f"{pairs[0][0]} {above}"
        )
        if lead and len(pairs[0]) == 2:
            found.headings[layout.margin] = above
        return True
    if len(layout.parsers) > layout.margin + 1:
        return False
    if pairs[-1][0].casefold() == "lead":
        found.headings[-1] = pairs[-1][1]
        return True
    # The last field of a form is no heading, and may be a person's name.
    return len(pairs[0]) == 2 and (len(pairs) == 2 or ":" in lines[-1])


def refuse_split_form(lines: list[str], layout: Layout, path: Path) -> None:
    """Refuse such a form once a spreadsheet has split each number at its decimal comma."""
    last = list(filter(None, layout.dialect.split(lines[-1]))) if len(lines) > 2 else []
    units = [cell for cell in last[:2] if re.fullmatch(names.VOLTS, cell)]
    if (
        len(last) < 2
        or len(units) != 1
        or any(map(names.names_time, last))
        or any(map(names.names_counter, last))
    ):
        return
    rows = [[cell for cell in row if cells.is_value(cell)] for row in layout.rows]
    pairs = [
        row for row in rows if len(row) == 2 and all(re.fullmatch(r"[-−]?\d{1,9}", cell) for cell in row)
    ]
    if len(pairs) > 0.9 * len(rows) and not names.unit_of_cell(last[1 - last.index(units[0])]):
        raise CslearnError(
            f"{path} seems to have each number split in two at its decimal comma, which loses digits. "
            "Use the file as the device exported it."
        )


def _watch_rate(line: str) -> float | None:
    """Return the rate of about 512 Hz in a line whose words may be in any language."""
    match = re.fullmatch(r"""\D+[,;\t:]["\s]*(5[01]\d)(?:[.,٫]\s*(\d+))?\s?[^\W\d]+\W*""", line[:200])
    return float(f"{match[1]}.{match[2] or 0}") if match else None


def read_empatica(head: Sequence[str], layout: Layout, found: Description) -> bool:
    """Read an Empatica file, whose first row repeats the start and whose second repeats the rate."""
    used = [index for index, line in enumerate(head) if line.strip(cells.PADDING + ",;")]
    at = next((at for at, index in enumerate(used) if index >= layout.first), 0)
    if at and ISO_TIME.match(head[used[at - 1]]):
        at -= 1
    rows = [set(filter(None, layout.dialect.split(head[index]))) for index in used[at : at + 3]]
    parser = layout.parsers[0]
    if len(rows) < 3 or len(rows[0]) != 1 or len(rows[1]) != 1 or not isinstance(parser, cells.Numbers):
        return False
    (stamp,), (rate_text,) = rows[:2]
    try:
        rate, sample, start = parser.parse(rate_text), parser.parse(min(rows[2])), stated_start(stamp)
        seconds = 0.0 if start else parser.parse(stamp)
    except ValueError:
        return False
    if UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1] and 0 < rate < 1e4 and not abs(sample) >= UNIX_SECONDS[0]:
        start = dt.datetime.fromtimestamp(seconds, dt.UTC)
    # A date above a column of samples is common, so the rate must be one of the wristband's.
    elif not (start and rate in _EMPATICA_RATES and re.search(r"[.,]0+$", rate_text)):
        return False
    found.start, found.rate, found.skip = start, rate, used[at + 1] + 1 - layout.first
    found.comments = [as_comment(head[index]) for index in used[:at]]
    return True


def read_labchart(lines: list[str], layout: Layout, found: Description) -> bool:
    """Read LabChart's rows, such as "ChannelTitle=" and "Range=", which have a cell for each channel."""
    fields = {row[0]: trimmed(row[1:]) for row in map(layout.dialect.split, lines) if row}
    titles = fields.get("ChannelTitle=", [])
    units = fields.get("UnitName=", []) + ["*"] * len(titles)
    ranges = fields.get("Range=", []) + [""] * len(titles)
    named = [
        (title, limit.partition(" ")[2] if unit == "*" else unit)
        for title, unit, limit in zip(titles, units, ranges, strict=False)
    ]
    return _name_channels(named, "time", found)


def read_acqknowledge(lines: list[str], layout: Layout, found: Description) -> bool:
    """Read BIOPAC's list: "2 channels", then a line for each name and each unit, then the heading."""
    texts = [as_comment(line).strip('"') for line in lines]
    at = next((at for at, text in enumerate(texts) if re.fullmatch(r"\d{1,3} channels?", text)), None)
    if not at or "sec/sample" not in texts[at - 1]:
        return False
    count = int(texts[at].split()[0])
    listed, below = texts[at + 1 : at + 1 + 2 * count], lines[at + 1 + 2 * count :]
    axis = "".join(layout.dialect.split(below[0])[:1]) if below else "time"
    named = list(zip(listed[::2], listed[1::2], strict=False))
    if len(named) < count or not _name_channels(named, axis, found):
        return False
    # Under the heading stands each channel's length.
    timed, first = len(found.headings) > count, layout.rows[0]
    lengths = not first[0] if timed else len(below) == 1 and len(set(first)) == 1
    found.skip = int(lengths and all(cell.isdecimal() for cell in first[timed:]))
    return True


def _name_channels(named: list[tuple[str, str]], axis: str, found: Description) -> bool:
    """Give the columns these names and units, after the column `axis` if there is one more."""
    spare = len(found.headings) - len(named)
    if not named or spare < 0:
        return False
    # A delimiter at the end of each row adds a column too.
    columns = [*[(axis, "")] * (spare > 0 and not axis.startswith("CH")), *named, *[("", "")] * spare]
    found.headings, found.units = map(list, zip(*columns[: len(found.headings)], strict=True))
    return True


def read_opensignals(lines: list[str], layout: Layout, found: Description) -> bool:
    """Read OpenSignals' line of JSON, which describes each device's columns."""
    line = next((line for line in lines if '"sampling rate"' in line), "")
    text = line[line.find("{") : line.rfind("}") + 1]
    try:
        devices = list(json.loads(text.replace('""', '"') if text.startswith('{""') else text).values())
        devices.sort(key=lambda device: device.get("position", 0))
        # Counted from a device's last column, since its analog channels come last, one for each label.
        columns = [(device, at) for device in devices for at in range(-len(device["column"]), 0)]
        headings = [str(device["column"][at]) for device, at in columns]
        analog = [-at <= len(device["label"]) for device, at in columns]
        bits = [_resolution(device.get("resolution"), at) for device, at in columns]
        rate = float(devices[0]["sampling rate"])
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError, RecursionError):
        return False
    if layout.margin + len(columns) != len(found.headings) or not 1e-9 < rate < 1e9:
        return False
    found.headings[layout.margin :], found.rate = headings, rate
    found.auxiliary = {column for column, signal in enumerate(analog, layout.margin) if not signal}
    found.bits = {column: count for column, count in enumerate(bits, layout.margin) if 1 <= count <= 32}
    # Its months and hours have no leading zeros.
    stamp = f"{devices[0].get('date')} {devices[0].get('time')}"
    found.start = stated_start(re.sub(r"(?<![\d.])\d(?!\d)", r"0\g<0>", stamp))
    return True


def _resolution(listed: object, from_end: int) -> int:
    return int(listed[from_end]) if isinstance(listed, list) and len(listed) >= -from_end else 0
