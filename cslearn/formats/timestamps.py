"""From timestamps to a steady rate and its gaps.

Timestamps are rounded, jitter, and come in bursts, so their median step is not the rate. A gap is a
jump from which the timestamps never catch up. The rate is the slope of what remains.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]

_SAMPLE = 200_000  # rows on which statistics are taken
_WINDOW = 32  # rows that show how far timestamps wander from one moment to the next
_RARE = 0.02
_REFITS = 4
_LEAST_TICKS = 4
_LONGEST_BURST = 256
_MOST_CANDIDATES = 100_000


class UnusableTimestamps(ValueError):
    """The message ends a sentence that begins "Its timestamps"."""


@dataclass(frozen=True)
class Clock:
    """A fitted line through timestamps, in their own unit."""

    step: float
    doubt: float  # the share by which `step` may be off
    gap_rows: Rows  # the first row after each gap
    gap_lengths: Floats  # the time lost in each
    steady: bool  # whether each row lies a whole number of steps after the last
    stray: float  # how far rows lie from the line, if further than jitter explains
    disordered: int  # rows that repeat or step back, among timestamps that otherwise never do


def fit_clock(times: Floats) -> Clock:
    """Fit evenly spaced samples to timestamps."""
    if len(times) < 2 or not np.isfinite(times).all() or times[0] == times[-1]:
        raise UnusableTimestamps("do not advance")
    if times[-1] < times[0]:
        raise UnusableTimestamps("run backwards")
    steps = np.diff(times)
    found = _steady_gaps(times, steps)
    rows, lengths, longest = found or _gaps_under_jitter(times, steps)
    if steps.min() < -4 * longest:
        raise UnusableTimestamps(f"go back at data row {np.argmin(steps) + 2}")
    disordered = int(np.count_nonzero(steps <= 0))

    step, band, core, rows_spanned = _fit_step(times, rows, longest)
    if found:
        lengths = steps[rows - 1] - step
    if core > max(3 * longest, 0.03 * step * len(times)):
        raise UnusableTimestamps("are not evenly spaced")
    # A stray is a stall or a true change of pace, which must not widen the choice of round rates.
    strays = band > 3 * longest
    doubt = min(band, 3 * longest) / (step * rows_spanned) + 1e-12
    if disordered > len(times) / 2:
        doubt = max(doubt, 1 / rows_spanned)  # a tick falls anywhere between two rows
    rare = disordered < _RARE * len(times) and np.median(np.abs(steps[:_SAMPLE] - step)) < step / 20
    return Clock(step, float(doubt), rows, lengths, bool(found), band * strays, disordered * bool(rare))


def _fit_step(times: Floats, gap_rows: Rows, longest: float) -> tuple[float, float, float, float]:
    """Fit parallel lines to the stretches between gaps, leaving out the rows that a stall has made late.

    Return the slope, the band about the lines of all rows and of those fitted, and the longest stretch.
    """
    picked = np.unique(np.linspace(0, len(times) - 1, min(len(times), _SAMPLE)).astype(np.intp))
    # A clock of whole seconds is right only in the rows at which it ticks.
    ticks = times[1:] != times[:-1]
    if _LEAST_TICKS * (len(gap_rows) + 1) <= np.count_nonzero(ticks) < len(times) / _WINDOW:
        picked = np.flatnonzero(ticks) + 1
    stretch = np.searchsorted(gap_rows, picked, side="right")
    fitted = np.ones(len(picked), np.bool_)
    for _ in range(_REFITS):
        sizes = np.maximum(np.bincount(stretch, fitted), 1)
        index, time = (
            values - (np.bincount(stretch, values * fitted) / sizes)[stretch]
            for values in (picked.astype(np.float64), times[picked] - times[0])
        )
        step = float((index * time)[fitted].sum() / (index * index)[fitted].sum())
        if not step > 0:
            raise UnusableTimestamps("are not evenly spaced")
        off = time - index * step
        distance = np.abs(off - np.median(off))
        fitted = distance <= max(2 * longest, 4 * float(np.median(distance)))
    spanned = np.diff(gap_rows, prepend=0, append=len(times)).max() - 1
    return step, float(np.ptp(off)), float(np.ptp(off[fitted])), float(spanned)


def _steady_gaps(times: Floats, steps: Floats) -> tuple[Rows, Floats, float] | None:
    """Find the gaps of timestamps whose steps are all near a multiple of one step, or return None."""
    head = steps[:_SAMPLE]
    median = np.quantile(head, 0.5, method="lower")
    if median <= 0:
        return None
    step = float(head[np.abs(head - median) < 0.55 * median].mean())
    rows = np.flatnonzero(steps > 1.45 * step) + 1
    multiples = steps[rows - 1] / step
    if steps.min() < 0.55 * step or (np.abs(multiples - np.rint(multiples))[multiples < 3] > 0.35).any():
        return None
    # Packets that arrive in quick bursts leave more time between them than they fill.
    short = len(rows) > 2 and np.median(np.diff(rows)) <= _LONGEST_BURST
    if short and np.median(multiples) > max(4, float(np.median(np.diff(rows))) / 2):
        return None
    # Whole milliseconds at 750 Hz step 1, 1, 2. That is rounding, and no sample is lost.
    if len(rows) > _LEAST_TICKS and multiples.max() < 2.5 and np.ptp(np.diff(rows)) <= 2 and _is_decade(step):
        return rows[:0], steps[:0], 2 * step
    doubles = np.count_nonzero(multiples < 2.5) > max(2, _RARE * len(steps))
    if doubles and len(times) >= _WINDOW:
        windows = times[: min(len(times), _SAMPLE) // _WINDOW * _WINDOW].reshape(-1, _WINDOW)
        lines = np.linspace(windows[:, 0], windows[:, -1], _WINDOW, axis=1)
        paces = np.ptp(windows, axis=1)
        alike = np.ptp(np.quantile(paces, [0.1, 0.9])) < 1.1 * step
        if alike and np.median(np.ptp(windows - lines, axis=1)) < 1.5 * step:
            return None
    return rows, steps[rows - 1] - step, step


def _is_decade(step: float) -> bool:
    return bool(abs(np.log10(step) - np.rint(np.log10(step))) < 1e-3)


def _gaps_under_jitter(times: Floats, steps: Floats) -> tuple[Rows, Floats, float]:
    """Return the gaps' rows and lengths, and the longest step that is usual."""
    head = steps[:_SAMPLE]
    if not (head > 0).any():
        raise UnusableTimestamps("do not advance")
    pace = np.minimum(head, np.quantile(head[head > 0], 0.98, method="lower")).mean()
    # Where rows arrive in long bursts, the rare waits between them are no gaps but most of the time.
    waits = np.flatnonzero(head > 20 * pace)
    if len(waits) > 2 and np.median(np.diff(waits)) <= _LONGEST_BURST:
        capped = np.minimum(head, np.median(head[waits])).mean()
        pace = capped if capped > 2 * pace else pace
    burst = len(head) // max(1, int(np.count_nonzero(head > pace)))
    window = min(max(_WINDOW, 3 * burst), len(head))
    windows = head[: len(head) // window * window].reshape(-1, window)
    longest, spans = float(np.quantile(windows.max(axis=1), 0.5, method="lower")), windows.sum(axis=1)
    usual = np.abs(spans - np.quantile(spans, 0.5, method="lower")) <= 1.2 * abs(longest)
    step = float(spans[usual].mean() / window) if usual.any() else 0.0
    candidates = np.flatnonzero(steps > max(1.5 * step, 1.1 * longest)) + 1
    if step <= 0 or len(candidates) > _MOST_CANDIDATES:
        raise UnusableTimestamps("are not evenly spaced")

    def earliest(start: int, stop: int) -> float:
        """A delay only ever makes a timestamp late, so the earliest of a stretch shows its true place."""
        stop = min(stop, len(times))
        return float((times[start:stop] - times[0] - np.arange(start, stop) * step).min())

    rows, lengths = [0], []
    for row in candidates.tolist():
        before = earliest(max(rows[-1], row - window), row)
        # After a stall, a backlog as long as the stall arrives before the timestamps are on time again.
        backlog = int(min(2 * steps[row - 1] / step, 100 * window))
        lasting = earliest(row, row + window + backlog) - before
        if lasting > max(0.6 * step, (longest - step) / 2) and row + 2 < len(times):
            rows.append(row)
            lengths.append(lasting)
    return np.array(rows[1:], np.intp), np.array(lengths), longest


def counter_gaps(counts: Floats) -> tuple[Rows, Rows]:
    """Return the first row after each skip of a sample counter, which may wrap, and the samples skipped."""
    steps = np.diff(counts) if np.isfinite(counts).all() else counts[:0]
    usual = np.median(steps[:_SAMPLE]) if steps.size else 0
    if usual <= 0 or np.count_nonzero(steps == usual) < 0.8 * len(steps):
        return np.zeros(0, np.intp), np.zeros(0, np.intp)
    # One garbled count, after which the counter goes on as before, skips nothing.
    garbled = np.flatnonzero((steps[:-1] != usual) & (counts[2:] - counts[:-2] == 2 * usual))
    steps[garbled] = steps[garbled + 1] = usual
    span = np.ptp(np.delete(counts, garbled + 1))
    steps[steps < -span / 2] += span + usual
    rows = np.flatnonzero(steps >= 2 * usual)
    return rows + 1, np.fmin(steps[rows] // usual - 1, 2**40).astype(np.intp)
