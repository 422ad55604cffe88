"""Interpreting the lines above a table."""

import datetime as dt
import re
from collections.abc import Sequence
from pathlib import Path

from cslearn.formats.text import cells, devices, names
from cslearn.formats.text.description import (
    GAP,
    LONGEST_LINE,
    Description,
    as_comment,
    stated_rate,
    stated_start,
)
from cslearn.formats.text.headings import read_headings
from cslearn.formats.text.layout import Layout, is_comment
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import warn


def read_preamble(head: Sequence[str], layout: Layout, path: Path, remarks: Sequence[str]) -> Description:
    """Find the names, units, rate and start. Every other line is kept as a comment."""
    width = len(layout.parsers)
    found = Description([""] * width, [""] * width)
    if devices.read_empatica(head, layout, found):
        return found
    # A line such as sep=; tells Excel the delimiter.
    lines = [
        line
        for line in head[: layout.first]
        if re.search(r"\w", line) and not re.fullmatch(r"\W*sep=\W*", line)
    ]
    devices.refuse_split_form(lines, layout, path)
    if not (
        devices.read_opensignals(lines, layout, found)
        or devices.read_labchart(lines, layout, found)
        or devices.read_acqknowledge(lines, layout, found)
        or _read_listed_names(lines, layout, found)
        or devices.read_form(lines, layout, found)
        or _has_title_only(head, lines, layout)
    ):
        lines = read_headings(lines, layout, found, path)
    if any(_is_like_data(line, layout) for line in lines):
        warn(f"{path} has a line of numbers above its table, which is kept as a comment.")
    found.comments = [as_comment(line) for line in (*lines, *remarks) if re.search(r"\w", line)]
    found.start = found.start or next(filter(None, map(stated_start, found.comments)), None)
    found.start = found.start or _start_in_two_lines(found.comments)
    rates = set(filter(None, map(stated_rate, found.comments)))
    if not found.rate and len(rates) == 1:
        found.rate = rates.pop()
    for comment in found.comments:
        if unit := re.fullmatch(rf"units?{GAP}({names.UNIT})", comment, re.IGNORECASE):
            found.common_unit = unit[1]
    if any("OpenBCI" in comment for comment in found.comments):
        pairs = zip(found.headings, found.units, strict=True)
        found.units = ["uV" if heading.startswith("EXG") else unit for heading, unit in pairs]
    return found


def _read_listed_names(lines: list[str], layout: Layout, found: Description) -> bool:
    """Read fields such as "Labels:= ECG PPG", unless a row of headings stands below them."""
    width = len(layout.parsers) - layout.margin
    numeric = sum(parser is not None for parser in layout.parsers) - len(layout.unsure)
    last = list(filter(None, layout.dialect.split(lines[-1]))) if lines else []
    if not lines or (len(last) >= numeric and not re.search("[:=]", lines[-1]) and not is_comment(lines[-1])):
        return False
    labels = _listed(
        lines,
        r"labels?|columns?|(?:channel|lead|signal)(?:s|[ _]?(?:names?|labels?))?",
        {width, numeric, numeric - 1},
    )
    if not labels or any(map(cells.is_value, labels)):
        return False
    # A list that is one short leaves out the time, and an empty column at the end has no name.
    first = layout.margin + (len(labels) == numeric - 1)
    found.headings[first : first + len(labels)] = labels
    units = _listed(lines, "units?", {len(labels)})
    if units and None not in map(names.unit_of_cell, units):
        found.units[first : first + len(labels)] = [names.unit_of_cell(unit) or "" for unit in units]
    return True


def _listed(lines: list[str], key: str, counts: set[int]) -> list[str]:
    """Return a field's list, if it has as many entries as one of `counts`."""
    for line in lines:
        plain = as_comment(line[: 10 * LONGEST_LINE].replace('"', ""))
        if match := re.search(rf"(?:^|[,;\t] *)(?:{key}) *(?::=?|=)(.*)", plain, re.IGNORECASE):
            text = re.split(r"[,;\t] *[A-Za-z][\w ]{0,30}:", match[1])[0].strip(cells.PADDING + "[]()")
            for between in ("\t", "[,;|]", " +"):
                entries = list(filter(None, (each.strip(cells.PADDING) for each in re.split(between, text))))
                if len(entries) in counts and (len(entries) > 1 or max(counts) == 1 or between == " +"):
                    return entries
    return []


def _start_in_two_lines(comments: list[str]) -> dt.datetime | None:
    found = [
        next(
            filter(
                None,
                (
                    re.fullmatch(rf"(?:start |recording )?{key}{GAP}(\d.*)", line[:100], re.I)
                    for line in comments
                ),
            ),
            None,
        )
        for key in ("(?:date|datum|fecha)", "(?:time|zeit|uhrzeit|heure|hora)")
    ]
    return stated_start(f"{found[0][1]} {found[1][1]}") if found[0] and found[1] else None


def _has_title_only(head: Sequence[str], lines: list[str], layout: Layout) -> bool:
    """Tell whether the line that stands apart above a lone column is a title, which may name a person."""
    if len(layout.parsers) > layout.margin + 1 or not lines:
        return False
    above, _, *below = (any(layout.dialect.split(line)) for line in head[layout.first - 1 : layout.first + 2])
    name, unit = names.split_unit(as_comment(lines[-1]))
    return not above and all(below) and not unit and not named_signal(name)


def _is_like_data(line: str, layout: Layout) -> bool:
    row = [cell for cell in layout.dialect.split(line) if cell]
    numbers = sum(
        bool(match and not match["label"] and not match["unit"]) for match in map(cells.NUMBER.fullmatch, row)
    )
    return not is_comment(line) and 2 * numbers > len(row)
