"""Finding where each beat's P wave, QRS complex and T wave begin and end, from smoothed slopes.

The QRS complex is the steep stretch around a beat. P and T are the largest swings from a chord before and
after it, and each ends where its flank has flattened. The constants were chosen on LUDB's training records.
"""

import numpy as np
from scipy import ndimage

from cslearn.evaluation.detectors import Indices, Values

BOUNDARIES = ("P onset", "P end", "QRS onset", "QRS end", "T onset", "T end")
P_ONSET, P_END, QRS_ONSET, QRS_END, T_ONSET, T_END = range(len(BOUNDARIES))

# In seconds.
_QRS_SMOOTHING, _P_SMOOTHING, _T_SMOOTHING = 0.004, 0.012, 0.02
_QRS_CORE, _QRS_REACH, _QRS_PAUSE = 0.06, 0.14, 0.014
_P_REACH, _T_DELAY, _T_REACH = 0.28, 0.04, 0.55
_T_SHARE = 0.65  # of the interval to the next beat
# Shares of a wave's steepest slope at which it has begun, and ended.
_QRS_FLAT, _P_FLAT, _T_FLAT = (0.04, 0.05), (0.4, 0.6), (0.4, 0.45)
_SMALLEST_WAVE = 0.02  # of the QRS complex's height
_ABOVE_NOISE = 2.5  # times the usual slope


def delineate(values: Values, beats: Indices, rate: float) -> Values:
    """Return `[beats, 6]` places in samples, as in `BOUNDARIES`. A wave that is not found has NaN."""
    places = np.full((len(beats), len(BOUNDARIES)), np.nan)
    slopes = np.abs(ndimage.gaussian_filter1d(values, _QRS_SMOOTHING * rate, order=1))
    noise, slow = _ABOVE_NOISE * np.median(slopes), values.copy()
    for row, beat in zip(places, beats, strict=True):
        onset, end = _qrs(slopes, beat, rate, noise)
        row[[QRS_ONSET, QRS_END]] = onset, end
        slow[onset : end + 1] = np.linspace(values[onset], values[end], end + 1 - onset)
    p_signal, t_signal = (
        ndimage.gaussian_filter1d(slow, width * rate) for width in (_P_SMOOTHING, _T_SMOOTHING)
    )
    earliest = 0
    for number, (row, beat) in enumerate(zip(places, beats, strict=True)):
        onset, end = int(row[QRS_ONSET]), int(row[QRS_END])
        least = _SMALLEST_WAVE * np.ptp(values[onset : end + 1])
        start = max(onset - round(_P_REACH * rate), earliest)
        row[[P_ONSET, P_END]] = _wave(p_signal, start, onset, least, _P_FLAT)
        interval = beats[number + 1] - beat if number + 1 < len(beats) else np.inf
        stop = min(beat + round(min(_T_REACH * rate, _T_SHARE * interval)), len(values) - 1)
        row[[T_ONSET, T_END]] = _wave(t_signal, end + round(_T_DELAY * rate), stop, least, _T_FLAT)
        earliest = int(np.fmax(row[T_END], end))
    return places


def _qrs(slopes: Values, beat: int, rate: float, noise: float) -> tuple[int, int]:
    """Walk both ways from the steepest place until the slope has stayed small for a while."""
    first = max(beat - round(_QRS_CORE * rate), 0)
    steepest = first + int(slopes[first : beat + round(_QRS_CORE * rate) + 1].argmax())
    ends = []
    for direction, share in zip((-1, 1), _QRS_FLAT, strict=True):
        ahead = slopes[steepest::direction][: round(_QRS_REACH * rate) + 1]
        steep = np.flatnonzero(ahead >= min(max(share * ahead[0], noise), ahead[0]))
        pauses = np.flatnonzero(np.diff(steep) > max(_QRS_PAUSE * rate, 2))
        ends.append(steepest + direction * int(steep[pauses[0] if pauses.size else -1]))
    return ends[0], ends[1]


def _wave(
    signal: Values, start: int, stop: int, least: float, flat: tuple[float, float]
) -> tuple[float, float]:
    """Return the ends of the largest wave between two places, if it is at least `least` high."""
    if stop - start < 4:
        return np.nan, np.nan
    swing = signal[start : stop + 1] - np.linspace(signal[start], signal[stop], stop + 1 - start)
    peak = int(np.abs(swing).argmax())
    if abs(swing[peak]) <= least:
        return np.nan, np.nan
    ends = []
    for direction, share in zip((-1, 1), flat, strict=True):
        falls = -np.diff(np.sign(swing[peak]) * swing[peak::direction])
        steepest = int(falls.argmax())
        level = np.flatnonzero(falls[steepest:] < share * falls[steepest])
        ends.append(start + peak + direction * (steepest + level[0] if level.size else len(falls)))
    return ends[0], ends[1]
