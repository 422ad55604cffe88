"""Reading a table of samples from text."""

import itertools
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TextIO

import numpy as np

from cslearn.errors import CslearnError, warn
from cslearn.formats.text.cells import is_value
from cslearn.formats.text.dialect import Dialect, find_dialect
from cslearn.formats.text.layout import find_layout, is_comment
from cslearn.formats.text.preamble import Preamble, read_preamble
from cslearn.formats.text.roles import Roles, assign_roles
from cslearn.formats.text.source import open_text
from cslearn.formats.text.table import Table, TableColumn
from cslearn.formats.timing import Timing, settle_timing
from cslearn.recording import Channel, Recording

# The layout is learnt from the first lines, or from fewer if they are long.
_HEAD_LINES, _HEAD_LETTERS = 1000, 1 << 18
_MOST_COLUMNS = 300  # a dense EEG cap with its extras; a longer line holds a channel's samples
_IN_MEMORY = 1 << 24


def read(path: Path, fs: float | None, decimal: str | None) -> Recording:
    """Read every column of numbers that is neither a time nor a counter."""
    with open_text(path) as file, tempfile.SpooledTemporaryFile(_IN_MEMORY) as scratch:
        head, rest, dialect = _lines(file, decimal, path)
        layout = find_layout(head, dialect, decimal, path)
        preamble = read_preamble(head, layout, path)
        table = Table(layout, len(preamble.headings), scratch, path)
        first = layout.first + preamble.skip
        table.read(itertools.chain(head[first:], rest), first + 1)
        roles = assign_roles(table, layout, preamble, path)
        length = _rows_with_times(table, roles, path)
        if not roles.signals or not length:
            raise CslearnError(
                f"{path} has no column of samples beside its times and counters. Export it again."
            )
        times = [
            replace(time, values=type(time.values)(table, column, length))
            for time, column in zip(roles.times, roles.time_columns, strict=True)
        ]
        counter = None if roles.counter is None else TableColumn(table, roles.counter, length)
        timing = settle_timing(path, fs, preamble.rate, times, counter)
        if not times and counter is None:
            timing = _with_empty_rows(timing, table, path)
        channels = _channels(table, length, roles, preamble, timing)
    return Recording(tuple(channels), roles.start or preamble.start, tuple(preamble.comments))


def _lines(file: TextIO, decimal: str | None, path: Path) -> tuple[list[str], Iterator[str], Dialect]:
    """Return the first lines, the others, and how they split. Samples that run along lines are turned."""
    head, letters = [], 0
    for line in file:
        head.append(line)
        letters += len(line)
        if len(head) >= _HEAD_LINES or (letters > _HEAD_LETTERS and len(head) >= 50):
            break
    # A list as Python or JSON prints it.
    head = [re.sub(r"^\s*\[([-+\d][^\[\]:]*)\],?\s*$", "\\1\n", line) for line in head]
    dialect = find_dialect(head, decimal, path)
    rows = [[] if is_comment(line) else dialect.split(line) for line in head]
    counts = [sum(map(is_value, row[: _MOST_COLUMNS + 2])) for row in rows]
    lone = (
        sum(count > 0 for count in counts) == 1 and max(counts) > 2 and sum(len(row) > 2 for row in rows) == 1
    )
    if not lone and max(counts, default=0) <= _MOST_COLUMNS:
        return head, file, dialect
    along = [row for row, count in zip(rows, counts, strict=True) if count > max(counts) / 2]
    title = head[: rows.index(along[0])]
    along += [row for line in file if any(row := dialect.split(line))]
    if len(along) > max(map(len, along)):
        return (
            [*title, *("\t".join(row) + "\n" for row in along[:50])],
            ("\t".join(row) + "\n" for row in along[50:]),
            Dialect("\t"),
        )
    if len(along) > 1:
        warn(f"{path} has {len(along)} long lines, each of which is taken as one column.")
    turned = (
        "\t".join(row) + "\n" if any(row) else '""\n'
        for row in itertools.zip_longest(*map(_without_end, along), fillvalue="")
    )
    return [*title, *itertools.islice(turned, _HEAD_LINES)], turned, Dialect("\t")


def _without_end(row: list[str]) -> list[str]:
    return row[: max(index for index, cell in enumerate(row) if cell) + 1]


def _rows_with_times(table: Table, roles: Roles, path: Path) -> int:
    """Count the rows up to a spreadsheet's totals, which are the only ones with no time or number."""
    axes = [*roles.time_columns, *([] if roles.counter is None else [roles.counter])]
    length = int(max((table.filled[column] for column in axes), default=len(table)))
    if 0 < len(table) - length < 10 and all(
        np.isnan(table.stretch(column, length, len(table))).all() for column in axes
    ):
        warn(f"{path} ends in {len(table) - length} rows with no time, which are left out.")
        return length
    return len(table)


def _with_empty_rows(timing: Timing, table: Table, path: Path) -> Timing:
    """With no times to say otherwise, a row of empty cells is a missing sample, and a blank line is nothing."""
    blank, empty = (
        [row for row in rows if 0 < row < len(table)] for rows in (table.blank_rows, table.empty_rows)
    )
    if 0 < len(set(blank)) < len(table) - 1 and len(table.parsers) == 1:
        warn(
            f"{table.path} has {len(blank)} blank lines, which are skipped. Write NaN where a sample is missing."
        )
    if not empty or len(set(empty)) == len(table) - 1:
        return timing
    warn(f"{path} has {len(empty)} rows of empty cells, which are taken as missing samples.")
    return Timing(timing.rate, *np.unique(empty, return_counts=True))


def _channels(table: Table, length: int, roles: Roles, preamble: Preamble, timing: Timing) -> list[Channel]:
    channels, auxiliary = [], []
    for column, name, unit in roles.signals:
        channel = Channel.from_values(name, TableColumn(table, column, length), timing.rate, unit)
        if column in preamble.bits and (channel.gain, channel.offset) == (1, 0):
            channel = replace(
                channel, bits=max(preamble.bits[column], int(np.ptp(channel.samples)).bit_length())
            )
        if column not in preamble.auxiliary:
            channels.append(timing.spread(channel))
        elif np.ptp(channel.samples):
            auxiliary.append(timing.spread(channel))
        else:
            preamble.comments.append(f"{name} = {channel.cut(0, 1).physical()[0]:g}")
    return channels + auxiliary
