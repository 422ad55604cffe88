"""What the page's script draws: curves, and stretches of signal."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cslearn.evaluation.outcomes import Run
from cslearn.evaluation.scoring import Score
from cslearn.evaluation.stretches import Stretch

_MOST_SAMPLES = 5000  # of a stretch: more than a screen has pixels, and few enough to keep the page small
_MOST_CHANNELS = 64  # over all runs; each adds about 40 kB to the page

SIZES = {"bits_per_sample": "Bits per sample", "cr": "Compression ratio"}
DISTORTIONS = {
    "prdn": "PRDN, %",
    "snr": "SNR, dB",
    "prdb": "PRDB, %",
    "prd0": "PRD0, %",
    "max_error": "Largest error, counts",
}


@dataclass(frozen=True)
class Point:
    """A point of the curve `series`. Points that are not `joined` are drawn small, as single records."""

    series: str
    label: str
    values: Mapping[str, float]
    joined: bool = True


@dataclass(frozen=True)
class Chart:
    """`across` and `up` name the values that the reader may put on each axis, the default first."""

    title: str
    across: Mapping[str, str]
    up: Mapping[str, str]
    points: Sequence[Point]

    def plain(self) -> dict[str, Any]:
        points = [
            {**vars(point), "values": {key: _short(value) for key, value in point.values.items()}}
            for point in self.points
        ]
        return {"across": list(self.across.items()), "up": list(self.up.items()), "points": points}


def score_point(series: str, label: str, score: Score, *, joined: bool = True) -> Point:
    return Point(series, label, {key: getattr(score, key) for key in (*SIZES, *DISTORTIONS)}, joined)


def rate_distortion(runs: Sequence[Run], more: Sequence[Point]) -> Chart:
    """Draw each run's mean and its records, with `more` points that belong to no run."""
    points = [*(score_point(run.model, run.point, run.mean) for run in runs), *more]
    points += [
        score_point(run.model, f"{outcome.record}, {run.point}", outcome.score, joined=False)
        for run in runs
        for outcome in run.outcomes
        if len(run.outcomes) > 1
    ]
    return Chart("Rate and distortion", SIZES, DISTORTIONS, points)


def views(runs: Sequence[Run]) -> list[list[dict[str, Any]]]:
    """Return the pairs of stretches that the reader can choose from in each run.

    The first is the median channel's median stretch with the worst of all. Each channel's own follow.
    """
    every_channel = sum(len(run.channels()) for run in runs) <= _MOST_CHANNELS
    return [_views(run, every_channel) for run in runs]


def _views(run: Run, every_channel: bool) -> list[dict[str, Any]]:
    stretches = {name: one.stretches for name, one in run.channels().items() if one.stretches}
    if not stretches:
        return []
    typical = sorted(stretches, key=lambda name: stretches[name][0].error)[(len(stretches) - 1) // 2]
    pairs = [("All channels", typical, max(stretches, key=lambda name: stretches[name][1].error))]
    if every_channel and len(stretches) > 1:
        pairs += [(name, name, name) for name in stretches]
    return [
        {
            "label": label,
            "traces": [
                _trace("Typical", one, stretches[one][0]),
                _trace("Worst", other, stretches[other][1]),
            ],
        }
        for label, one, other in pairs
    ]


def _trace(kind: str, name: str, stretch: Stretch) -> dict[str, Any]:
    """Store counts as differences, which are short. A long stretch keeps each bucket's largest error."""
    original = stretch.original
    counts = original.filled().astype(np.int64)
    errors = np.where(original.missing, 0, stretch.decoded.samples - counts)
    stride = math.ceil(len(counts) / _MOST_SAMPLES)
    buckets = np.pad(np.abs(errors), (0, -len(errors) % stride)).reshape(-1, stride)
    kept = np.arange(0, len(counts), stride) + buckets.argmax(axis=1)
    return {
        "kind": kind,
        "name": name,
        "start": stretch.start,
        "error": _short(stretch.error),
        "rate": original.rate / stride,
        "gain": original.gain,
        "offset": original.offset,
        "unit": original.unit,
        "steps": np.diff(counts[kept], prepend=0).tolist(),
        "errors": errors[kept].tolist(),
        "missing": np.flatnonzero(original.missing[kept]).tolist(),
    }


def _short(value: float) -> float | None:
    return float(f"{value:.5g}") if math.isfinite(value) else None
