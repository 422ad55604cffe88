"""Meeting a PRDN in few passes. The price of a bit moves along a pass, so that the error ends at its limit.

A plan says how much error is to be expected at each coefficient, and which have a level, since only there
does the price change anything. The first plan is a guess, and each later one is the pass before.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.target import search
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.lossy import Original
from cslearn.methods.neural import steps
from cslearn.methods.neural.bands import Earlier
from cslearn.methods.neural.inputs import LEVEL
from cslearn.methods.neural.prediction import Prediction
from cslearn.methods.neural.residual import FINE, HIGHEST, LOG_STEP, LONG, Residual, Result, residuals
from cslearn.methods.neural.symbol_coder import Encoder
from cslearn.transforms.fixed_point import UNIT, Floats

# In squared steps, as fitted on validation records: the least that is coded, the error that is left in it,
# and how much error each level adds as the price's logarithm grows by one.
_CODED, _LEFT, _LEVER = 1.0, 0.3, 0.6
_UNLEARNT = 1.15  # how much more error the filters leave than a regression that sees all
_RESTEP = 2  # indices by which a step must be off for a pass to begin again at another
_REACH, _RESUMING = 0.4, 0.3  # how far the price's logarithm is asked to move, in a whole pass and in a part
_FINEST = -24  # indices from the likely step
_MOST_PASSES = 7
_NEARLY, _CLOSELY = 0.9, 0.95  # shares of the allowed error
_LOCAL = np.array([1, 2, 4, 2, 1], np.float32) / 10
_GAINS = 1.07, 0.98, 0.98, 0.98, 0.98, 0.94  # of a band's errors in the signal, by its level


class Passed(NamedTuple):
    error: float
    encoder: Encoder
    result: Result


def within_errors(
    encoder: Encoder, prediction: Prediction, layout: Layout, original: Original, limits: Sequence[float]
) -> Encoder | None:
    """Code each lead in turn in the fewest bytes found within its limit. Return None if a lead cannot be."""
    leads = residuals(prediction, layout, original.infos, original.samples)
    earlier = Earlier.none(leads[0].grid)
    for number, residual in enumerate(leads):
        best = _Search(encoder, residual, earlier, original, number, limits[number]).best()
        if best is None:
            return None
        encoder, earlier = best.encoder, residual.after(earlier, best.result)
    return encoder


class _Search:
    def __init__(
        self,
        encoder: Encoder,
        residual: Residual,
        earlier: Earlier,
        original: Original,
        lead: int,
        limit: float,
    ) -> None:
        self.encoder, self.residual, self.earlier, self.limit = encoder, residual, earlier, limit
        self.original, self.lead = original, lead
        self.passed: list[Passed] = []

    def best(self) -> Passed | None:
        (step, met), effort = self._steer(), self.encoder.effort
        # A short lead's size is so jumpy that the best of a few more trials is smaller.
        promising = len(self.residual.target) < LONG or not self._met_to(_CLOSELY)
        if not met or (effort.trials > 1 and promising):
            span = {"start": step * FINE, "low": 0, "high": HIGHEST, "trials": max(effort.trials, 3)}
            search(self._attempt, self.limit, slope=1.1 * LOG_STEP, tolerance=effort.tolerance, **span)
        if len(self.passed) > 1:
            self.passed.sort(key=lambda one: (len(one.encoder.payload(len(self.encoder.items))), one.error))
        return self.passed[0] if self.passed else None

    def _met_to(self, share: float) -> bool:
        return any(one.error > share * self.limit for one in self.passed)

    def _attempt(self, setting: int) -> float:
        trial = self.encoder.fork()
        return self._measure(trial, self.residual.attempt(trial, setting, self.earlier))

    def _measure(self, trial: Encoder, result: Result) -> float:
        error = self.original.error(self.lead, result.counts)
        if error <= self.limit:
            self.passed.append(Passed(error, trial, result))
        return error

    def _steer(self) -> tuple[int, bool]:
        """Return the last pass's step, and whether all went to plan. Gaps and rounding can spoil that."""
        residual, effort, grid = self.residual, self.encoder.effort, self.residual.grid
        gains = [_GAINS[min(grid.level(band), len(_GAINS)) - 1] for band in range(len(grid.spans))]
        guess = _Guess(residual, self.earlier, gains, effort.coarsest)
        aim = self.limit * (1 - effort.tolerance / 3)
        unplanned = min(len(residual.target) / 12, aim / 2)  # the rounding to counts, at first
        step, forks = guess.step_for(aim - unplanned), list[Encoder]()
        for number in range(1, _MOST_PASSES + 1):
            if not forks:
                forks.append(self.encoder.fork())
                forks[0].steered = 0.0
                _, bands = residual.begin(forks[0], step, self.earlier)
                wanted, (errors, coded) = bands.target / UNIT, guess.plan(step)
                for band in range(bands.count, len(gains)):
                    span = grid.spans[band]
                    errors[span], coded[span] = (
                        gains[band] * (wanted[span] @ wanted[span]) / len(coded[span]),
                        False,
                    )
                levers = _levers(coded)
            # A pass lands a little off, so each aims lower than the last.
            allowed = (aim - unplanned) / _squared(step) - number - errors[::-1].cumsum()[::-1]
            first = len(bands.bands)
            spent = errors[: grid.spans[first].start].sum()
            for band in range(first, bands.count):
                forks.append(trial := forks[-1].fork())
                span = grid.spans[band]
                values = bands.code_next(trial, ((allowed[span] - spent) / gains[band], levers[span])).values
                errors[span] = gains[band] * np.square(wanted[span] - values / UNIT)
                spent += errors[span].sum()
            rows = bands.rows()
            error = self._measure(trial, residual.finish(trial, step, bands, rows))
            levers, total = _levers(rows[LEVEL] != 0), errors.sum() * _squared(step)
            # With few levels, error to spare buys few bytes.
            spare = min(self.limit - error, 4 * levers[0] * _squared(step))
            if 0 <= spare < max(effort.tolerance * self.limit, effort.waste * _squared(step)):
                return step, True
            if number >= min(effort.trials, 3) and self._met_to(_NEARLY):
                return step, True
            unplanned = error - total
            if not (total > 0 and abs(unplanned) < aim / 2):
                return step, False
            miss = (error - aim) / _squared(step)
            unsteered = max(total - _LEVER * trial.steered * _squared(step), total / 2)
            guess.correct(step, unsteered)
            moved = guess.step_for(aim - unplanned)
            if miss > _REACH * levers[0]:
                moved = max(min(moved, step - 1 - number // 3), 0)
            elif abs(moved - step) < _RESTEP or number > _MOST_PASSES - 3:
                moved = step
            if moved != step:
                step, forks = moved, []
                continue
            # Go back only as far as gives the price enough to work on.
            needed = abs(miss) / _RESUMING + 8
            first = max((at for at in range(bands.count) if levers[grid.spans[at].start] > needed), default=0)
            del forks[first + 1 :], bands.bands[first:]
            aim *= 1 - (error > self.limit) * 0.001 * number**2
        return step, self._met_to(_NEARLY)


class _Guess:
    """A lead's error at each step, by reverse water-filling of what a regression on earlier leads leaves."""

    def __init__(self, residual: Residual, earlier: Earlier, gains: Sequence[float], coarsest: int) -> None:
        grid, count = residual.grid, len(earlier.values)
        misses = grid.beside([residual.target], first=True)[0].astype(np.float32) / UNIT
        if count:
            others = earlier.values.astype(np.float32) / UNIT
            parts = [others[:, span] for span in grid.spans]
            grams = np.array([rows @ rows.T for rows in parts], float)
            grams += (1 + 1e-5 * grams.trace(0, 1, 2))[:, None, None] * np.eye(count)
            sums = np.array([rows @ misses[span] for rows, span in zip(parts, grid.spans, strict=True)])
            weights = np.linalg.solve(grams, sums[..., None])[..., 0].astype(np.float32)
            misses -= np.concatenate(list(map(np.matmul, weights, parts)))
        self._gains = np.repeat(gains, grid.lengths)
        energies = np.square(misses) * np.float32(_UNLEARNT if count else 1)
        self._local, self._energies = np.convolve(energies, _LOCAL)[2:-2], energies * self._gains
        self._indices = np.arange(
            max(residual.likely + _FINEST, 0), min(residual.likely + coarsest, steps.COARSEST) + 1
        )
        squares = _squared(self._indices)
        # Each value is coded at the steps below its bin.
        bins = steps.PER_OCTAVE / 2 * np.log2(self._local / np.float32(_CODED * squares[0]) + 1e-9) + 1
        bins = np.minimum(np.maximum(bins, 0), len(squares)).astype(np.intp)
        left, kept = (
            np.bincount(bins, one, len(squares) + 1).cumsum() for one in (self._energies, self._gains)
        )
        self._errors = left[:-1] + _LEFT * squares * (kept[-1] - kept[:-1]) + 1e-9
        self._factor = 1.0

    def step_for(self, error: float) -> int:
        return int(self._indices[np.abs(np.log(self._factor * self._errors / (error + 1e-9))).argmin()])

    def correct(self, step: int, error: float) -> None:
        self._factor = error / np.interp(step, self._indices, self._errors)

    def plan(self, step: int) -> tuple[Floats, NDArray[np.bool_]]:
        """Return each value's error in squared steps, and whether it is coded."""
        coded = self._local >= _CODED * _squared(step)
        return self._factor * np.where(coded, _LEFT * self._gains, self._energies / _squared(step)), coded


def _levers(coded: NDArray[np.bool_]) -> Floats:
    return _LEVER * coded[::-1].cumsum()[::-1] + 1


def _squared(index: Any) -> Any:
    """Return the square of a step in counts."""
    return 4 ** ((index - steps.ONE_COUNT) / steps.PER_OCTAVE)
