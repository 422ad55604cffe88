"""Find heartbeats well enough to predict them. This is a codec's detector, not a clinical one."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.vectors import read, write

REFRACTORY_SECONDS = 0.22  # no heart beats faster than about 270 a minute
LONGEST_INTERVAL_SECONDS = 2.0  # a stretch this long nearly always holds a beat
NEIGHBOURS = 4  # stretches on each side that set the height expected of a beat
THRESHOLD = 0.35  # of that height
QRS_EDGE_SECONDS, PULSE_EDGE_SECONDS = 0.025, 0.08
SHARP_SHARE = 0.27  # of the slope's energy; the training records of ECG lie above it and those of PPG below


def is_pulse_wave(signal: NDArray, rate: float) -> bool:
    """Whether a signal's slopes are slow, as in PPG or blood pressure, rather than sharp, as in ECG."""
    span = max(1, round(QRS_EDGE_SECONDS * rate))
    if len(signal) <= span:
        return False
    slope = np.diff(smooth(smooth(signal, span), span))
    if not slope.any():
        return False
    return bool(np.square(slope - smooth(slope, 5 * span)).sum() < SHARP_SHARE * np.square(slope).sum())


def find_beats(leads: NDArray[np.floating], rate: float) -> NDArray[np.int64]:
    """Return the samples at which `leads` [leads, samples] are steepest in each beat."""
    pulses = 2 * sum(is_pulse_wave(lead[: round(60 * rate) + 1], rate) for lead in leads) > len(leads)
    span = max(1, round((PULSE_EDGE_SECONDS if pulses else QRS_EDGE_SECONDS) * rate))
    reach = max(1, round(REFRACTORY_SECONDS * rate))
    samples = leads.shape[1]
    if samples < 4 * max(span, reach):
        return np.zeros(0, np.int64)
    energy = np.zeros(samples, np.float32)
    for lead in leads:
        slope = np.zeros(samples, np.float32)
        np.subtract(lead[2:], lead[:-2], out=slope[1:-1])
        slope = smooth(smooth(slope, span), span)
        if pulses:  # only the steeper edge counts, so that a pulse's fall is not taken for another beat
            slope = np.maximum(slope * np.sign(np.sum(slope * slope * slope, dtype=float)), 0)
        else:
            slope -= smooth(slope, 5 * span)  # T waves and baseline wander are slower
        np.square(slope, out=slope)
        energy += slope / (slope.mean() + 1e-30)
    height = np.sqrt(np.maximum(smooth(energy, span if pulses else 4 * span), 0))

    peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
    stretch = max(1, round(LONGEST_INTERVAL_SECONDS * rate))
    tallest = np.pad(np.maximum.reduceat(height, np.arange(0, samples, stretch)), NEIGHBOURS, "symmetric")
    expected = np.median(sliding_window_view(tallest, 2 * NEIGHBOURS + 1), axis=1)
    peaks = peaks[height[peaks] > THRESHOLD * expected[peaks // stretch]]

    peaks = peaks[np.argsort(-height[peaks], kind="stable")]
    _keep_apart(peaks, reach, np.zeros(samples, np.bool_))
    return np.sort(peaks[peaks >= 0])


def smooth(values: NDArray, span: int) -> NDArray[np.floating]:
    """Average over a centred window of `span` samples, made odd. Single precision stays so."""
    values = np.ascontiguousarray(values, np.float32 if values.dtype == np.float32 else np.float64)
    means = np.empty_like(values)
    if len(values):
        _smooth(values, int(span) // 2, means)
    return means


@bare_kernel
def _smooth(values: NDArray[np.floating], half: int, means: NDArray[np.floating]) -> None:
    last, share = len(values) - 1, 1 / (2 * half + 1)
    total = (half + 1) * np.float64(values[0]) + max(half - last - 1, 0) * np.float64(values[last])
    for at in range(min(half, last + 1)):
        total += read(values, at)
    for at in range(len(values)):
        total += np.float64(read(values, min(at + half, last))) - np.float64(
            read(values, max(at - half - 1, 0))
        )
        write(means, at, total * share)


@bare_kernel
def _keep_apart(peaks: NDArray[np.int64], reach: int, taken: NDArray[np.bool_]) -> None:
    """Set to -1 each peak that is within `reach` of one that is kept and comes before it in the list."""
    for number in range(len(peaks)):
        if taken[peaks[number]]:
            peaks[number] = -1
            continue
        for at in range(max(0, peaks[number] - reach), min(peaks[number] + reach + 1, len(taken))):
            taken[at] = True
