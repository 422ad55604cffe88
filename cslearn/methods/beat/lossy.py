"""A lossy block: the prediction, then each lead's residual in wavelet bands, then the post-filter."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.bounded import descend
from cslearn.codecs.correction_search import correct
from cslearn.codecs.target import search
from cslearn.codecs.tolerance import Bounds
from cslearn.coding import corrections
from cslearn.coding.corrections import Corrections
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat import postfilter
from cslearn.methods.beat.bands import Band, Layout, code_bands
from cslearn.methods.beat.prediction import Prediction
from cslearn.methods.beat.symbol_coder import SymbolCoder, SymbolEncoder, checked
from cslearn.methods.beat.weights import POSTFILTER
from cslearn.transforms.fixed_point import (
    COARSEST,
    FINEST,
    FRACTION,
    OCTAVE,
    UNIT,
    Integers,
    index_of_step,
    rounded_shift,
)

_LOG_STEP = math.log(2) / OCTAVE
_TRIALS = 7


class Original(NamedTuple):
    """A block to be coded: counts `[leads, samples]` with their gaps bridged, and which of them are real."""

    samples: Integers
    present: NDArray[np.bool_]
    infos: Sequence[ChannelInfo]

    def error(self, lead: int, decoded: Integers) -> float:
        misses = (self.infos[lead].on_grid(decoded) - self.samples[lead]) * self.present[lead]
        return float(np.square(misses, dtype=float).sum())

    def correct(self, lead: int, decoded: Integers, bounds: Bounds) -> Corrections:
        return correct(self.samples[lead], self.present[lead], decoded, self.infos[lead], bounds)


class Lead:
    """One lead's residual, ready to be coded at any step. A decoder has no `samples`."""

    def __init__(self, prediction: Prediction, lead: int, layout: Layout, samples: Integers | None) -> None:
        beats = prediction.beats
        self.layout = layout if beats is None else replace(layout, since=beats.since)
        self.total, self.usual = prediction.total[lead], prediction.step_indices[lead]
        self.mean, self.target = 0, []  # the mean is in counts, so that the coarsest step keeps it too
        if samples is not None:
            left = (samples << FRACTION) - self.total
            self.mean = round(left.mean() / UNIT)
            self.target = layout.analyse(left - self.mean * UNIT)
        self.hints = None
        if beats is not None:
            self.hints = layout.analyse(beats.expected[lead]), layout.analyse(beats.varying[lead])

    def code(
        self, coder: SymbolCoder, step_index: int, earlier: Sequence[Sequence[Band]]
    ) -> tuple[list[Band], int]:
        step_index = checked(self.usual + coder.signed(step_index - self.usual, "step index"), COARSEST)
        self.mean = coder.signed(self.mean, "level")
        return code_bands(coder, self.layout, step_index, self.target, self.hints, earlier), step_index

    def counts(self, coder: SymbolCoder, bands: Sequence[Band], step_index: int) -> Integers:
        restored = postfilter.restore(bands, step_index, coder.networks[POSTFILTER])
        return self.mean + rounded_shift(self.total + restored, FRACTION)


def receive(coder: SymbolCoder, prediction: Prediction, layout: Layout) -> Integers:
    coded: list[list[Band]] = []
    rows = []
    for number in range(len(prediction.step_indices)):
        lead = Lead(prediction, number, layout, None)
        bands, step_index = lead.code(coder, 0, coded)
        coded.append(bands)
        rows.append(lead.counts(coder, bands, step_index))
    return np.array(rows)


def within_errors(
    coder: SymbolEncoder, prediction: Prediction, layout: Layout, original: Original, limits: Sequence[float]
) -> SymbolEncoder | None:
    """Give each lead in turn the coarsest step that keeps it within its limit; return None if none does."""
    coded: list[list[Band]] = []
    for number, limit in enumerate(limits):
        lead = Lead(prediction, number, layout, original.samples[number])
        best: list[tuple[int, SymbolEncoder, list[Band]]] = []

        def error(
            step_index: int, lead: Lead = lead, number: int = number, coder: SymbolEncoder = coder
        ) -> float:
            trial = coder.fork()
            bands, _ = lead.code(trial, step_index, coded)
            value = original.error(number, lead.counts(trial, bands, step_index))
            if value <= limits[number]:
                best[:] = [(step_index, trial, bands)]  # noqa: B023
            return value

        bounds = {"low": FINEST, "high": COARSEST, "trials": _TRIALS}
        if search(error, limit, start=lead.usual, slope=1.1 * _LOG_STEP, tolerance=0.003, **bounds) is None:
            return None
        _, coder, bands = best[0]
        coded.append(bands)
    return coder


def within_bounds(
    coder: SymbolEncoder,
    prediction: Prediction,
    layout: Layout,
    original: Original,
    bounds: Sequence[Bounds],
    steps: Sequence[float],
) -> tuple[SymbolEncoder, list[Corrections]]:
    """Give each lead in turn the step at which its bands and its corrections take the fewest bytes.

    `steps` holds the first guesses.
    """
    coded: list[list[Band]] = []
    found, factor = [], 1.0

    def best_step(number: int, start: float) -> tuple[float, tuple[SymbolEncoder, list[Band], Corrections]]:
        lead = Lead(prediction, number, layout, original.samples[number])
        step = start * steps[number]

        def trial(factor: float) -> tuple[int, tuple[SymbolEncoder, list[Band], Corrections]]:
            fork = coder.fork()
            bands, step_index = lead.code(fork, index_of_step(factor * step), coded)
            needed = original.correct(number, lead.counts(fork, bands, step_index), bounds[number])
            size = len(fork.payload(since=coder)) + len(corrections.encode([needed])[0])
            return size, (fork, bands, needed)

        return descend(trial)

    for number in range(len(bounds)):
        moved, (coder, bands, needed) = best_step(number, factor)
        factor *= moved**0.5  # leads are alike, so the next starts nearer
        coded.append(bands)
        found.append(needed)
    return coder, found


def within_size(
    coder: SymbolEncoder, prediction: Prediction, layout: Layout, original: Original, limit: int
) -> tuple[bytes, list[float]]:
    """Move all leads' steps together to the finest that fits. Return the payload and each lead's error."""
    leads = [Lead(prediction, number, layout, row) for number, row in enumerate(original.samples)]

    def code(finer: int) -> tuple[SymbolEncoder, list[tuple[list[Band], int]]]:
        trial = coder.fork()
        coded: list[tuple[list[Band], int]] = []
        for lead in leads:
            step_index = min(max(lead.usual - finer, FINEST), COARSEST)
            coded.append(lead.code(trial, step_index, [bands for bands, _ in coded]))
        return trial, coded

    payload = cache(lambda finer: code(finer)[0].payload())
    bounds = {"low": -COARSEST, "high": max(prediction.step_indices), "trials": 2 * _TRIALS}
    finer = None
    if len(coder.payload()) <= limit:
        finer = search(
            lambda at: len(payload(at)), limit, start=0, slope=0.7 * _LOG_STEP, tolerance=0.004, **bounds
        )
    finer = -COARSEST if finer is None else finer
    counts = [lead.counts(coder, *coded) for lead, coded in zip(leads, code(finer)[1], strict=True)]
    return payload(finer), [original.error(number, row) for number, row in enumerate(counts)]
