"""Interpreting the lines above a table."""

import re
from collections.abc import Sequence
from pathlib import Path

from cslearn.formats.text import cells, devices, names
from cslearn.formats.text.description import GAP, Description, as_comment, stated_rate, stated_start
from cslearn.formats.text.headings import read_headings
from cslearn.formats.text.layout import Layout, is_comment
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import warn


def read_preamble(head: Sequence[str], layout: Layout, path: Path) -> Description:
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
    if not (
        devices.read_opensignals(lines, layout, found)
        or devices.read_labchart(lines, layout, found)
        or devices.read_acqknowledge(lines, layout, found)
        or devices.read_form(lines, layout, found)
        or _has_title_only(head, lines, layout)
    ):
        lines = read_headings(lines, layout, found, path)
    if any(_is_like_data(line, layout) for line in lines):
        warn(f"{path} has a line of numbers above its table, which is kept as a comment.")
    found.comments = [as_comment(line) for line in lines]
    found.start = found.start or next(filter(None, map(stated_start, found.comments)), None)
    rates = set(filter(None, map(stated_rate, found.comments)))
    if not found.rate and len(rates) == 1:
        found.rate = rates.pop()
    for comment in found.comments:
        if unit := re.fullmatch(rf"units?{GAP}({names.UNIT})", comment, re.IGNORECASE):
            found.units = [own or unit[1] for own in found.units]
    if any("OpenBCI" in comment for comment in found.comments):
        pairs = zip(found.headings, found.units, strict=True)
        found.units = ["uV" if heading.startswith("EXG") else unit for heading, unit in pairs]
    return found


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
