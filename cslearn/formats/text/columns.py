"""Reading columns that are arrays already by the rules of a text file's."""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cslearn.formats.losses import some_of
from cslearn.formats.options import ReadOptions
from cslearn.formats.text import cells, names
from cslearn.formats.text.arrangement import refuse_mixed_rows
from cslearn.formats.text.assembly import assemble
from cslearn.formats.text.description import Description
from cslearn.formats.text.events import split_rows
from cslearn.formats.text.layout import Parser, refuse_long_form
from cslearn.formats.text.roles import Roles, Signal, assign_roles
from cslearn.formats.text.store import Floats, find_remarks
from cslearn.formats.text.values import Packets, Values, is_clock
from cslearn.formats.timing import TimeColumn, settle_timing
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_SEEN = 1000
_LONGEST_PACKET = 2  # seconds; longer rows are joined only if their times allow it
_APART = 10  # rows that start this many times their own length apart are recordings of their own


class ArrayTable:
    """A store of columns that are in memory or in a binary file."""

    def __init__(self, columns: list[Values], described: Description) -> None:
        self.length, self.columns = len(columns[0]), list(columns)
        self.parsers: list[Parser | None] = [cells.Numbers(".")] * len(columns)
        self.first_row = [""] * len(columns)
        for at, values in enumerate(columns):
            kind = values.dtype.kind if isinstance(values, np.ndarray) else ""
            if isinstance(values, Packets):
                self.columns[at] = np.zeros(self.length)
            elif isinstance(values, list):
                self.first_row[at] = values[0]
                self.parsers[at] = parser = (
                    cells.Times(cells.date_order(values[:_SEEN])) if is_clock(values) else None
                )
                self.columns[at] = np.array([_seconds(parser, text) for text in values])
            elif kind == "M":
                self.first_row[at], self.parsers[at] = str(values[0].astype("M8[us]")), cells.Times("")
                self.columns[at] = (values - values[np.argmin(np.isnat(values))]) / np.timedelta64(1, "s")
            elif kind == "m":
                self.columns[at], described.units[at] = values / np.timedelta64(1, "s"), "s"
        # Only a table in memory can have rows that are no samples.
        present = [~np.isnan(each) if isinstance(each, np.ndarray) else None for each in self.columns]
        self.filled = np.array([self.length if each is None else each.sum() for each in present], np.int64)
        texts = [values for values, parser in zip(columns, self.parsers, strict=True) if parser is None]
        counts = (
            sum((each for each in present if each is not None), np.zeros(self.length if texts else 0, int))
            if texts
            else np.zeros(1)
        )
        self.remarks = find_remarks(
            counts, np.median(counts), lambda row: " ".join(each[row] for each in texts).strip()
        )

    def stretch(self, column: int, start: int, stop: int) -> Floats:
        return np.array(self.columns[column][start:stop], np.float64)


def _seconds(parser: cells.Times | None, text: str) -> float:
    with suppress(ValueError):
        return parser.parse(text[:100]) if parser else math.nan
    return math.nan


def read_columns(
    columns: list[Values], described: Description, options: ReadOptions, path: Path
) -> Recording:
    """Read columns of one length, which `described` names."""
    if any(isinstance(values, Packets) for values in columns):
        return _read_packets(columns, described, options, path)
    if options.part is not None:
        raise CslearnError(f"{path} is one table, so --part does not apply. Choose columns with --channels.")
    if options.layout != "channels":
        texts = [values[:_SEEN] if isinstance(values, list) else [] for values in columns]
        refuse_long_form(texts, path)
        refuse_mixed_rows(texts, described.headings, path)
    with np.errstate(all="ignore"):
        table = ArrayTable(columns, described)
        roles = assign_roles(table, table.first_row, described, path)
        if not roles.signals:
            raise CslearnError(f"{path} has no samples beside its times and counters. Name some with --part.")
        return assemble(table, roles, split_rows(table, roles.signals), described, options, path)


def _picked(described: Description, order: list[int]) -> Description:
    return replace(
        described,
        headings=[described.headings[at] for at in order],
        units=[described.units[at] for at in order],
    )


def _read_packets(
    columns: list[Values], described: Description, options: ReadOptions, path: Path
) -> Recording:
    """Join the lists in each column's cells."""
    lists = [at for at, values in enumerate(columns) if isinstance(values, Packets) and values.size]
    if not lists:
        raise CslearnError(f"{path} holds empty lists and no samples. Export it again.")
    if options.part is not None:
        columns = _one_row(columns, options.part, path)
    sizes = max((columns[at] for at in lists), key=lambda packets: packets.size).sizes
    lists = [at for at in lists if np.array_equal(columns[at].sizes, sizes)]
    singles = [at for at, values in enumerate(columns) if not isinstance(values, Packets)]
    if options.layout != "packets":
        refuse_long_form([columns[at][:_SEEN] for at in singles if isinstance(columns[at], list)], path)
    for at in singles:
        name, values = names.split_unit(described.headings[at])[0], columns[at]
        if (
            len(set(values[:_SEEN])) == 1
            and isinstance(values, list)
            and name.casefold() in ("unit", "units")
        ):
            described.common_unit = names.plain_unit(values[0])
        elif (
            len(set(values[:_SEEN])) == 1
            and not isinstance(values, list)
            and names.names_rate(name, bare=True)
        ):
            described.rate = (
                float(values[0]) if values.dtype.kind in "iuf" and 0 < values[0] < 1e9 else described.rate
            )
    if left := [heading for at, heading in enumerate(described.headings) if at not in (*lists, *singles)]:
        warn(f"{path} has lists of other lengths, which are left out: {some_of(left)}.")
    if any(names.names_time(described.headings[at]) for at in lists):  # each sample has its own time
        return read_columns(
            [columns[at].samples for at in lists],
            _picked(described, lists),
            replace(options, part=None),
            path,
        )
    ordered = _picked(described, singles + lists)
    with np.errstate(all="ignore"):
        table = ArrayTable([columns[at] for at in singles + lists], ordered)
        roles = assign_roles(table, table.first_row, ordered, path)
        beside = [
            each.name
            for each in roles.signals
            if each.column < len(singles) and not names.names_rate(each.name, bare=True)
        ]
        if beside:
            warn(f"{path} has numbers beside its lists of samples, which are left out: {some_of(beside)}.")
        channels: list[Channel] = []
        for at in lists:
            name, unit = names.split_unit(described.headings[at])
            signal = Signal(
                at,
                name or f"ch{len(channels)}",
                names.plain_unit(unit or described.units[at] or described.common_unit),
            )
            channels.append(_joined(signal, columns[at], roles, described.rate, options, path))
    return Recording(tuple(channels), roles.start or described.start, tuple(described.comments))


def _one_row(columns: list[Values], part: str, path: Path) -> list[Values]:
    if not (part.isdecimal() and len(part) < 10 and 0 < int(part) <= len(columns[0])):
        raise CslearnError(f"{path} has no part {part}. Give a row's number, from 1 to {len(columns[0])}.")
    return [values[int(part) - 1 : int(part)] for values in columns]


def _joined(
    signal: Signal, packets: Packets, roles: Roles, rate: float | None, options: ReadOptions, path: Path
) -> Channel:
    """Make one channel of packets, of which only the first sample has a time."""
    sizes, given = packets.sizes, options.fs or rate
    times = [TimeColumn(values, seconds) for values, seconds in roles.times if len(sizes) > 1]
    if not sizes.any():
        raise CslearnError(f"{path} has no samples in that row. Name another with --part.")
    if given and len(sizes) > 1 and options.layout != "packets":
        lasting = np.median(sizes) / given
        waits = [np.median(np.abs(np.diff(time.values[:]))) * (time.seconds or 0) for time in times]
        if min(waits) > max(_APART * lasting, 60) if waits else lasting > _LONGEST_PACKET:
            raise CslearnError(
                f"{path} has {len(sizes)} rows that may be recordings of their own. "
                "Name one with --part, from 1, or join them with --layout packets."
            )
    if len(set(sizes[:-1].tolist())) <= 1 and sizes[-1] <= sizes[0]:
        timing = settle_timing(path, options.fs, rate, times, roles.counter, int(sizes[0])).within_rows(
            int(sizes[0])
        )
    else:
        stamped = []
        for time in times:
            each = np.full(packets.size, np.nan)
            each[(np.cumsum(sizes) - sizes)[sizes > 0]] = time.values[:][sizes > 0]
            stamped.append(TimeColumn(each, time.seconds))
        timing = settle_timing(path, options.fs, rate, stamped)
    return timing.spread(Channel.from_values(signal.name, packets.samples, timing.rate, signal.unit))
