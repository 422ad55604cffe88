"""Choosing the weights of a series' linear prediction, as coarse and as few as pay for themselves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat.series import MOST_TAP_SUM, TRELLIS, WEIGHT_BITS
from cslearn.methods.beat.trellis import DEAD_ZONE
from cslearn.transforms.beats import smooth
from cslearn.transforms.fixed_point import UNIT, Floats, Integers

_MOST_ROWS = 40_000  # more would not change the weights
_WATER_LEVEL = 0.3  # in squared steps: predicting better than the quantiser's own error saves nothing
_PRECISIONS = np.arange(1, WEIGHT_BITS + 1)
_RIDGES = (0, *10.0 ** np.arange(-8, 0))  # tried in turn until the weights are usable


class Weights(NamedTuple):
    """Whole numbers with `precision` bits after the point: taps, then regressors. Precision 0 has none."""

    precision: int
    numbers: Integers

    @property
    def fractions(self) -> Floats:
        return self.numbers / 2**self.precision


def fit(target: Integers, order: int, regressors: Sequence[Integers], width: int) -> tuple[Weights, Floats]:
    """Return the weights, and for the trellis the errors that they leave, in steps."""
    values = target / UNIT
    none = Weights(0, np.zeros(order + len(regressors), np.int64)), values
    # A decoder's past lacks what the quantiser took for zero.
    past = np.where(np.abs(values) < DEAD_ZONE, 0, values) if width == TRELLIS else values
    if len(values) < 4 or not len(none[0].numbers) or not past.any():
        return none
    past = np.concatenate([np.zeros(order), past])
    columns = [past[order - lag : len(past) - lag] for lag in range(1, order + 1)]
    every = slice(None, None, len(values) // _MOST_ROWS | 1)
    rows = np.array([*(row[every] for row in columns), *(row[every] / UNIT for row in regressors)])
    wanted = misses = values[every]
    water = _WATER_LEVEL if width == TRELLIS else width**2 / 12
    # Bits follow the logarithm of the local error, so least squares is reweighted by it.
    for attempt in range(2 if width == TRELLIS else 3):
        trust = 1 / (water + np.maximum(smooth(misses * misses, 9), 0))
        trust = trust if attempt else np.sqrt(trust)
        scaled = rows * np.sqrt(trust)
        gram = scaled @ scaled.T
        gram[np.diag_indices_from(gram)] *= 1 + 1e-11
        gram[np.diag_indices_from(gram)] += 1e-3
        products = scaled @ (wanted * np.sqrt(trust))
        misses = wanted - np.linalg.solve(gram, products) @ rows
    share = len(values) / len(wanted)
    weights = _usable(gram * share, products * share, order if width == TRELLIS else 0)
    if width == TRELLIS:
        for fraction, row in zip(weights.fractions, [*columns, *regressors], strict=True):
            if fraction:
                values = values - row * (fraction if row.dtype.kind == "f" else fraction / UNIT)
    return weights, values


def _usable(gram: Floats, products: Floats, stable_taps: int) -> Weights:
    """Shrink the weights until they fit the format, and the first `stable_taps` cannot ring ever louder."""
    for ridge in _RIDGES:
        damped = gram + np.diag(ridge * np.diag(gram))
        weights = _round(np.linalg.solve(damped, products), damped)
        sizes, taps = np.abs(weights.fractions), weights.fractions[:stable_taps]
        stable = sizes[:stable_taps].sum() <= 1 or np.abs(np.roots([1, *-taps])).max() <= 1 + 1e-9
        if stable and sizes.sum() * 2**WEIGHT_BITS <= MOST_TAP_SUM:
            return weights
    return Weights(0, np.zeros(len(products), np.int64))


def _round(exact: Floats, gram: Floats) -> Weights:
    """Round from the last weight to the first, each making up for those before, at every precision."""
    try:
        factor = np.linalg.cholesky(gram).T * np.sqrt(0.5 / np.log(2))  # so that squared errors are bits
    except np.linalg.LinAlgError:
        return Weights(0, np.zeros(len(exact), np.int64))
    steps = 2.0**-_PRECISIONS
    numbers, slips = np.zeros((2, len(exact), len(steps)))
    bits = _PRECISIONS / 2
    for at in reversed(range(len(exact))):
        wanted = exact[at] + factor[at, at + 1 :] @ slips[at + 1 :] / factor[at, at]
        nearest = np.rint(wanted / steps)
        kept = (factor[at, at] * (wanted - nearest * steps)) ** 2 + 3 + 1.3 * np.log2(1 + np.abs(nearest))
        dropped = (factor[at, at] * wanted) ** 2 + 0.7
        numbers[at], bits = np.where(kept < dropped, nearest, 0), bits + np.minimum(kept, dropped)
        slips[at] = exact[at] - numbers[at] * steps
    best = int(bits.argmin())
    if bits[best] >= np.square(factor @ exact).sum():
        return Weights(0, np.zeros(len(exact), np.int64))
    return Weights(int(_PRECISIONS[best]), numbers[:, best].astype(np.int64))
