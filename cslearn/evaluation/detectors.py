"""Finding heartbeats with published detectors, which share nothing with any codec's own."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, signal

from cslearn.recording import Channel
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import CslearnError, suggest

Values = NDArray[np.float64]
Indices = NDArray[np.int64]

SIGNALS = ("ecg", "ppg")
MATCH_SECONDS = 0.15  # the usual window within which two marks are the same beat
SHORTEST_SECONDS = 4.0  # the QRS detector learns its thresholds from the first two
LOWEST_RATE = {"ecg": 61.0, "ppg": 17.0}  # just over twice the top of each detector's band
QRS_BAND = (5.0, 30.0)
PULSE_BAND = (0.5, 8.0)

# Elgendi's lengths of a systolic peak and of a pulse in seconds, and his threshold's offset.
_PEAK_SECONDS, _PULSE_SECONDS, _OFFSET = 0.111, 0.667, 0.02
_REFRACTORY_SECONDS = 0.3
# A beat is compared with this many before it, so that alternating shapes still find their like.
_NEIGHBOURS = 4
_QUIET = 0.1  # of the tallest QRS complexes
_LONGEST_PAUSE, _RUN_UP = 1.5, 0.25  # seconds
_SHAPE_SPAN = {"ecg": (-0.25, 0.4), "ppg": (-0.5, 0.9)}


def signal_of(channel: Channel, stated: str | None = None) -> str | None:
    """Return `ecg`, `ppg` or None: by the channel's name, else as `stated`, else ECG if it is in millivolts.

    The name comes first because a PPG set may hold an ECG lead too.
    """
    if stated is not None and stated not in SIGNALS:
        raise CslearnError(f"There is no signal {stated}. {suggest(str(stated), SIGNALS)}")
    kind = named_signal(channel.name) or stated or ("ecg" if channel.unit == "mV" else None)
    return kind if kind in SIGNALS else None


def obstacle(length: int, rate: float, kind: str) -> str:
    """Say why no detector can run on such a signal, or return nothing."""
    if rate < LOWEST_RATE[kind]:
        return f"the detector needs at least {LOWEST_RATE[kind]:g} Hz"
    if length < SHORTEST_SECONDS * rate:
        return f"the detector needs at least {SHORTEST_SECONDS:g} s"
    return ""


def detect(values: Values, rate: float, kind: str) -> Indices:
    """Return the samples of the R peaks (Pan and Tompkins) or the systolic peaks (Elgendi)."""
    moving = np.flatnonzero(values != values[0])
    if not moving.size or obstacle(len(values) - moving[0] + 1, rate, kind):
        return np.zeros(0, np.int64)
    if kind == "ppg":
        return _detect_pulses(values, rate)
    from sleepecg import detect_heartbeats  # slow to import, and PPG does without it

    start = _lead_in(values, rate)
    start = 0 if obstacle(len(values) - start, rate, kind) else start
    return start + np.asarray(detect_heartbeats(values[start:] - values[start], rate), np.int64)


def _lead_in(values: Values, rate: float) -> int:
    """Return the length of a nearly flat start, from whose ripple the detector would take its thresholds."""
    swings = np.abs(band_pass(values, rate, *QRS_BAND))
    first = int(np.argmax(swings > _QUIET * np.quantile(swings, 0.99)))
    return first - round(_RUN_UP * rate) if first > _LONGEST_PAUSE * rate else 0


def match(first: Values, second: Values) -> tuple[Indices, Indices]:
    """Pair two sorted lists of times one to one: each is the other's nearest, within the window."""
    if not first.size or not second.size:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    forward, backward = _nearest(first, second), _nearest(second, first)
    mutual = backward[forward] == np.arange(len(first))
    paired = np.flatnonzero(mutual & (np.abs(second[forward] - first) <= MATCH_SECONDS))
    return paired, forward[paired]


def likeness(values: Values, beats: Indices, rate: float, kind: str) -> float:
    """Return the median correlation of a beat with the most alike of the few before it.

    A detector marks something in any signal. Heartbeats repeat; marks in noise do not.
    """
    if len(beats) < 3:
        return 0.0
    rows, best = shapes(values, beats, rate, kind), np.full(len(beats), -1.0)
    for lag in range(1, _NEIGHBOURS + 1):
        best[lag:] = np.maximum(best[lag:], np.einsum("ij,ij->i", rows[lag:], rows[:-lag]))
    return float(np.median(best[1:]))


def shapes(values: Values, beats: Indices, rate: float, kind: str) -> Values:
    """Return each beat free of wander and hiss, scaled so that the product of two is their correlation."""
    filtered = band_pass(values, rate, PULSE_BAND[0], QRS_BAND[1])
    return unit_rows(around(filtered, beats, rate, *_SHAPE_SPAN[kind]))


def peaks(values: Values, beats: Indices, rate: float, reach: float, signs: Values) -> tuple[Values, Values]:
    """Return the time and value of the extreme within `reach` seconds of each beat, timed between samples."""
    near = around(values, beats, rate, -reach, reach) * signs[:, None]
    top = near.argmax(axis=1) + beats - round(reach * rate)
    left, middle, right = (around(values, top, rate, -1 / rate, 1 / rate) * signs[:, None]).T
    curvature = left - 2 * middle + right
    shift = np.divide(left - right, 2 * curvature, out=np.zeros(len(beats)), where=curvature < 0)
    return (top + np.clip(shift, -0.5, 0.5)) / rate, middle * signs


def unit_rows(rows: Values) -> Values:
    """Give each row a mean of 0 and a length of 1."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), np.finfo(float).tiny)


def band_pass(values: Values, rate: float, low: float, high: float) -> Values:
    """Filter without delay. A top edge that the rate cannot hold is lowered."""
    sections = signal.butter(2, (low, min(high, 0.49 * rate)), "bandpass", fs=rate, output="sos")
    return signal.sosfiltfilt(sections, values - values.mean())


def around(values: NDArray, beats: Indices, rate: float, start: float, stop: float) -> NDArray:
    """Return `[beats, samples]` from `start` to `stop` seconds after each beat. The signal's ends repeat."""
    offsets = np.arange(round(start * rate), round(stop * rate) + 1)
    return values[np.clip(beats[:, None] + offsets, 0, len(values) - 1)]


def recorded_whole(
    missing: NDArray[np.bool_], beats: Indices, rate: float, start: float, stop: float
) -> NDArray[np.bool_]:
    """Return whether each beat's span of seconds lies within the signal and holds no gap."""
    gaps = np.flatnonzero(missing)
    first, last = beats + round(start * rate), beats + round(stop * rate)
    return (first >= 0) & (last < len(missing)) & (gaps.searchsorted(first) == gaps.searchsorted(last + 1))


def _nearest(times: Values, others: Values) -> Indices:
    return np.searchsorted((others[1:] + others[:-1]) / 2, times)


def _detect_pulses(values: Values, rate: float) -> Indices:
    """A pulse is where the energy's short average stays above its long one for a peak's length."""
    filtered = band_pass(values, rate, *PULSE_BAND)
    energy = np.square(np.maximum(filtered, 0))
    peak, pulse = round(_PEAK_SECONDS * rate), round(_PULSE_SECONDS * rate)
    threshold = ndimage.uniform_filter1d(energy, pulse) + _OFFSET * energy.mean()
    above = ndimage.uniform_filter1d(energy, peak) > threshold
    pulses: list[int] = []
    for start, stop in np.flatnonzero(np.diff(above, prepend=False, append=False)).reshape(-1, 2):
        top = start + int(filtered[start:stop].argmax())
        if stop - start >= peak and (not pulses or top - pulses[-1] > _REFRACTORY_SECONDS * rate):
            pulses.append(top)
    return np.array(pulses, np.int64)
