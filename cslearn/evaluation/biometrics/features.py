"""A row of numbers for each beat: the SWAMP paper's distances and amplitudes, or the whole beat."""

import math

import numpy as np

from cslearn.evaluation.biometrics.fiducials import ECG_SPAN, Landmarks, ecg_landmarks, ppg_landmarks
from cslearn.evaluation.detectors import (
    Indices,
    Values,
    around,
    band_pass,
    detect,
    obstacle,
    peaks,
    recorded_whole,
    unit_rows,
)
from cslearn.recording import Channel
from cslearn.transforms.denoise import denoise_dwt

Features = dict[str, Values]  # `[beats, features]` of each set

PAPER, WHOLE = "paper", "whole_beat"
# The paper's Table 3.
DISTANCES = {
    "ecg": "R-Q R-S R-P R-PB R-PE R-T R-TB R-TE PB-PE TB-TE Q-P S-T P-T Q-PB S-TE",
    "ppg": "P-PS P-PD P-V P-VS P-VD VS-VD PD-V PD-VD",
}
AMPLITUDES = {"ecg": "Q-R S-R PB-P P-Q T-TB T-S", "ppg": "PS-P P-PD V-VS PD-V"}

_BANDS = {"ecg": (0.6, 30.0), "ppg": (0.5, 12.0)}
_DENOISED_ABOVE = {"ecg": 30, "ppg": 8}  # Hz; the wavelet levels that lie higher are thresholded
_PEAK_REACH, _QRS_REACH = 0.05, 0.08
# Of the upper quartile's slope, and of the median distance from the median beat. Both were chosen on
# ECG-ID's third to seventh recordings.
_LEAST_STEEPNESS, _FARTHEST = 0.55, 2
_CORE = {"ecg": 0.06, "ppg": 0.2}  # seconds either side of the peak by which beats are laid over one another
# Seconds from the peak at which a whole beat is read. They crowd at the QRS and stop within the T wave,
# whose end moves with the heart rate. Band and span were chosen on ECG-ID's third to fifth recordings.
_WHOLE_TIMES = {
    "ecg": np.concatenate(
        [np.arange(-0.24, -0.06, 0.012), np.arange(-0.06, 0.08, 0.004), np.arange(0.08, 0.25, 0.02)]
    ),
    "ppg": np.arange(-0.25, 0.5, 0.016),
}


def extract(channel: Channel, kind: str) -> Features:
    """Return both feature sets of every beat that was recorded whole. There may be none."""
    rate, values = channel.rate, channel.filled() / channel.gain
    beats = np.zeros(0, np.int64) if obstacle(len(values), rate, kind) else detect(values, rate, kind)
    if len(beats) < 3:
        return {
            PAPER: np.zeros((0, paper_feature_count(kind))),
            WHOLE: np.zeros((0, len(_WHOLE_TIMES[kind]))),
        }
    filtered = band_pass(values, rate, *_BANDS[kind])
    denoised = denoise_dwt(filtered, "coif3", max(round(math.log2(rate / 2 / _DENOISED_ABOVE[kind])), 1))
    beats = _aligned(filtered, _steep(filtered, beats, rate) if kind == "ecg" else beats, rate)
    whole = recorded_whole(channel.missing, beats, rate, *ECG_SPAN)
    if kind == "ecg":
        landmarks = [ecg_landmarks(denoised, int(beat), rate) for beat in beats[whole]]
    else:
        whole[[0, -1]] = False
        landmarks = [
            ppg_landmarks(denoised, *map(int, beats[at - 1 : at + 2])) for at in np.flatnonzero(whole)
        ]
    paper = np.array([_between(marks, denoised, rate, kind) for marks in landmarks])
    # A beat's level and height say more of the sensor than of the person.
    times = _best_fits(filtered, beats, rate, kind)[whole, None] + _WHOLE_TIMES[kind]
    shapes = unit_rows(np.interp(times * rate, np.arange(len(filtered)), filtered))
    typical = _typical(shapes) if kind == "ecg" else np.arange(len(shapes))
    return {PAPER: paper.reshape(-1, paper_feature_count(kind))[typical], WHOLE: shapes[typical]}


def paper_feature_count(kind: str) -> int:
    return len(DISTANCES[kind].split()) + len(AMPLITUDES[kind].split())


def _steep(values: Values, beats: Indices, rate: float) -> Indices:
    """Leave out the marks that the detector puts on tall T waves, which can be every other one."""
    slopes = np.ptp(around(np.gradient(values), beats, rate, -_QRS_REACH, _QRS_REACH), axis=1)
    return beats[slopes >= _LEAST_STEEPNESS * np.quantile(slopes, 0.75)]


def _typical(shapes: Values) -> Indices:
    """Return the beats that are neither ectopic nor spoiled by noise."""
    if not len(shapes):
        return np.zeros(0, np.int64)
    distances = np.linalg.norm(shapes - np.median(shapes, axis=0), axis=1)
    return np.flatnonzero(distances <= _FARTHEST * np.median(distances))


def _aligned(values: Values, beats: Indices, rate: float) -> Indices:
    """Move each mark to the highest sample near it."""
    tops = around(values, beats, rate, -_PEAK_REACH, _PEAK_REACH).argmax(axis=1)
    return np.clip(beats + tops - round(_PEAK_REACH * rate), 0, len(values) - 1)


def _best_fits(values: Values, beats: Indices, rate: float, kind: str) -> Values:
    """Return when each beat best matches the median one. That is steadier than its highest sample."""
    median = np.median(around(values, beats, rate, -_CORE[kind], _CORE[kind]), axis=0)
    fit = np.correlate(values, median - median.mean(), "same")
    return peaks(fit, beats, rate, _PEAK_REACH, np.ones(len(beats)))[0]


def _between(marks: Landmarks, values: Values, rate: float, kind: str) -> list[float]:
    def ends(names: str) -> list[list[int]]:
        return [[marks[name] for name in pair.split("-")] for pair in names.split()]

    distances = [abs(first - second) / rate for first, second in ends(DISTANCES[kind])]
    return distances + [values[first] - values[second] for first, second in ends(AMPLITUDES[kind])]
