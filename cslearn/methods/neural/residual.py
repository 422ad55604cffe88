"""What the prediction leaves of each lead: coding it, and the search for the step that fits a size."""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cslearn.codecs.target import search
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.lossy import Original
from cslearn.methods.beat.symbol_coder import NOTHING
from cslearn.methods.neural import decoder, steps
from cslearn.methods.neural.bands import Earlier, Grid, LeadBands
from cslearn.methods.neural.contexts import Kind
from cslearn.methods.neural.inputs import VALUE
from cslearn.methods.neural.layers import Activations
from cslearn.methods.neural.leads import Filters
from cslearn.methods.neural.prediction import Prediction
from cslearn.methods.neural.rhythm import hints_of
from cslearn.methods.neural.symbol_coder import Coder, Encoder
from cslearn.transforms.fixed_point import FRACTION, Integers, rounded_shift

# Steps are few, so that they cost few bits. Between two, the search moves the price of a bit instead.
FINE, _PRICE_POWER = 64, 3.0
LOG_STEP = math.log(2) / (steps.PER_OCTAVE * FINE)
HIGHEST = steps.COARSEST * FINE
_MEAN_BITS = 5  # of a lead's mean within its range; the approximation holds the rest
LONG = 2**14  # samples; on fewer, the learned decoder costs time and saves nothing


class Result(NamedTuple):
    """A coded lead: its values, misses and levels, its step above the usual one, and its decoded counts."""

    rows: Integers
    coarser: int
    counts: Integers


class Residual:
    """One lead, ready to be coded at any step. A decoder has no `samples`."""

    def __init__(
        self, prediction: Prediction, grid: Grid, lead: int, info: ChannelInfo, samples: Integers | None
    ) -> None:
        self.grid, self.info, beats = grid, info, prediction.beats
        self.total, self.usual = prediction.total[lead], prediction.usual[lead]
        self.likely = max(self.usual - 1, 0)
        self.filters = beats.filters[lead] if beats else Filters.new(lead)
        self.hints = hints_of(grid, beats.expected[lead], beats.varying[lead]) if beats else hints_of(grid)
        self._tried = self.likely
        self.place, self.target = 0, NOTHING
        if samples is not None:
            left = (samples << FRACTION) - self.total
            share = (left.mean() / 2**FRACTION - info.low) / max(info.high - info.low, 1)
            self.place = min(max(int(share * 2**_MEAN_BITS), 0), 2**_MEAN_BITS - 1)
            self.target = grid.analyse(left - self._mean(self.place))

    def code(
        self, coder: Coder, step: int, earlier: Earlier, seen: list[Activations] | None = None
    ) -> Result:
        step, bands = self.begin(coder, step, earlier)
        return self.finish(coder, step, bands, bands.code_all(coder), seen)

    def begin(self, coder: Coder, step: int, earlier: Earlier) -> tuple[int, LeadBands]:
        step = coder.near(step, self.likely, 2, steps.COARSEST)
        self.place, target = coder.bits(self.place, _MEAN_BITS), steps.to_steps(self.target, step)
        return step, LeadBands(
            coder, self.grid, step, target, self.hints, earlier, self.filters, step - self.usual
        )

    def finish(
        self, coder: Coder, step: int, bands: LeadBands, rows: Integers, seen: list[Activations] | None = None
    ) -> Result:
        if self.grid.layout.length >= LONG:
            decoder.restore(coder.model.decoder, self.grid, bands.bands, rows[VALUE], seen)
        restored = steps.to_counts(self.grid.synthesise(rows[VALUE]), step)
        counts = rounded_shift(self._mean(self.place) + self.total + restored, FRACTION)
        return Result(rows, step - self.usual, counts)

    def after(self, earlier: Earlier, result: Result) -> Earlier:
        return earlier.joined(self.grid, result.rows, result.coarser)

    def attempt(self, encoder: Encoder, setting: int, earlier: Earlier) -> Result:
        """Code at a setting of the search: a step index in `FINE` parts.

        Near the step that was tried last only the price moves, so that the search meets no jump.
        """
        if abs(setting - self._tried * FINE) > 3 * FINE // 4:
            self._tried = (setting + FINE // 2) // FINE
        step, usual_price = self._tried, encoder.price
        encoder.price *= math.exp(_PRICE_POWER * LOG_STEP * (setting - step * FINE))
        result = self.code(encoder, step, earlier)
        encoder.price = usual_price
        return result

    def _mean(self, place: int) -> int:
        span = self.info.high - self.info.low
        return (self.info.low << FRACTION) + ((2 * place + 1) * span << FRACTION - _MEAN_BITS - 1)


def residuals(
    prediction: Prediction, layout: Layout, infos: Sequence[ChannelInfo], samples: Integers | None
) -> list[Residual]:
    timing = prediction.beats and prediction.beats.timing
    grid = Grid(Kind.RESIDUAL, layout, len(infos), len(timing.peaks) if timing else 0, timing)
    return [
        Residual(prediction, grid, lead, info, None if samples is None else samples[lead])
        for lead, info in enumerate(infos)
    ]


def receive(coder: Coder, prediction: Prediction, layout: Layout, infos: Sequence[ChannelInfo]) -> Integers:
    leads, rows = residuals(prediction, layout, infos, None), []
    earlier = Earlier.none(leads[0].grid)
    for residual in leads:
        result = residual.code(coder, 0, earlier)
        earlier = residual.after(earlier, result)
        rows.append(result.counts)
    return np.array(rows)


def within_size(
    encoder: Encoder, prediction: Prediction, layout: Layout, original: Original, limit: int
) -> tuple[bytes, list[float]]:
    """Move all leads' steps together to the finest that fits. Return the payload and each lead's error."""
    leads = residuals(prediction, layout, original.infos, original.samples)

    @cache
    def coded(finer: int) -> tuple[bytes, list[float]]:
        trial, earlier, errors = encoder.fork(), Earlier.none(leads[0].grid), []
        for number, residual in enumerate(leads):
            result = residual.attempt(trial, min(max(residual.likely * FINE - finer, 0), HIGHEST), earlier)
            earlier = residual.after(earlier, result)
            errors.append(original.error(number, result.counts))
        return trial.payload(), errors

    finer = None
    if len(encoder.payload()) <= limit:
        span = {
            "start": 0,
            "low": -HIGHEST,
            "high": max(prediction.usual) * FINE,
            "trials": encoder.effort.trials + 2,
        }
        tolerance = encoder.effort.tolerance
        finer = search(lambda at: len(coded(at)[0]), limit, slope=0.7 * LOG_STEP, tolerance=tolerance, **span)
    return coded(-HIGHEST if finer is None else finer)
