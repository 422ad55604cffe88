"""Telling a table's signals from its timestamps and counters, by name and by behaviour."""

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cslearn.formats.losses import some_of
from cslearn.formats.text import cells, names
from cslearn.formats.text.description import UNIX_SECONDS, Description
from cslearn.formats.text.layout import Row
from cslearn.formats.text.store import Floats, Store, TableColumn
from cslearn.runtime.errors import warn

Start = dt.datetime | dt.time | None

_SEEN = 5000  # rows by which a column's behaviour is judged
_LEAST_ROWS = 16  # before a column with no telling name is believed to rise on purpose
_SPREADSHEET_EPOCH = dt.datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (36526, 73051)  # from 2000 to 2100
_NANOSECONDS = (1e17, 1e18)  # since another epoch, such as Polar's year 2000; no other unit gets so large
_HOUR = 3600
_MOST_WRAPS = 1000
_CALENDAR = ("year", "month", "day", "hour", "minute", "second", "millisecond", "ms")


class Signal(NamedTuple):
    column: int
    name: str
    unit: str


@dataclass
class Roles:
    """`axes` holds the columns of times and counters, and `times` the former with their seconds a unit."""

    signals: list[Signal] = field(default_factory=list)
    axes: list[int] = field(default_factory=list)
    times: list[tuple[TableColumn, float | None]] = field(default_factory=list)
    counter: TableColumn | None = None
    start: Start = None

    def add_time(self, values: TableColumn, seconds: float | None, start: Start) -> None:
        self.axes.append(values.column)
        self.times.append((values, seconds))
        if self.start is None or (isinstance(start, dt.datetime) and isinstance(self.start, dt.time)):
            self.start = start


class _Unwrapped(TableColumn):
    """Clock times that go on counting past midnight, or past the hour where they are minutes and seconds."""

    def __getitem__(self, span: slice) -> Floats:
        times = super().__getitem__(span)
        present = np.flatnonzero(~np.isnan(times)) if np.isnan(times).any() else None
        values = times if present is None else times[present]
        period = _HOUR if values.max(initial=0) < _HOUR else cells.DAY
        for row in np.flatnonzero(np.diff(values) < -0.9 * period)[:_MOST_WRAPS] + 1:
            times[row if present is None else present[row] :] += period
        return times


def assign_roles(table: Store, first_row: Row, described: Description, path: Path) -> Roles:
    """Give each column its role, and warn of those that are left out."""
    roles, left_out, numbered = Roles(), [], Counter[str]()
    numeric = {column for column, parser in enumerate(table.parsers) if parser and table.filled[column]}
    has_axes = len(table.parsers) > 1 and not described.all_signals
    last = max(numeric, default=0)
    for column, parser in enumerate(table.parsers):
        heading = described.headings[column] or getattr(parser, "label", "")
        name, unit = names.split_unit(heading)
        unit = unit or described.units[column] or getattr(parser, "unit", "")
        values, called = TableColumn(table, column), name or f"column {column + 1}"
        seen = values[:_SEEN]
        seen = seen[np.isfinite(seen)]
        # A column before the signals is taken for an axis on less evidence.
        leading = column in numeric and column != last and not roles.signals and not roles.times
        # So is a timer or a counter after them, if it has no name to keep it or the table no other time.
        trailing = bool(roles.signals) and not unit and (not name or not roles.times)
        if parser is None:
            if not re.fullmatch(cells.DATE, "".join(first_row[column : column + 1])):
                left_out.append(called)
        elif column not in numeric and not heading.endswith("]"):
            left_out += [name] if name else []
        elif not name and _LEAST_ROWS > table.filled[column] < table.length / 100:
            warn(f"{path} has a few numbers beside its table, in {called}, which are left out.")
        elif isinstance(parser, cells.Times):
            roles.add_time(_Unwrapped(table, column), 1.0, _clock_start(first_row, column, parser, path))
        elif has_axes and _is_counter(name, unit, seen, leading or trailing):
            if not names.names_counter(name):
                warn(f"{path}: {called} rises by one a row, so it is taken as a counter and left out.")
            roles.axes.append(column)
            roles.counter = roles.counter or values
        elif has_axes and (_is_time(name, unit, seen, leading) or (trailing and _is_timer(seen))):
            seconds, start = _epoch(seen, names.seconds_in(name, unit), alone=table.length == 1)
            if not seconds and not names.names_time(name):
                warn(f"{path}: {called} rises steadily, so it is taken as time.")
            roles.add_time(values, seconds, start)
        elif len(numeric) > 1 and names.names_rate(name) and seen.size and 0 < seen.min() == seen.max() < 1e9:
            described.rate = float(seen[0])
        else:
            label = described.labels.get(column, name) or f"ch{len(roles.signals)}"
            numbered[label] += 1
            if column in described.labels:
                label = label.replace("{}", str(numbered[label] - 1))
            roles.signals.append(Signal(column, label, names.plain_unit(unit or described.common_unit)))
    parts = [signal for signal in roles.signals if signal[1].casefold() in _CALENDAR]
    if roles.times and 0 < len(parts) < len(roles.signals):
        roles.signals = [signal for signal in roles.signals if signal not in parts]
        warn(f"{path}: {', '.join(name for _, name, _ in parts)} is taken as part of the time and left out.")
    if left_out:
        warn(f"{path} has columns without numbers, which are left out: {some_of(left_out)}.")
    return roles


def _is_counter(name: str, unit: str, seen: Floats, leading: bool) -> bool:
    steps = np.diff(seen)
    timed = names.names_time(name) or (names.seconds_in(name, unit) and "interval" not in name)
    if timed or (unit and not names.names_counter(name)) or not steps.size or (seen != np.rint(seen)).any():
        return False
    by_one = float(np.mean(steps == 1))
    if not name:
        return leading and (by_one > 0.8 if len(seen) >= _LEAST_ROWS else by_one == 1 and seen[0] in (0, 1))
    if not names.names_counter(name):
        return leading and len(seen) >= _LEAST_ROWS and by_one > 0.99
    # Some boards count packets, or every second sample. A count of steps rises in the same way.
    only_counter = all(map(names.names_counter, names.words(name)))
    regular = np.mean(np.isin(steps, (0, 1, max(np.median(steps), 1)))) > 0.9 and np.mean(steps > 0) > 0.02
    return by_one > 0.8 or bool(only_counter and regular)


def _is_time(name: str, unit: str, seen: Floats, leading: bool) -> bool:
    steps = np.diff(seen)
    rising = bool(steps.size and np.mean(steps >= 0) > 0.9 and (seen[-1] > seen[0] or np.median(steps) > 0))
    dated = _epoch(seen, None)[0] is not None
    if names.names_time(name) or names.seconds_in(name, unit):
        # A pulse transit time, an RR interval in ms and a temperature t are signals, which also fall.
        first_word = "".join(names.words(name)[:1])
        plainly = len(first_word) > 2 and names.names_time(first_word)
        # A spreadsheet rounds nanoseconds to 5.99616E+17, so that they stand still.
        stamped = any(word.startswith("timestamp") for word in names.words(name))
        onwards = rising and (leading or steps.min() >= 0)
        return onwards or (leading and plainly) or dated or stamped or _wraps(seen)
    if leading and not name and ((dated and rising) or _wraps(seen)):
        return True
    if unit or len(seen) < _LEAST_ROWS or not rising:
        return False
    off_line = np.abs(seen - np.linspace(seen[0], seen[-1], len(seen))).max()
    straight = off_line < 0.02 * np.ptp(seen) and np.mean(steps >= 0) > 0.99
    paused = steps.min() > 0 and np.mean(steps < 3 * np.median(steps)) > 0.95
    return (dated and not name) or (leading and bool(straight or paused))


def _wraps(seen: Floats) -> bool:
    """Tell a timer that starts again, as the milliseconds of each second do, from any signal."""
    steps = np.diff(seen)
    back, on = steps[steps < 0], steps[steps >= 0]
    if not 0 < 4 * len(back) < len(on):
        return False
    return bool(back.max() < -0.7 * np.ptp(seen) and np.mean(on > 0) > 0.9 and on.max() <= 3 * np.median(on))


def _is_timer(seen: Floats) -> bool:
    """Tell a column that rises in every row, along a straight line."""
    if len(seen) < 4 * _LEAST_ROWS or np.diff(seen).min() <= 0:
        return False
    return bool(np.abs(seen - np.linspace(seen[0], seen[-1], len(seen))).max() < 0.02 * np.ptp(seen))


def _epoch(
    seen: Floats, seconds: float | None, alone: bool = False
) -> tuple[float | None, dt.datetime | None]:
    """Return the seconds in a time column's unit, and its start, where its size shows it to be a date."""
    if not seen.size:
        return seconds, None
    first, step = float(seen[0]), float(np.ptp(seen)) / max(1, len(seen) - 1)
    for unit in [seconds] if seconds else (1.0, 1e-3, 1e-6, 1e-9):
        # With steps past a minute, it is more likely a device's uptime in a smaller unit.
        if UNIX_SECONDS[0] < first * unit < UNIX_SECONDS[1] and step * unit <= 60:
            return unit, dt.datetime.fromtimestamp(first * unit, dt.UTC)
    as_days = _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and (0 < step < 1e-5 or alone)
    if seconds is None and as_days:
        return cells.DAY, _SPREADSHEET_EPOCH + dt.timedelta(milliseconds=round(first * cells.DAY * 1000))
    return seconds or (1e-9 if _NANOSECONDS[0] < first < _NANOSECONDS[1] else None), None


def _clock_start(row: Row, column: int, parser: cells.Times, path: Path) -> Start:
    """Return the first row's time, with the date in its cell or in a column of its own."""
    match = cells.CLOCK.fullmatch("".join(row[column : column + 1]))
    if match is None:
        return None
    if not any(match[part] for part in ("date", "late_date", "third", "fraction", "half")):
        warn(f"{path} has times of two parts, which are read as minutes and seconds. --fs overrules them.")
    dates = [match["date"], match["late_date"], *(cell for cell in row if re.fullmatch(cells.DATE, cell))]
    date, ahead = next(filter(None, dates), ""), cells.zone_seconds(match["zone"] or "")
    try:
        seconds = round((parser.parse(row[column]) + ahead) % cells.DAY, 6)
        zone = dt.timezone(dt.timedelta(seconds=ahead)) if match["zone"] else None
        start = (cells.EPOCH + dt.timedelta(seconds=seconds)).replace(tzinfo=zone)
        days = cells.days_since_epoch(date, parser.order or cells.date_order([date])) if date else None
        if days is not None:
            return start + dt.timedelta(days=days)
    except (ValueError, OverflowError):
        return None
    if date:
        warn(f"{path} has dates whose day and month cannot be told apart, so only the time of day is kept.")
    # Times that count from zero, or have no hours, are elapsed times.
    return start.timetz() if date or (match["third"] and seconds >= 1 and not match["days"]) else None
