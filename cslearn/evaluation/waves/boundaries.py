"""How far the boundaries of P, QRS and T lie apart in two readings of one lead."""

from pathlib import Path

import numpy as np

from cslearn.evaluation.detectors import Values, match
from cslearn.evaluation.fidelity.reference import read_marks
from cslearn.evaluation.waves.delineation import BOUNDARIES, P_ONSET, QRS_ONSET, T_ONSET

_ONSET_OF = {"p": P_ONSET, "N": QRS_ONSET, "t": T_ONSET}


def marked_boundaries(record: Path, annotator: str) -> list[Values]:
    """Return the seconds of each of `BOUNDARIES` in an annotation file that brackets each wave's peak."""
    times, labels = read_marks(record, annotator)
    found: list[list[float]] = [[] for _ in BOUNDARIES]
    for at, label in enumerate(labels):
        if label in _ONSET_OF:
            if at and labels[at - 1] == "(":
                found[_ONSET_OF[label]].append(times[at - 1])
            if at + 1 < len(labels) and labels[at + 1] == ")":
                found[_ONSET_OF[label] + 1].append(times[at + 1])
    return [np.array(one) for one in found]


def as_times(places: Values, rate: float) -> list[Values]:
    """Turn a delineation into the seconds of each boundary."""
    return [np.sort(column[~np.isnan(column)]) / rate for column in places.T]


def distances(truth: Values, found: Values) -> Values:
    """Return how many milliseconds each true boundary lies from the found one, or NaN if there is none."""
    apart = np.full(len(truth), np.nan)
    ours, theirs = match(truth, found)
    apart[ours] = 1000 * np.abs(found[theirs] - truth[ours])
    return apart
