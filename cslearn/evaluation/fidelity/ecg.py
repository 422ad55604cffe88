"""What a codec does to an ECG: its beats, their heights and intervals, the ST level and ectopic shapes."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from cslearn.evaluation.detectors import MATCH_SECONDS, Values, around, peaks
from cslearn.evaluation.fidelity.beats import BEAT_SPAN, Pair, agreement, rate_error
from cslearn.evaluation.fidelity.findings import AGREEMENT, DETECTION, NO_BEATS, Finding, Findings, by_stretch
from cslearn.evaluation.fidelity.reference import CLASSES, Reference
from cslearn.evaluation.measures import percent
from cslearn.recording.units import microvolts_per

ANNOTATED = (*DETECTION, *CLASSES)
DETECTED = (*AGREEMENT, "r_timing", "r_amplitude", "heart_rate", "sdnn", "rmssd", "st_level")

# Seconds from the detector's mark: the reach of the R peak, the PR segment, and about 60 ms past the J point.
_PEAK_REACH, _ISOELECTRIC, _ST_SEGMENT = 0.05, (-0.09, -0.07), (0.10, 0.12)
# An interval is normal if it lies within this share of the median of this many around it.
_NORMAL_SHARE, _NEARBY = 0.2, 11


def against_annotations(pair: Pair, reference: Reference) -> Findings:
    """Score detection before and after the codec, and the waveform of each class of beat."""
    if reference.absent:
        return dict.fromkeys(ANNOTATED, Finding(reason=reference.absent))
    marks = np.rint(reference.times * pair.rate).astype(np.int64)
    # Some sets annotate only their first beats.
    first, last = marks[0] - MATCH_SECONDS * pair.rate, marks[-1] + MATCH_SECONDS * pair.rate
    findings: Findings = {}
    for ending, found in (("_original", pair.marks), ("", pair.decoded_marks)):
        f1, sensitivity, precision = pair.detection(marks, found[(found >= first) & (found <= last)])
        findings |= {f"f1{ending}": f1, f"sensitivity{ending}": sensitivity, f"precision{ending}": precision}
    if not pair.beats.size:  # scores of zero would blame the codec for the detector
        findings = dict.fromkeys(DETECTION, NO_BEATS)
    for name in CLASSES:
        beats = marks[pair.recorded(marks) & (reference.classes == name)]
        before, after = (
            around(values, beats, pair.rate, *BEAT_SPAN) for values in (pair.original, pair.decoded)
        )
        energies = np.stack([np.square(before - after).mean(axis=1), before.var(axis=1)], axis=1)
        absent = Finding(reason="there is no beat of this class")
        findings[name] = by_stretch(beats / pair.rate, energies, _prdn) if beats.size else absent
    return findings


def against_original(pair: Pair, unit: str) -> Findings:
    """Compare the beats that are detected in both signals."""
    kept = pair.kept()
    beats, times = pair.beats[kept], pair.beats[kept] / pair.rate

    def level(values: Values, span: tuple[float, float]) -> Values:
        return around(values, beats, pair.rate, *span).mean(axis=1)

    # The original decides whether a beat points up or down, so that both signals are read alike.
    near = around(pair.original, beats, pair.rate, -_PEAK_REACH, _PEAK_REACH)
    signs = np.where(near.max(axis=1) + near.min(axis=1) >= 2 * level(pair.original, _ISOELECTRIC), 1.0, -1.0)

    def read(values: Values) -> NDArray[np.float64]:
        peak_times, tops = peaks(values, beats, pair.rate, _PEAK_REACH, signs)
        baseline = level(values, _ISOELECTRIC)
        return np.stack([1000 * peak_times, tops - baseline, level(values, _ST_SEGMENT) - baseline])

    before, after = read(pair.original), read(pair.decoded)
    timing, height, st_level = np.abs(before - after)
    microvolts = microvolts_per(unit)
    unitless = Finding(reason="the channel's unit is not a voltage")
    follows = (np.diff(kept) == 1) & pair.unbroken(beats)
    return {
        **agreement(pair),
        "r_timing": by_stretch(times, timing),
        "r_amplitude": by_stretch(times, height * microvolts) if microvolts else unitless,
        "heart_rate": rate_error(pair),
        **_variability(times[1:], np.diff(np.stack([before[0], after[0]], axis=1), axis=0), follows),
        "st_level": by_stretch(times, st_level * microvolts) if microvolts else unitless,
    }


def _variability(times: Values, intervals: Values, follows: NDArray[np.bool_]) -> Findings:
    """Compare SDNN and RMSSD on the same `[intervals, 2]`: those that are normal in the original."""
    usual = ndimage.median_filter(intervals[:, 0], _NEARBY, mode="reflect")
    normal = follows & (np.abs(intervals[:, 0] - usual) <= _NORMAL_SHARE * usual)
    successive = normal[1:] & normal[:-1]
    changes = np.diff(intervals, axis=0)[successive]
    return {
        "sdnn": by_stretch(
            times[normal], intervals[normal], lambda rows: np.ptp(rows.std(axis=0, ddof=1)), fewest=3
        ),
        "rmssd": by_stretch(
            times[1:][successive],
            changes,
            lambda rows: np.ptp(np.sqrt(np.square(rows).mean(axis=0))),
            fewest=2,
        ),
    }


def _prdn(energies: Values) -> float:
    error, spread = energies.sum(axis=0)
    return percent(math.sqrt(error), math.sqrt(spread))
