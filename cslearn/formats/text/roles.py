"""Telling a table's signals from its timestamps and counters, by name and by behaviour."""

import datetime as dt
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cslearn.errors import warn
from cslearn.formats.text import cells, names
from cslearn.formats.text.layout import Layout
from cslearn.formats.text.preamble import UNIX_SECONDS, Preamble
from cslearn.formats.text.table import Table, TableColumn
from cslearn.formats.timing import TimeColumn

_SEEN = 5000  # rows by which a column's behaviour is judged
_LEAST_ROWS = 16  # before a column with no telling name is believed to rise on purpose
_SPREADSHEET_DAYS = (36526, 73051)  # from 2000 to 2100, counted from 30 December 1899
_HOUR = 3600


@dataclass
class Roles:
    """`signals` holds (column, name, unit)."""

    signals: list[tuple[int, str, str]] = field(default_factory=list)
    times: list[TimeColumn] = field(default_factory=list)
    time_columns: list[int] = field(default_factory=list)
    counter: int | None = None
    start: dt.datetime | dt.time | None = None


class _Unwrapped(TableColumn):
    """Clock times that go on counting past midnight, or past the hour where they are minutes and seconds."""

    def __getitem__(self, span: slice) -> NDArray[np.float64]:
        times = super().__getitem__(span)
        known = np.flatnonzero(~np.isnan(times)) if np.isnan(times).any() else None
        values = times if known is None else times[known]
        period = _HOUR if values.max(initial=0) < _HOUR else cells.DAY
        wraps = np.flatnonzero(values[1:] < values[:-1] - 0.9 * period) + 1
        for row in wraps[:1000]:
            times[row if known is None else known[row] :] += period
        return times


def assign_roles(table: Table, layout: Layout, preamble: Preamble, path: Path) -> Roles:
    """Give each column its role, and warn of those that are left out."""
    roles, left_out = Roles(), []
    numeric = [column for column, parser in enumerate(table.parsers) if parser and table.filled[column]]
    for column, parser in enumerate(table.parsers):
        heading = preamble.headings[column] or getattr(parser, "label", "")
        name, unit = names.split_unit(heading)
        unit = unit or preamble.units[column] or getattr(parser, "unit", "")
        values = TableColumn(table, column, len(table))
        seen = values[:_SEEN]
        seen = seen[np.isfinite(seen)]
        # The first column is taken for an axis on less evidence, but a lone column is always the signal.
        leading = (
            (len(numeric) > 1
            and numeric[0] == column)
            or (column in numeric[:-1] and not roles.signals and not roles.times)
        )
        if parser is None or (not table.filled[column] and not heading.endswith("]")):
            dates = all(re.fullmatch(cells.DATE, row[column]) for row in layout.rows[:1] if column < len(row))
            if (parser is None and not dates) or (parser and heading):
                left_out.append(name or f"column {column + 1}")
        elif isinstance(parser, cells.Times):
            roles.times.append(TimeColumn(_Unwrapped(table, column, len(table)), 1.0))
            roles.time_columns.append(column)
            roles.start = _fuller(roles.start, _clock_start(layout, column, parser, path))
        elif len(table.parsers) > 1 and _is_counter(name, unit, seen, leading):
            roles.counter = column if roles.counter is None else roles.counter
        elif len(table.parsers) > 1 and _is_time(name, unit, seen, leading):
            if name and not names.names_time(name) and not names.seconds_in(name, unit):
                warn(f"{path}: the column {name} rises steadily, so it is taken as time.")
            seconds, start = _epoch(seen, names.seconds_in(name, unit))
            roles.times.append(TimeColumn(values, seconds))
            roles.time_columns.append(column)
            roles.start = _fuller(roles.start, start)
        else:
            roles.signals.append((column, name or f"ch{len(roles.signals)}", names.plain_unit(unit)))
    if left_out:
        warn(f"{path} has columns without numbers, which are left out: {', '.join(left_out)}.")
    return roles


def _fuller(
    known: dt.datetime | dt.time | None, other: dt.datetime | dt.time | None
) -> dt.datetime | dt.time | None:
    return (
        other if known is None or (isinstance(other, dt.datetime) and isinstance(known, dt.time)) else known
    )


def _is_counter(name: str, unit: str, seen: NDArray[np.float64], leading: bool) -> bool:
    steps = np.diff(seen)
    timed = names.names_time(name) or (names.seconds_in(name, unit) and "interval" not in name)
    if timed or (unit and not names.names_counter(name)) or not steps.size or (seen != np.rint(seen)).any():
        return False
    by_one = np.mean(steps == 1)
    if not name:
        return leading and (by_one > 0.8 if len(seen) >= _LEAST_ROWS else by_one == 1 and seen[0] in (0, 1))
    if names.names_counter(name):
        # Some boards count packets of two samples, or every second sample.
        rising = np.mean(steps >= 0) > 0.9 and np.mean(np.isin(steps, (0, np.median(steps), 1))) > 0.8
        return bool(by_one > 0.8 or (rising and np.mean(steps > 0) > 0.02))
    return leading and len(seen) >= _LEAST_ROWS and by_one > 0.99


def _is_time(name: str, unit: str, seen: NDArray[np.float64], leading: bool) -> bool:
    steps = np.diff(seen)
    rising = steps.size > 0 and np.mean(steps >= 0) > 0.9 and seen[-1] > seen[0]
    if names.names_time(name) or names.seconds_in(name, unit):
        # A pulse transit time, an RR interval in ms or a temperature t is a signal: it falls as often as it rises.
        plainly = len(names.words(name)) == 1 and len(name) > 2 and names.names_time(name)
        return bool(
            (rising and (leading or steps.min() >= 0 or _epoch(seen, None)[0]))
            or (leading and plainly)
            or (plainly and not steps.any())
        )
    if unit or len(seen) < _LEAST_ROWS or not rising:
        return False
    if _epoch(seen, None)[0] and not name:
        return True
    line = np.linspace(seen[0], seen[-1], len(seen))
    straight = np.abs(seen - line).max() < 0.02 * np.ptp(seen) and np.mean(steps >= 0) > 0.99
    return leading and bool(straight or (steps.min() > 0 and np.mean(steps < 3 * np.median(steps)) > 0.95))


def _epoch(seen: NDArray[np.float64], seconds: float | None) -> tuple[float | None, dt.datetime | None]:
    """Return the seconds in a time column's unit, and its start, where its size shows it to be a date."""
    if not seen.size:
        return seconds, None
    first, step = float(seen[0]), float(np.ptp(seen)) / max(1, len(seen) - 1)
    # A step of a second or more in these would be an uptime in a smaller unit.
    for unit in [seconds] if seconds else (1.0, 1e-3, 1e-6, 1e-9):
        if UNIX_SECONDS[0] < first * unit < UNIX_SECONDS[1] and step * unit <= 60:
            return unit, dt.datetime.fromtimestamp(first * unit, dt.UTC)
    if seconds is None and _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and step < 1e-5:
        return cells.DAY, dt.datetime(1899, 12, 30) + dt.timedelta(
            milliseconds=round(first * cells.DAY * 1000)
        )
    return seconds, None


def _clock_start(
    layout: Layout, column: int, parser: cells.Times, path: Path
) -> dt.datetime | dt.time | None:
    """Return the first row's time, with the date in its cell or in a column of its own."""
    row = layout.rows[0]
    match = cells.CLOCK.fullmatch(row[column]) if column < len(row) else None
    if match is None:
        return None
    date = (
        match["date"]
        or match["late_date"]
        or next((cell for cell in row if re.fullmatch(cells.DATE, cell)), "")
    )
    try:
        zone = dt.timezone(dt.timedelta(seconds=cells.zone_seconds(match["zone"]))) if match["zone"] else None
        seconds = (parser.parse(row[column]) + cells.zone_seconds(match["zone"] or "")) % cells.DAY
        start = (cells.EPOCH + dt.timedelta(seconds=round(seconds, 6))).replace(tzinfo=zone)
        days = cells.days_since_epoch(date, parser.order or cells.date_order([date])) if date else None
    except ValueError:
        return None
    if days is not None:
        return start + dt.timedelta(days=days)
    if date:
        warn(f"{path} has dates whose day and month cannot be told apart, so only the time of day is kept.")
    # A count from zero is elapsed time.
    return start.timetz() if date or (match["third"] and seconds >= 1 and not match["days"]) else None
