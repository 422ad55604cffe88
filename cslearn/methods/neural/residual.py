"""What the prediction leaves of each lead: coding it, and the search for the step that meets a target."""

import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from cslearn.codecs.target import search
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.lossy import Original
from cslearn.methods.neural import decoder, steps
from cslearn.methods.neural.bands import Grid, Lead, code_bands, completed
from cslearn.methods.neural.contexts import Kind
from cslearn.methods.neural.layers import Activations
from cslearn.methods.neural.leads import Filters
from cslearn.methods.neural.prediction import Prediction
from cslearn.methods.neural.rhythm import hints_of
from cslearn.methods.neural.symbol_coder import Coder, Encoder
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import FRACTION, Integers, bounded, rounded_shift

# Steps are few, so that they cost few bits. Between two, the search moves the price of a bit instead.
_FINE, _PRICE_POWER = 64, 3.0
_LOG_STEP = math.log(2) / (steps.PER_OCTAVE * _FINE)
_HIGHEST, _TRIALS = steps.COARSEST * _FINE, 6
_MEAN_BITS = 5  # of a lead's mean within its range; the approximation holds the rest


class Result(NamedTuple):
    """A coded lead: what later leads see of it, and its decoded counts."""

    lead: Lead
    counts: Integers


class Residual:
    """One lead, ready to be coded at any step. A decoder has no `samples`."""

    def __init__(
        self, prediction: Prediction, grid: Grid, lead: int, info: ChannelInfo, samples: Integers | None
    ) -> None:
        self.grid, self.info, beats = grid, info, prediction.beats
        self.total, self.usual = prediction.total[lead], prediction.usual[lead]
        self.likely = max(self.usual - 1, 0)
        self.filters, self.hints = Filters.new(lead), list[list[Integers]]()
        if beats is not None:
            self.filters = beats.filters[lead]
            self.hints = [*hints_of(beats.expected[lead], grid), grid.layout.analyse(beats.varying[lead])]
        self._tried = self.likely
        self.place, self.target = 0, list[Integers]()
        if samples is not None:
            left = (samples << FRACTION) - self.total
            share = (left.mean() / 2**FRACTION - info.low) / max(info.high - info.low, 1)
            self.place = min(max(int(share * 2**_MEAN_BITS), 0), 2**_MEAN_BITS - 1)
            self.target = grid.layout.analyse(left - self._mean(self.place))

    def code(
        self, coder: Coder, step: int, earlier: Sequence[Lead], seen: list[Activations] | None = None
    ) -> Result:
        step = coder.near(step, self.likely, 2, steps.COARSEST)
        mean, coarser = self._mean(coder.bits(self.place, _MEAN_BITS)), step - self.usual
        bands, _ = code_bands(coder, self.grid, step, self.target, self.hints, earlier, self.filters, coarser)
        values = completed(decoder.restore(coder.model.decoder, self.grid, bands, seen), self.grid)
        restored = steps.to_counts(bounded(reduce(integer_wavelet.merge, values)), step)
        rescale = steps.ONE_COUNT + min(max(coarser, -steps.ONE_COUNT), steps.ONE_COUNT)
        shown = Lead(
            [steps.to_counts(band, rescale) for band in values],
            [(band.misses, band.levels) for band in bands],
        )
        return Result(shown, rounded_shift(mean + self.total + restored, FRACTION))

    def attempt(self, encoder: Encoder, setting: int, earlier: Sequence[Lead]) -> Result:
        """Code at a setting of the search: a step index in `_FINE` parts.

        Near the step that was tried last only the price moves, so that the search meets no jump.
        """
        if abs(setting - self._tried * _FINE) > 3 * _FINE // 4:
            self._tried = (setting + _FINE // 2) // _FINE
        step, usual_price = self._tried, encoder.price
        encoder.price *= math.exp(_PRICE_POWER * _LOG_STEP * (setting - step * _FINE))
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
    results: list[Result] = []
    for residual in residuals(prediction, layout, infos, None):
        results.append(residual.code(coder, 0, [result.lead for result in results]))
    return np.array([result.counts for result in results])


def within_errors(
    encoder: Encoder, prediction: Prediction, layout: Layout, original: Original, limits: Sequence[float]
) -> Encoder | None:
    """Give each lead in turn the coarsest step that keeps it within its limit; return None if none does."""
    earlier: list[Lead] = []
    for number, residual in enumerate(residuals(prediction, layout, original.infos, original.samples)):
        found = _coarsest(encoder, residual, earlier, original, number, limits[number])
        if found is None:
            return None
        encoder = found[0]
        earlier.append(found[1])
    return encoder


def within_size(
    encoder: Encoder, prediction: Prediction, layout: Layout, original: Original, limit: int
) -> tuple[bytes, list[float]]:
    """Move all leads' steps together to the finest that fits. Return the payload and each lead's error."""
    leads = residuals(prediction, layout, original.infos, original.samples)

    @cache
    def coded(finer: int) -> tuple[bytes, list[float]]:
        trial, earlier, errors = encoder.fork(), list[Lead](), []
        for number, residual in enumerate(leads):
            result = residual.attempt(trial, min(max(residual.likely * _FINE - finer, 0), _HIGHEST), earlier)
            earlier.append(result.lead)
            errors.append(original.error(number, result.counts))
        return trial.payload(), errors

    finer = None
    if len(encoder.payload()) <= limit:
        span = {"start": 0, "low": -_HIGHEST, "high": max(prediction.usual) * _FINE, "trials": _TRIALS + 2}
        finer = search(lambda at: len(coded(at)[0]), limit, slope=0.7 * _LOG_STEP, tolerance=0.005, **span)
    return coded(-_HIGHEST if finer is None else finer)


def _coarsest(
    encoder: Encoder,
    residual: Residual,
    earlier: Sequence[Lead],
    original: Original,
    number: int,
    limit: float,
) -> tuple[Encoder, Lead] | None:
    passed: list[tuple[int, Encoder, Lead]] = []

    def error(setting: int) -> float:
        trial = encoder.fork()
        result = residual.attempt(trial, setting, earlier)
        value = original.error(number, result.counts)
        if value <= limit:
            passed[:] = [
                min(
                    [(len(trial.payload(len(encoder.items))), trial, result.lead), *passed],
                    key=lambda one: one[0],
                )
            ]
        return value

    span = {"start": residual.likely * _FINE, "low": 0, "high": _HIGHEST, "trials": _TRIALS}
    search(error, limit, slope=1.1 * _LOG_STEP, tolerance=0.004, **span)
    return passed[0][1:] if passed else None
