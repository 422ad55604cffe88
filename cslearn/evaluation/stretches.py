"""A channel's typical and worst ten seconds."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cslearn.evaluation.fidelity.findings import STRETCH_SECONDS, Finding
from cslearn.evaluation.measures import percent
from cslearn.recording import Channel


@dataclass(frozen=True)
class Stretch:
    """`error` is the RMS error here as a percentage of the whole channel's standard deviation.

    A stretch's own PRDN would call every quiet stretch the worst.
    """

    start: float
    error: float
    original: Channel
    decoded: Channel


def typical_and_worst(original: Channel, decoded: Channel) -> tuple[Finding, tuple[Stretch, ...]]:
    """Return the mean and worst error of the stretches, then the median and the worst stretch."""
    length = max(round(STRETCH_SECONDS * original.rate), 1)
    # The last stretch reaches back, so that a few samples are never judged alone.
    starts = {min(start, max(len(original) - length, 0)) for start in range(0, len(original), length)}
    starts = {start for start in starts if not original.missing[start : start + length].all()}
    if not starts:
        return Finding(reason="every sample is missing"), ()
    spread = float(original.samples[~original.missing].std())

    def stretch(start: int) -> Stretch:
        before, after = original.cut(start, start + length), decoded.cut(start, start + length)
        errors = (before.samples.astype(np.float64) - after.samples)[~before.missing]
        return Stretch(
            start / original.rate, percent(math.sqrt(np.square(errors).mean()), spread), before, after
        )

    ranked = sorted(map(stretch, sorted(starts)), key=lambda one: one.error)
    mean = float(np.mean([one.error for one in ranked]))
    shown = tuple(map(_detached, (ranked[(len(ranked) - 1) // 2], ranked[-1])))
    return Finding(mean, ranked[-1].error, ranked[-1].start), shown


def _detached(stretch: Stretch) -> Stretch:
    """Copy the samples out, since a view would keep every whole record of a set in memory."""
    original, decoded = (
        replace(channel, samples=channel.samples.copy(), missing=channel.missing.copy())
        for channel in (stretch.original, stretch.decoded)
    )
    return replace(stretch, original=original, decoded=decoded)
