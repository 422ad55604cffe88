"""The worst moments of a file, laid out in millimetres on ECG paper: the original over the decoded signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cslearn.evaluation.detectors import signal_of
from cslearn.evaluation.moments import Moment, worst_moments
from cslearn.evaluation.tables import Cell, Table, show
from cslearn.recording import Channel, Recording
from cslearn.recording.units import microvolts_per

MM_A_SECOND, MM_A_MILLIVOLT = 25, 10
_SECONDS, _COUNT = 10, 4
_SQUARE, _MARGIN = 5, 15  # mm: a large square, and the room for the calibration pulse
_TALLEST, _USUAL_HEIGHT = 60, 20  # mm of one trace
_MOST_POINTS = 5000


@dataclass(frozen=True)
class Strip:
    """Lengths are in millimetres from the top left. `original` and `decoded` are SVG paths."""

    moment: Moment
    scale: str
    width: float
    row: float  # the height of each of the two rows
    original: str
    decoded: str
    pulse: str  # 1 mV for 0.2 s; empty off ECG paper's own scale
    marked: float  # the moment's place


def worst_strips(original: Recording, decoded: Recording, signal: str | None) -> list[Strip]:
    """Return the worst moments of all channels, the worst first."""
    found = [
        (moment, pair)
        for pair in zip(original.channels, decoded.channels, strict=True)
        for moment in worst_moments(*pair, _COUNT, _SECONDS / 2)
    ]
    found.sort(key=lambda one: one[0].severity, reverse=True)
    return [_strip(moment, *pair, signal) for moment, pair in found[:_COUNT]]


def moments_table(strips: Sequence[Strip]) -> Table:
    moments = [strip.moment for strip in strips]
    rows: list[list[Cell]] = [
        [one.channel, one.clock, one.error, one.mean_error, one.unit] for one in moments
    ]
    note = "" if rows else "Every sample is exact."
    return Table("Worst moments", ["Channel", "At", "Error", "Mean over 40 ms", "Unit"], rows, note)


def _strip(moment: Moment, original: Channel, decoded: Channel, signal: str | None) -> Strip:
    length = max(round(_SECONDS * original.rate), 2)
    first = max(min(round(moment.seconds * original.rate) - length // 2, len(original) - length), 0)
    missing = original.missing[first : first + length]
    rows = np.array([one.samples[first : first + length] for one in (original, decoded)]) / original.gain
    low, high = rows[:, ~missing].min(), rows[:, ~missing].max()
    microvolts = microvolts_per(original.unit)
    if microvolts and signal_of(original, signal) == "ecg":
        # As an electrocardiograph does, halve the gain for what would not fit.
        halvings = math.ceil(math.log2(max((high - low) * microvolts / 1000 * MM_A_MILLIVOLT / _TALLEST, 1)))
        pulse = MM_A_MILLIVOLT / 2**halvings
        gain, scale = pulse * microvolts / 1000, f"{pulse:g} mm/mV"
    else:
        pulse, gain = 0.0, _USUAL_HEIGHT / (high - low)
        scale = f"{_SQUARE / gain:.3g} {show(original.unit)} a large square"
    row = _SQUARE * (math.ceil(max((high - low) * gain, pulse) / _SQUARE) + 2)
    across = _MARGIN + MM_A_SECOND * np.arange(len(missing)) / original.rate
    down = row / 2 - (rows - (high + low) / 2) * gain
    foot = row - _SQUARE
    return Strip(
        moment,
        f"{MM_A_SECOND} mm/s, {scale}",
        _MARGIN + MM_A_SECOND * _SECONDS,
        row,
        _path(across, down[0], missing),
        _path(across, down[1], missing),
        f"M2.5,{foot}H5v{-pulse:g}h5v{pulse:g}h2.5" if pulse else "",
        _MARGIN + MM_A_SECOND * (moment.seconds - first / original.rate),
    )


def _path(across: NDArray, down: NDArray, missing: NDArray[np.bool_]) -> str:
    """Lift the pen in gaps. Of more samples than can be seen, keep each few's highest and lowest."""
    stride = math.ceil(2 * len(down) / _MOST_POINTS) if len(down) > _MOST_POINTS else 1
    few = np.pad(down, (0, -len(down) % stride), "edge").reshape(-1, stride)
    starts = np.arange(0, len(down), stride)
    kept = np.unique([starts + few.argmin(axis=1), starts + few.argmax(axis=1)])
    lifted = np.append(True, missing[kept][:-1])
    points = zip(across[kept], down[kept], lifted, missing[kept], strict=True)
    return "".join(f"{'M' if move else 'L'}{x:.2f},{y:.2f}" for x, y, move, gap in points if not gap)
