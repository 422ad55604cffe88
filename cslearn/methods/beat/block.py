"""One block of a group of leads: choosing its path and prediction, and reading it back."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from cslearn.codecs.bounded import step_scale
from cslearn.codecs.corrected import checked_bytes
from cslearn.codecs.tolerance import Bounds
from cslearn.coding.corrections import Corrections
from cslearn.coding.integer_network import Network
from cslearn.methods.beat import exact, lossy, prediction, templates, water_filling
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.fitting import LevelRule
from cslearn.methods.beat.lossy import Original
from cslearn.methods.beat.prediction import Prediction
from cslearn.methods.beat.sharing import Shared
from cslearn.methods.beat.symbol_coder import SymbolDecoder, SymbolEncoder
from cslearn.methods.beat.templates import Templates
from cslearn.transforms.beats import smooth
from cslearn.transforms.fixed_point import Floats, Integers

_LOWEST_LEVEL = 0.1  # counts; below it a decoder gives back the very samples
_NEARLY_EXACT = 0.1  # a mean squared error below which the exact path may be the smaller
_COARSENINGS = 1.5 ** np.arange(10)
# Beats that take a modest share of a size limit stay as they are, and ones that crowd it never do.
_MODEST, _CROWDING = 0.5, 0.9
_STEADY_SHARE, _MOST_CAUTION = 0.25, 0.04  # of the variance, and of the error
_LOOSEST_FIT = 0.4  # of the standard deviation; beats fitted for a larger error would be lost altogether
_NEAR_PLAN = 0.7  # of the limit
_STEP_PER_BOUND, _LEVEL_PER_STEP = 1.55, 0.48  # under corrections; chosen on validation records
_FEWEST_BITS_IN_BINS = 0.9  # a sample; below this, bands with corrections are always smaller than bins


def decode(
    networks: Mapping[str, Network],
    payload: bytes,
    leads: int,
    layout: Layout,
    shared: Templates | None = None,
) -> Integers:
    coder = SymbolDecoder(networks, payload)
    is_exact = coder.bits(0, 1)
    predicted = prediction.receive(coder, leads, layout, shared)
    if is_exact:
        return exact.code_samples(coder, predicted, layout, None, 1)
    return lossy.receive(coder, predicted, layout)


class BlockEncoder:
    """Meets a target on one block. Errors are sums of squares in counts.

    `neural` shares these searches. It replaces `_options`, and the two ways to code what a prediction leaves.
    """

    _rest_within_errors: Callable[..., Any] = staticmethod(lossy.within_errors)
    _rest_within_size: Callable[..., tuple[bytes, list[float]]] = staticmethod(lossy.within_size)
    traced = False  # whether the coders keep examples for training
    shared: Shared | None = None  # the stream's templates

    def __init__(self, networks: Any, settings: Mapping[str, Any], original: Original) -> None:
        self.networks, self.settings, self.original = networks, settings, original
        self.layout = Layout(original.samples.shape[1], original.infos[0].rate)

    def exactly(self, width: int) -> bytes:
        """Return a payload that puts each sample in its bin."""
        return min((coder.payload() for coder in self.exact_coders(width)), key=len)

    def within_bounds(self, bounds: Sequence[Bounds]) -> tuple[bytes, bytes]:
        """Return a payload, and the corrections with which it keeps each lead's bounds."""
        original = self.original
        steps, options = self.predictions_within(bounds)
        tried = [lossy.within_bounds(*option, self.layout, original, bounds, steps) for option in options]

        def stored(coder: SymbolEncoder, found: Sequence[Corrections]) -> tuple[bytes, bytes]:
            return coder.payload(), checked_bytes(found, *original, bounds)

        results = [stored(*pair) for pair in tried]
        if 8 * min(map(_size, results)) > _FEWEST_BITS_IN_BINS * original.samples.size:
            width = min(2 * min(bound.sample for bound in bounds) + 1, exact.WIDEST_BIN)
            for coder, rows in self._exact_codings(width):
                results.append(stored(coder, list(map(original.correct, range(len(rows)), rows, bounds))))
        return min(results, key=_size)

    def within_errors(self, limits: Sequence[float]) -> bytes:
        def coded(option: tuple[Any, Any]) -> bytes | None:
            encoder = self._rest_within_errors(*option, self.layout, self.original, limits)
            return encoder.payload() if encoder else None

        options = self.predictions(limits)
        payloads = list(filter(None, map(coded, options)))
        # A fit that aims below the limits overrates its shapes, and only trials can tell what they save.
        if payloads and np.any(self._planned(limits) < _NEAR_PLAN * np.array(limits)):
            for payload in map(coded, options[0][1].simpler):
                if not payload or len(payload) >= min(map(len, payloads)):
                    break
                payloads.append(payload)
        if not payloads or sum(limits) < _NEARLY_EXACT * self.original.samples.size:
            payloads.append(self.exactly(1))
        return min(payloads, key=len)

    def within_size(self, limit: int, spreads: Floats) -> tuple[bytes, Floats]:
        """Return the best payload of at most `limit` bytes, or else the smallest, and each lead's error.

        Each lead's water level is in proportion to its entry in `spreads`.
        """
        relative = spreads / spreads.max()

        def levels_for(coarser: float, residual: Floats, _: float) -> Floats:
            parts = [water_filling.curves(row, self.layout.rate) for row in residual / relative[:, None]]
            return coarser * water_filling.total(parts).level_for_bits(8 * limit) * relative

        def rank(result: tuple[bytes, list[float]]) -> tuple[int, float]:
            return max(len(result[0]), limit), np.sum(result[1] / relative**2)

        results: list[tuple[bytes, list[float]]] = []
        # The level is guessed as if beats were free. Where they crowd the rest out, they get a coarser one.
        for coarser in _COARSENINGS:
            options = self._propose(False, partial(levels_for, coarser), self.settings)
            tried = [self._rest_within_size(*option, self.layout, self.original, limit) for option in options]
            results.append(min(tried, key=rank))
            coder, predicted = options[0]
            share = 0 if predicted.beats is None else len(coder.payload()) / max(limit, 1)
            if share < _MODEST or (share < _CROWDING and min(results, key=rank) is not results[-1]):
                break
        if all(len(payload) > limit for payload, _ in results):
            (bare,) = self._propose(False, partial(levels_for, 1), {"classes": 0, "tones": 0})
            results.append(self._rest_within_size(*bare, self.layout, self.original, limit))
        payload, errors = min(results, key=rank)
        return payload, np.array(errors)

    def predictions(self, limits: Sequence[float]) -> list[tuple[SymbolEncoder, Prediction]]:
        """Return the lossy predictions worth trying for these errors."""
        planned = self._planned(limits)

        def levels_for(residual: Floats, roundings: float) -> Floats:
            pairs = zip(
                (water_filling.curves(row, self.layout.rate) for row in residual), planned, strict=True
            )
            return np.array([curve.level_for_error(limit, roundings) for curve, limit in pairs])

        options = self._propose(False, levels_for, self.settings)
        return options[:1] if self._cautions.min() < 1 else options  # with beats, even if that is the larger

    def predictions_within(
        self, bounds: Sequence[Bounds]
    ) -> tuple[list[float], list[tuple[SymbolEncoder, Prediction]]]:
        """Return each lead's likely step for these bounds, and the predictions worth trying."""
        pairs = zip(bounds, self.original.samples, strict=True)
        steps = [_STEP_PER_BOUND * step_scale(bound, row, self.layout.rate) for bound, row in pairs]
        return steps, self._propose(False, lambda *_: _LEVEL_PER_STEP * np.array(steps), self.settings)

    def share(self, predicted: Prediction, shortest: int) -> Shared | None:
        """Return a prediction's templates for blocks of at least `shortest` samples, if any fit."""
        if predicted.beats is None or predicted.beats.templates.rows[0].size > shortest:
            return None
        layout, leads = Layout(shortest, self.layout.rate), len(predicted.total)
        setup = templates.to_setup(self.networks, predicted.beats.templates, predicted.step_indices, layout)
        return Shared(setup, templates.from_setup(self.networks, setup, leads, layout), predicted.before)

    @cached_property
    def _cautions(self) -> Floats:
        return np.array([_caution(row, self.layout.rate) for row in self.original.samples])

    def _planned(self, limits: Sequence[float]) -> Floats:
        """Return the errors for which to fit the beats."""
        loosest = _LOOSEST_FIT**2 * self.layout.length * self.original.samples.var(axis=1)
        return np.minimum(self._cautions * limits, loosest)

    def exact_coders(self, width: int) -> list[SymbolEncoder]:
        return [coder for coder, _ in self._exact_codings(width)]

    def _exact_codings(self, width: int) -> list[tuple[SymbolEncoder, Integers]]:
        options = self._propose(True, lambda residual, _: exact.levels_for(residual, width), self.settings)
        return [
            (coder, exact.code_samples(coder, predicted, self.layout, self.original.samples, width))
            for coder, predicted in options
        ]

    def _propose(
        self, is_exact: bool, levels_for: LevelRule, settings: Mapping[str, Any]
    ) -> list[tuple[SymbolEncoder, Prediction]]:
        # Single precision cannot resolve less, and no level need be above the whole signal.
        ranges = np.ptp(self.original.samples, axis=1)
        lowest = np.maximum(_LOWEST_LEVEL, 1e-5 * ranges)

        def bounded_levels(residual: Floats, roundings: float) -> Floats:
            return np.clip(levels_for(residual, roundings), lowest, 64 * ranges + 1).astype(np.float32)

        return self._options(is_exact, bounded_levels, settings)

    def _options(self, is_exact: bool, levels_for: LevelRule, settings: Mapping[str, Any]) -> list[Any]:
        coder = SymbolEncoder(self.networks, self.traced)
        coder.bits(is_exact, 1)
        return prediction.propose(
            coder, self.original.samples, self.layout, levels_for, settings, is_exact, self.shared
        )


def _size(parts: tuple[bytes, bytes]) -> int:
    return sum(map(len, parts))


def _caution(samples: Integers, rate: float) -> float:
    """Return the share of a lead's allowed error for which to fit its beats.

    Baseline wander swells the variance, and with it a PRDN's allowance, until the beats would be lost in it.
    """
    steady = np.var(samples - smooth(samples.astype(float), int(min(rate, len(samples)))))
    return float(np.clip((steady + 1) / (_STEADY_SHARE * samples.var() + 1), _MOST_CAUTION, 1))
