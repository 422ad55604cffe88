"""Find heartbeats well enough to predict them. This is a codec's detector, not a clinical one."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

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
    energy = np.zeros(samples)
    for lead in leads:
        slope = np.gradient(smooth(smooth(lead, span), span))
        if pulses:  # only the steeper edge counts, so that a pulse's fall is not taken for another beat
            slope = np.maximum(slope * np.sign(np.sum(slope * slope * slope)), 0)
        else:
            slope -= smooth(slope, 5 * span)  # T waves and baseline wander are slower
        energy += slope * slope / (np.mean(slope * slope) + 1e-30)
    height = np.sqrt(np.maximum(smooth(energy, span if pulses else 4 * span), 0))

    peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
    stretch = max(1, round(LONGEST_INTERVAL_SECONDS * rate))
    tallest = np.pad(np.maximum.reduceat(height, np.arange(0, samples, stretch)), NEIGHBOURS, "symmetric")
    expected = np.median(sliding_window_view(tallest, 2 * NEIGHBOURS + 1), axis=1)
    peaks = peaks[height[peaks] > THRESHOLD * expected[peaks // stretch]]

    taken = np.zeros(samples, np.bool_)
    beats = []
    for peak in peaks[np.argsort(-height[peaks], kind="stable")].tolist():
        if not taken[peak]:
            beats.append(peak)
            taken[max(0, peak - reach) : peak + reach + 1] = True
    return np.sort(np.array(beats, np.int64))


def smooth(values: NDArray[np.floating], span: int) -> NDArray[np.float64]:
    """Average over a centred window of `span` samples, made odd."""
    half = span // 2
    sums = np.cumsum(np.pad(values, (half + 1, half), "edge"), dtype=np.float64)
    return (sums[2 * half + 1 :] - sums[: len(values)]) / (2 * half + 1)
