"""Settling a table's rate and gaps from --fs, the rate that it states, its timestamps and its counter."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cslearn.formats.expansion import count_missing
from cslearn.formats.rates import round_rate
from cslearn.formats.timestamps import Clock, Floats, Rows, UnusableTimestamps, counter_gaps, fit_clock
from cslearn.recording import Channel
from cslearn.recording.grid import Column
from cslearn.runtime.errors import CslearnError, warn

# With no unit, a step between these is in seconds. A longer one may be in milliseconds, and a shorter
# one in minutes or in a spreadsheet's days.
_SHORTEST_BARE_STEP, _LONGEST_BARE_STEP = 4.9e-5, 0.1001
# Clocks of cheap devices are off by about one per cent.
_AGREEMENT = 0.02
_APART = 0.05  # two time columns that differ by this share belong to different signals
# One wrong timestamp must not turn a small file into days of missing samples.
_MOST_MISSING, _MOST_MISSING_A_ROW = 1 << 24, 10


@dataclass(frozen=True)
class TimeColumn:
    """Timestamps, and the seconds in their unit if it is known."""

    values: Column
    seconds: float | None


@dataclass(frozen=True)
class Timing:
    """A rate, and how many missing samples go before which rows."""

    rate: float
    gap_rows: Rows = field(default_factory=lambda: np.zeros(0, np.intp))
    gap_sizes: Rows = field(default_factory=lambda: np.zeros(0, np.intp))

    def seconds(self, rows: Rows) -> Floats:
        """Return when rows fall, counting the gaps before them."""
        lost = np.append(0, np.cumsum(self.gap_sizes))[np.searchsorted(self.gap_rows, rows, side="right")]
        return (rows + lost) / self.rate

    def within_rows(self, samples: int) -> "Timing":
        """Return the timing of a signal that has several samples in each row."""
        return Timing(float(f"{self.rate * samples:.14g}"), self.gap_rows * samples, self.gap_sizes * samples)

    def spread(self, channel: Channel) -> Channel:
        """Put the gaps into a channel that has one sample a row."""
        if not self.gap_rows.size:
            return channel
        count_missing(int(self.gap_sizes.sum()))
        runs = np.empty(2 * len(self.gap_rows) + 1, np.intp)
        runs[::2], runs[1::2] = np.diff(self.gap_rows, prepend=0, append=len(channel)), self.gap_sizes
        present = np.repeat(np.arange(len(runs)) % 2 == 0, runs)
        samples, missing = np.zeros(len(present), np.int32), np.ones(len(present), np.bool_)
        samples[present], missing[present] = channel.samples, channel.missing
        return replace(channel, samples=samples, missing=missing)


def settle_timing(
    path: Path,
    fs: float | None,
    stated: float | None,
    times: Sequence[TimeColumn],
    counter: Column | None = None,
    per_row: int = 1,
) -> Timing:
    """Take the rate from `fs`, else from what the file states, else from its steadiest timestamps.

    Where a row holds `per_row` samples, `fs` and `stated` count samples and the result counts rows.
    """
    given = fs or stated
    if fs and stated and not math.isclose(fs, stated, rel_tol=1e-4):
        warn(f"{path} states a rate of {stated:g} Hz, but --fs {fs:g} is used.")
    clocks, fault = [], ""
    for column in times:
        try:
            clocks.append((_clock(column.values, column.seconds), column.seconds))
        except UnusableTimestamps as error:
            fault = str(error)
    if not clocks:
        if given is None:
            cause = f"timestamps that {fault}" if fault else "no time column"
            raise CslearnError(f"{path} has {cause}, so its sampling rate is unknown. Pass --fs.")
        if fault:
            warn(f"{path} has timestamps that {fault}. Its rows are taken in order, at {given:g} Hz.")
        return _with_gaps(path, given, *_counted(path, counter), per_row)

    clock, seconds = min(clocks, key=lambda pair: (pair[1] is None, not pair[0].steady, pair[0].doubt))
    clocks = [(other, unit or _bare_unit(other.step / per_row)) for other, unit in clocks]
    seconds = seconds or _bare_unit(clock.step / per_row)
    measured = None if seconds is None else round_rate(per_row / (clock.step * seconds), clock.doubt)
    rate = given or measured
    if rate is None:
        in_ms = round_rate(1000 * per_row / clock.step, clock.doubt)
        raise CslearnError(
            f"{path} has a time column with no unit that steps by {clock.step:.4g}. "
            f"Pass --fs: {in_ms:g} if that is milliseconds, {in_ms / 1000:g} if seconds."
        )
    if measured and abs(rate / measured - 1) > max(_AGREEMENT, clock.doubt):
        warn(f"{path} has timestamps that give {measured:g} Hz, but {rate:g} Hz is used, as stated.")
    elif not given and clock.doubt > _AGREEMENT:
        warn(f"{path} has coarse timestamps: {rate:g} Hz is good to {clock.doubt:.0%}. --fs sets it.")
    for other, unit in clocks:
        if seconds and unit and other.steady and abs(other.step * unit / (clock.step * seconds) - 1) > _APART:
            warn(
                f"{path} also has a time column at {per_row / (other.step * unit):.4g} Hz, but every channel "
                f"is read at {rate:g} Hz. Give each rate a file of its own."
            )
    if clock.disordered:
        warn(f"{path} has {clock.disordered} timestamps that repeat or step back. Rows keep their order.")
    sizes = np.rint(clock.gap_lengths / clock.step).astype(np.intp)
    if counter is not None and given and not clock.steady:
        # A counter sees single lost samples, but wraps during a long pause.
        counted = _counted(path, counter)
        if counted[1].sum() >= sizes.sum() / 2:
            return _with_gaps(path, rate, *counted, per_row)
    if clock.stray:
        stray = clock.stray / clock.step / rate * per_row
        warn(f"{path} has timestamps that stray {stray:.2g} s from a steady rate. Rows are spaced evenly.")
    if seconds and measured:
        sizes = np.rint((clock.gap_lengths + clock.step) * seconds * measured / per_row).astype(np.intp) - 1
    return _with_gaps(path, rate, clock.gap_rows[sizes > 0], sizes[sizes > 0], per_row)


def _bare_unit(step: float) -> float | None:
    return 1.0 if _SHORTEST_BARE_STEP <= step <= _LONGEST_BARE_STEP else None


def _clock(column: Column, seconds: float | None) -> Clock:
    times = np.asarray(column[:], np.float64)
    if not np.isfinite(times).all():
        # Some devices stamp only the first sample of a packet.
        present = np.flatnonzero(np.isfinite(times))
        if len(present) < 2:
            raise UnusableTimestamps("are missing")
        pace = np.median(np.diff(times[present]) / np.diff(present))
        rows = np.arange(len(times))
        last = present[np.maximum(np.searchsorted(present, rows, side="right") - 1, 0)]
        times = times[last] + (rows - last) * pace
    with np.errstate(all="ignore"):
        clock = fit_clock(_unwrapped(times, seconds))
    if not 1e-30 < clock.step < 1e30:
        raise UnusableTimestamps("are not evenly spaced")
    if not clock.gap_lengths.sum() / clock.step <= max(_MOST_MISSING, _MOST_MISSING_A_ROW * len(times)):
        row = clock.gap_rows[np.argmax(clock.gap_lengths)] + 1
        raise UnusableTimestamps(f"leap far ahead at data row {row}")
    return clock


def _unwrapped(times: Floats, seconds: float | None) -> Floats:
    """Let a timer of 16, 24 or 32 bits, or the fraction of a second, count on past its overflow."""
    periods = [*([1 / seconds] if seconds and seconds < 1 else []), 2.0**16, 2.0**24, 2.0**32]
    period = min((period for period in periods if times.max(initial=0) < period), default=math.inf)
    wraps = np.diff(times) < -0.9 * period
    return times + period * np.append(0, np.cumsum(wraps)) if wraps.any() else times


def _counted(path: Path, counter: Column | None) -> tuple[Rows, Rows]:
    counts = np.zeros(0) if counter is None else counter[:]
    rows, sizes = counter_gaps(counts)
    if sizes.sum() > max(_MOST_MISSING, _MOST_MISSING_A_ROW * len(counts)):
        warn(f"{path} has a sample counter that leaps far ahead. Its rows are taken in order.")
        return rows[:0], sizes[:0]
    return rows, sizes


def _with_gaps(path: Path, rate: float, rows: Rows, sizes: Rows, per_row: int) -> Timing:
    if rows.size:
        gaps = "a gap" if len(rows) == 1 else f"{len(rows)} gaps, the first"
        lost = int(sizes.sum()) * per_row
        if lost > max(_MOST_MISSING, _MOST_MISSING_A_ROW * int(rows[-1]) * per_row) and per_row > 1:
            raise CslearnError(
                f"{path} leaps far ahead at data row {rows[np.argmax(sizes)] + 1}. Split it there."
            )
        warn(f"{path} has {gaps} before data row {rows[0] + 1}: {lost:,} samples are marked missing.")
    return Timing(rate / per_row, rows, sizes)
