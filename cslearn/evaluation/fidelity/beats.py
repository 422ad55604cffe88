"""The beats of an original and a decoded channel, and the measures that ECG and PPG share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cslearn.evaluation.detectors import Indices, Values, detect, match, recorded_whole
from cslearn.evaluation.fidelity.findings import STRETCH_SECONDS, Finding, Findings, by_stretch
from cslearn.recording import Channel

# A beat counts only if this much around it, in seconds, was recorded: from its P wave to its T wave.
BEAT_SPAN = (-0.25, 0.4)


@dataclass(frozen=True)
class Pair:
    """Both signals in physical units with their gaps bridged, each with the detector's marks.

    A beat is a mark with no gap and neither end of the recording close by.
    """

    original: Values
    decoded: Values
    missing: NDArray[np.bool_]
    rate: float
    marks: Indices
    decoded_marks: Indices

    @classmethod
    def of(cls, original: Channel, decoded: Channel, kind: str) -> Pair:
        before, after = (channel.filled() / original.gain for channel in (original, decoded))
        marks = (detect(values, original.rate, kind) for values in (before, after))
        return cls(before, after, original.missing, original.rate, *marks)

    @cached_property
    def beats(self) -> Indices:
        return self.marks[self.recorded(self.marks)]

    def recorded(self, marks: Indices) -> NDArray[np.bool_]:
        return recorded_whole(self.missing, marks, self.rate, *BEAT_SPAN)

    def kept(self) -> Indices:
        """Return the places in `beats` of those that the decoded signal has too."""
        return match(self.beats / self.rate, self.decoded_marks / self.rate)[0]

    def detection(self, truth: Indices, found: Indices) -> tuple[Finding, Finding, Finding]:
        """Return the F1, sensitivity and precision in per cent. Any mark may be a beat's partner."""
        marks = np.concatenate([truth, found])
        paired_truth, paired_found = match(truth / self.rate, found / self.rate)
        hits = np.zeros(len(marks))
        hits[paired_truth] = hits[len(truth) + paired_found] = 100
        counted, true = self.recorded(marks), np.arange(len(marks)) < len(truth)
        # F1 is the share of all beats, true and found, that have a partner.
        f1, sensitivity, precision = (
            by_stretch(marks[part] / self.rate, hits[part], lowest_is_worst=True)
            for part in (counted, counted & true, counted & ~true)
        )
        return f1, sensitivity, precision

    def unbroken(self, beats: Indices) -> NDArray[np.bool_]:
        """Return whether each interval between these beats is free of gaps."""
        return np.diff(np.searchsorted(np.flatnonzero(self.missing), beats)) == 0


def agreement(pair: Pair) -> Findings:
    """Score the decoded signal's beats against the original's, which needs no annotations."""
    _, kept, genuine = pair.detection(pair.marks, pair.decoded_marks)
    return {"beats_kept": kept, "beats_genuine": genuine}


def rate_error(pair: Pair) -> Finding:
    """Compare the rate in each ten seconds. A lost or an added beat shows here."""
    decoded_beats = pair.decoded_marks[pair.recorded(pair.decoded_marks)]
    before, after = _rates(pair, pair.beats), _rates(pair, decoded_beats)
    present = np.flatnonzero(before)
    return by_stretch(present.astype(np.float64) * STRETCH_SECONDS, np.abs(before - after)[present])


def _rates(pair: Pair, beats: Indices) -> Values:
    """Return the beats a minute of each stretch, or 0 where it holds no interval."""
    unbroken = pair.unbroken(beats)
    stretches = (beats[1:][unbroken] / pair.rate // STRETCH_SECONDS).astype(np.int64)
    count = int(len(pair.original) / pair.rate // STRETCH_SECONDS) + 1
    seconds = np.bincount(stretches, np.diff(beats)[unbroken], count) / pair.rate
    return np.divide(
        60 * np.bincount(stretches, minlength=count), seconds, out=np.zeros(count), where=seconds > 0
    )
