"""From a table whose columns have their roles to a recording."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from cslearn.formats.expansion import refuse_wide
from cslearn.formats.libraries import held_notes
from cslearn.formats.options import ReadOptions
from cslearn.formats.signals import delayed
from cslearn.formats.text.arrangement import find_runs
from cslearn.formats.text.description import Description
from cslearn.formats.text.events import Split
from cslearn.formats.text.roles import Roles, Signal
from cslearn.formats.text.store import Rows, Store, TableColumn
from cslearn.formats.timing import TimeColumn, Timing, settle_timing
from cslearn.recording import Annotation, Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_LEAST_READINGS = 32  # fewer rows of their own are events, and no sensor's samples


def assemble(
    table: Store,
    roles: Roles,
    split: Split,
    described: Description,
    options: ReadOptions,
    path: Path,
    empty_rows: Callable[[], tuple[Rows, Rows]] | None = None,
) -> Recording:
    """`empty_rows` gives the gaps of a table that has no times: the rows after them, and their sizes."""
    rows = split.rows
    runs = find_runs(table, replace(roles, signals=split.signals), described, options.layout, path)
    joined = {member.column for run in runs for member in run.members}
    singles = [signal for signal in split.signals if signal.column not in joined]
    refuse_wide(path, len(singles) + len(runs))
    per_row = max((len(run.members) for run in runs if run.layout == "packets"), default=1)
    counter = roles.counter and replace(roles.counter, rows=rows)
    timing = settle_timing(path, options.fs, described.rate, _times(roles, rows), counter, per_row)
    if empty_rows and not roles.axes and not runs:
        places, sizes = empty_rows()
        timing = Timing(timing.rate, places if rows is None else np.searchsorted(rows, places), sizes)
    channels = []
    for run in runs:
        values = run.values([TableColumn(table, member.column, rows) for member in run.members])
        own = timing.within_rows(len(run.members)) if run.layout == "packets" else Timing(timing.rate)
        name = run.name or "ch0"
        channels.append(own.spread(Channel.from_values(name, values, own.rate, run.members[0].unit)))
    channels += _channels(table, singles, rows, described, timing)

    def seconds(places: Rows) -> np.ndarray:
        return timing.seconds(places if rows is None else np.searchsorted(rows, places))

    events = dict(split.events)
    for own_rows, signals in split.others:
        times = _times(roles, own_rows) or [TimeColumn(seconds(own_rows), 1.0)]
        if steady := _steady_timing(times, len(own_rows), path):
            late = float(seconds(own_rows[:1])[0])
            channels += [
                delayed(each, late, path) for each in _channels(table, signals, own_rows, described, steady)
            ]
            warn(f"{path} gives {signals[0].name} rows of its own, which are read at {steady.rate:g} Hz.")
            continue
        for signal in signals:
            for row, value in zip(
                own_rows.tolist(), TableColumn(table, signal.column, own_rows)[:], strict=True
            ):
                events[row] = f"{events.get(row, '')} {signal.name} {value:.15g}".strip()
    if events:
        warn(f"{path} has rows with an event and no samples, which become annotations: {len(events)}.")
    places = np.array(sorted(events), np.intp)
    marks = [
        Annotation(onset, None, events[row])
        for onset, row in zip(seconds(places).tolist(), places, strict=True)
    ]
    return Recording(tuple(channels), roles.start or described.start, tuple(described.comments), tuple(marks))


def _times(roles: Roles, rows: Rows | None) -> list[TimeColumn]:
    return [TimeColumn(replace(values, rows=rows), seconds) for values, seconds in roles.times]


def _steady_timing(times: list[TimeColumn], count: int, path: Path) -> Timing | None:
    """Return the timing of another sensor's rows, or None if they come at no steady rate."""
    try:
        with held_notes() as notes:
            timing = settle_timing(path, None, None, times)
    except CslearnError:
        return None
    if (
        count < _LEAST_READINGS
        or timing.gap_sizes.sum() > count / 2
        or any("stray" in note for note in notes)
    ):
        return None
    for note in notes:
        warn(note)
    return timing


def _channels(
    table: Store, signals: list[Signal], rows: Rows | None, described: Description, timing: Timing
) -> list[Channel]:
    channels, auxiliary = [], []
    for column, name, unit in signals:
        channel = Channel.from_values(name, TableColumn(table, column, rows), timing.rate, unit)
        span = int(channel.samples.max()) - int(channel.samples.min())
        if column in described.bits and (channel.gain, channel.offset) == (1, 0):
            channel = replace(channel, bits=max(described.bits[column], span.bit_length()))
        if column in described.scales:
            factor, offset = described.scales[column]
            gain = channel.gain / factor
            channel = replace(channel, gain=gain, offset=channel.offset - offset * gain, header={})
        if column not in described.auxiliary:
            channels.append(timing.spread(channel))
        elif span:
            auxiliary.append(timing.spread(channel))
        else:
            described.comments.append(f"{name} = {channel.cut(0, 1).physical()[0]:g}")
    return channels + auxiliary
