"""A lossy block: the prediction, then each lead's residual in wavelet bands, then the post-filter."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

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
from cslearn.methods.beat.band_coder import BandCoder, Lead
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.prediction import Prediction
from cslearn.methods.beat.symbol_coder import SymbolCoder, SymbolDecoder, SymbolEncoder, checked
from cslearn.methods.beat.weights import POSTFILTER
from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.vectors import read, write
from cslearn.transforms.fixed_point import (
    COARSEST,
    FINEST,
    FRACTION,
    OCTAVE,
    STEP_BITS,
    UNIT,
    Integers,
    index_of_step,
)

_LOG_STEP = math.log(2) / OCTAVE
_TRIALS = 7
_SLOPE, _TOLERANCE, _WAVERING = 1.45, 0.003, 0.7


class Original(NamedTuple):
    """A block to be coded: counts `[leads, samples]` with their gaps bridged, and which of them are real."""

    samples: Integers
    present: NDArray[np.bool_]
    infos: Sequence[ChannelInfo]

    def error(self, lead: int, decoded: Integers) -> float:
        info, decoded = self.infos[lead], np.ascontiguousarray(decoded, np.int64)
        return _squared_error(self.samples[lead], self.present[lead], decoded, int(info.low), int(info.high))

    def correct(self, lead: int, decoded: Integers, bounds: Bounds) -> Corrections:
        return correct(self.samples[lead], self.present[lead], decoded, self.infos[lead], bounds)


class Residual:
    """What the prediction leaves of one lead, ready to be coded at any step. A decoder has no `samples`."""

    def __init__(self, bands: BandCoder, prediction: Prediction, lead: int, samples: Integers | None) -> None:
        self.total, self.usual, beats = (
            prediction.total[lead],
            prediction.step_indices[lead],
            prediction.beats,
        )
        self.mean, left = 0, None  # the mean is in counts, so that the coarsest step keeps it too
        if samples is not None:
            self.mean = round(samples.mean() - self.total.mean() / UNIT)
            left = (samples - self.mean << FRACTION) - self.total
        self.bands = Lead(
            bands, lead, left, () if beats is None else (beats.expected[lead], beats.varying[lead])
        )
        self.step_index = -1

    def quantise(self, step_index: int) -> None:
        self.step_index = step_index
        self.bands.quantise(step_index)

    def code(self, coder: SymbolEncoder | SymbolDecoder) -> None:
        """Read the lead, or write it as it was last quantised."""
        self.step_index = checked(
            self.usual + coder.signed(self.step_index - self.usual, "step index"), COARSEST
        )
        self.mean = coder.signed(self.mean, "level")
        if isinstance(coder, SymbolDecoder):
            self.bands.read(coder, self.step_index)
        else:
            self.bands.write(coder)

    def counts(self, coder: SymbolCoder) -> Integers:
        counts, steps = np.empty_like(self.total), postfilter.restore(self.bands, coder.networks[POSTFILTER])
        _add_up(steps, self.step_index, self.total, self.mean, counts)
        return counts


def residuals(prediction: Prediction, layout: Layout, samples: Integers | None) -> Iterator[Residual]:
    """Each must be done with before the next is quantised or read."""
    beats, leads = prediction.beats, len(prediction.total)
    bands = BandCoder(
        layout if beats is None else replace(layout, since=beats.since), leads, beats is not None
    )
    return (Residual(bands, prediction, at, None if samples is None else samples[at]) for at in range(leads))


def receive(coder: SymbolDecoder, prediction: Prediction, layout: Layout) -> Integers:
    rows = []
    for lead in residuals(prediction, layout, None):
        lead.code(coder)
        rows.append(lead.counts(coder))
    return np.array(rows)


def within_errors(
    coder: SymbolEncoder, prediction: Prediction, layout: Layout, original: Original, limits: Sequence[float]
) -> SymbolEncoder | None:
    """Give each lead in turn the coarsest step that keeps it within its limit; return None if none does."""
    coder, moved = coder.fork(), 0
    # In a short block the error wavers from step to step, so a near miss is not worth another trial.
    tolerance = max(_TOLERANCE, _WAVERING / math.sqrt(layout.length))
    for number, lead in enumerate(residuals(prediction, layout, original.samples)):
        kept: list[list[Integers]] = []

        def error(step_index: int, lead: Residual = lead, number: int = number) -> float:
            lead.quantise(step_index)
            value = original.error(number, lead.counts(coder))
            if value <= limits[number]:
                kept[:] = [lead.bands.weights()]  # noqa: B023
            return value

        bounds = {"low": FINEST, "high": COARSEST, "trials": _TRIALS}
        best = search(
            error,
            limits[number],
            start=lead.usual + moved,
            slope=_SLOPE * _LOG_STEP,
            tolerance=tolerance,
            **bounds,
        )
        if best is None:
            return None
        if best != lead.step_index:
            lead.bands.use_weights(kept[0], best)
            lead.quantise(best)
        lead.code(coder)
        moved = (moved + best - lead.usual) // 2 if abs(best - lead.usual) < OCTAVE else moved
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
    found, factor = [], 1.0

    def trial(number: int, lead: Residual, step: float, factor: float) -> tuple[int, Any]:
        fork = coder.fork()
        lead.quantise(index_of_step(factor * step))
        lead.code(fork)
        needed = original.correct(number, lead.counts(fork), bounds[number])
        size = len(fork.payload()) - len(coder.payload()) + len(corrections.encode([needed])[0])
        return size, (fork, needed, lead.step_index, lead.bands.weights())

    for number, lead in enumerate(residuals(prediction, layout, original.samples)):
        moved, (coder, needed, best, weights) = descend(partial(trial, number, lead, factor * steps[number]))
        if best != lead.step_index and number < len(bounds) - 1:  # later leads are predicted from this one
            lead.bands.use_weights(weights, best)
            lead.quantise(best)
        factor *= moved**0.5  # leads are alike, so the next starts nearer
        found.append(needed)
    return coder, found


def within_size(
    coder: SymbolEncoder, prediction: Prediction, layout: Layout, original: Original, limit: int
) -> tuple[bytes, list[float]]:
    """Move all leads' steps together to the finest that fits. Return the payload and each lead's error."""
    leads = list(residuals(prediction, layout, original.samples))

    @cache
    def code(finer: int) -> tuple[bytes, list[float]]:
        trial, errors = coder.fork(), []
        for number, lead in enumerate(leads):
            lead.quantise(min(max(lead.usual - finer, FINEST), COARSEST))
            lead.code(trial)
            errors.append(original.error(number, lead.counts(trial)))
        return trial.payload(), errors

    bounds = {"low": -COARSEST, "high": max(prediction.step_indices), "trials": 2 * _TRIALS}
    finer = None
    if len(coder.payload()) <= limit:
        finer = search(
            lambda at: len(code(at)[0]), limit, start=0, slope=0.7 * _LOG_STEP, tolerance=0.004, **bounds
        )
    return code(-COARSEST if finer is None else finer)


@bare_kernel
def _add_up(steps: Integers, step_index: int, total: Integers, mean: int, counts: Integers) -> None:
    factor, down = (
        OCTAVE + step_index % OCTAVE << max(step_index // OCTAVE - STEP_BITS, 0),
        max(STEP_BITS - step_index // OCTAVE, 0),
    )
    for at in range(len(counts)):
        left = read(steps, at) * factor + (1 << down >> 1) >> down
        write(counts, at, mean + (read(total, at) + left + UNIT // 2 >> FRACTION))


@bare_kernel
def _squared_error(
    samples: Integers, present: NDArray[np.bool_], decoded: Integers, low: int, high: int
) -> float:
    total = 0.0
    for at in range(len(samples)):
        miss = float(max(low, min(read(decoded, at), high)) - read(samples, at)) if present[at] else 0.0
        total += miss * miss
    return total
