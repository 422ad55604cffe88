"""What a fidelity measure gives: a mean and its worst ten seconds, or the reason why it has neither."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cslearn.evaluation.measures import mean_defined
from cslearn.evaluation.tables import Cell

STRETCH_SECONDS = 10
NOT_MEASURED = "not measured"

LABELS = {
    "stretch_error": "Waveform error, % of the record's spread",
    "f1_original": "Beat F1 of the original, %",
    "f1": "Beat F1, %",
    "sensitivity_original": "Beat sensitivity of the original, %",
    "sensitivity": "Beat sensitivity, %",
    "precision_original": "Beat precision of the original, %",
    "precision": "Beat precision, %",
    "beats_kept": "Beats of the original found again, %",
    "beats_genuine": "Beats found that the original has too, %",
    "r_timing": "R-peak timing error, ms",
    "r_amplitude": "R-peak amplitude error, µV",
    "heart_rate": "Heart rate error, beats/min",
    "sdnn": "SDNN error, ms",
    "rmssd": "RMSSD error, ms",
    "st_level": "ST-level error, µV",
    "normal_beats": "PRDN of normal beats",
    "supraventricular_beats": "PRDN of supraventricular beats",
    "ventricular_beats": "PRDN of ventricular beats",
    "fusion_beats": "PRDN of fusion beats",
    "other_beats": "PRDN of paced and unclassified beats",
    "pulse_timing": "Pulse timing error, ms",
    "pulse_amplitude": "Pulse amplitude error, %",
    "pulse_rate": "Pulse rate error, beats/min",
    "beats": "Beat measures",  # stands for them all where the signal is neither ECG nor PPG
}
DETECTION = tuple(f"{name}{end}" for name in ("f1", "sensitivity", "precision") for end in ("_original", ""))
AGREEMENT = ("beats_kept", "beats_genuine")


@dataclass(frozen=True)
class Finding:
    """`worst_at` is when the worst ten seconds start. A finding with a `reason` was not measured."""

    value: float = math.nan
    worst: float = math.nan
    worst_at: float = math.nan
    reason: str = ""

    @property
    def cell(self) -> Cell:
        return f"{NOT_MEASURED}: {self.reason}" if self.reason else self.value


Findings = dict[str, Finding]
NO_BEATS = Finding(reason="no heartbeats were found in the original")


@dataclass(frozen=True)
class SetFinding:
    """A finding's mean over the channels on which it was measured, and the one with the worst stretch."""

    finding: Finding
    measured: int
    worst_in: str


def by_stretch(
    times: NDArray[np.float64],
    rows: NDArray,
    reduce: Callable[[NDArray], float] = np.mean,
    *,
    fewest: int = 1,
    lowest_is_worst: bool = False,
) -> Finding:
    """Reduce rows of events, and again those of each ten seconds that has at least `fewest`."""
    if len(rows) < fewest:
        return Finding(reason="there are too few beats to compare")
    order = np.argsort(times, kind="stable")
    stretches, firsts = np.unique(times[order] // STRETCH_SECONDS, return_index=True)
    groups = zip(stretches, np.split(rows[order], firsts[1:]), strict=True)
    values = {
        float(at) * STRETCH_SECONDS: float(reduce(group)) for at, group in groups if len(group) >= fewest
    }
    if not values:
        return Finding(float(reduce(rows)))
    worst_at = (min if lowest_is_worst else max)(values, key=values.__getitem__)
    return Finding(float(reduce(rows)), values[worst_at], worst_at)


def summarise(channels: Mapping[str, Findings]) -> dict[str, SetFinding]:
    """Gather the findings of named channels, in the order of `LABELS`."""
    summary = {}
    for key in LABELS:
        found = {name: findings[key] for name, findings in channels.items() if key in findings}
        measured = {name: finding for name, finding in found.items() if not finding.reason}
        if measured:
            sign = -1 if key in (*DETECTION, *AGREEMENT) else 1
            severity = {
                name: np.nan_to_num(sign * one.worst, nan=-math.inf) for name, one in measured.items()
            }
            worst_in = max(severity, key=severity.__getitem__)
            mean = mean_defined([finding.value for finding in measured.values()])
            summary[key] = SetFinding(replace(measured[worst_in], value=mean), len(measured), worst_in)
        elif found:
            reasons = dict.fromkeys(finding.reason for finding in found.values())
            summary[key] = SetFinding(Finding(reason="; ".join(reasons)), 0, "")
    return summary
