"""The beats of an original and a decoded channel, and the measures that ECG and PPG share."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cslearn.evaluation.detectors import Indices, Values, around, detect, match
from cslearn.evaluation.fidelity.findings import STRETCH_SECONDS, Finding, Findings, by_stretch
from cslearn.recording import Channel

# A beat counts only if this much around it, in seconds, was recorded: from its P wave to its T wave.
BEAT_SPAN = (-0.25, 0.4)


@dataclass(frozen=True)
class Pair:
    """Both signals in physical units with their gaps bridged, each with the beats detected in it."""

    original: Values
    decoded: Values
    missing: NDArray[np.bool_]
    rate: float
    beats: Indices
    decoded_beats: Indices

    @classmethod
    def of(cls, original: Channel, decoded: Channel, kind: str) -> Pair:
        before, after = (channel.filled() / original.gain for channel in (original, decoded))
        beats = (detect(values, original.rate, kind) for values in (before, after))
        whole = (found[_recorded(original.missing, found, original.rate)] for found in beats)
        return cls(before, after, original.missing, original.rate, *whole)

    def recorded(self, beats: Indices) -> NDArray[np.bool_]:
        return _recorded(self.missing, beats, self.rate)

    def kept(self) -> Indices:
        """Return the places in `beats` of those that the decoded signal has too."""
        return match(self.beats / self.rate, self.decoded_beats / self.rate)[0]

    def unbroken(self, beats: Indices) -> NDArray[np.bool_]:
        """Return whether each interval between these beats is free of gaps."""
        return np.diff(np.searchsorted(np.flatnonzero(self.missing), beats)) == 0


def _recorded(missing: NDArray[np.bool_], beats: Indices, rate: float) -> NDArray[np.bool_]:
    return around(missing, beats, rate, *BEAT_SPAN).sum(axis=1) == 0


def detection(truth: Values, found: Values) -> tuple[Finding, Finding, Finding]:
    """Return the F1, sensitivity and precision in per cent of the beats found at these times."""
    times = np.concatenate([truth, found])
    paired_truth, paired_found = match(truth, found)
    hits = np.zeros(len(times))
    hits[paired_truth] = hits[len(truth) + paired_found] = 100
    # F1 is the share of all marks, true and found, that have a partner.
    parts = (slice(None), slice(len(truth)), slice(len(truth), None))
    f1, sensitivity, precision = (by_stretch(times[part], hits[part], lowest_is_worst=True) for part in parts)
    return f1, sensitivity, precision


def agreement(pair: Pair) -> Findings:
    """Score the decoded signal's beats against the original's, which needs no annotations."""
    _, kept, genuine = detection(pair.beats / pair.rate, pair.decoded_beats / pair.rate)
    return {"beats_kept": kept, "beats_genuine": genuine}


def rate_error(pair: Pair) -> Finding:
    """Compare the rate in each ten seconds. A lost or an added beat shows here."""
    before, after = _rates(pair, pair.beats), _rates(pair, pair.decoded_beats)
    known = np.flatnonzero(before)
    return by_stretch(known.astype(np.float64) * STRETCH_SECONDS, np.abs(before - after)[known])


def _rates(pair: Pair, beats: Indices) -> Values:
    """Return the beats a minute of each stretch, or 0 where it holds no interval."""
    unbroken = pair.unbroken(beats)
    stretches = (beats[1:][unbroken] / pair.rate // STRETCH_SECONDS).astype(np.int64)
    count = int(len(pair.original) / pair.rate // STRETCH_SECONDS) + 1
    seconds = np.bincount(stretches, np.diff(beats)[unbroken], count) / pair.rate
    return np.divide(
        60 * np.bincount(stretches, minlength=count), seconds, out=np.zeros(count), where=seconds > 0
    )
