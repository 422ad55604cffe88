"""Predicting a lead from those coded before it, by two Kalman filters that learn from decoded values.

The steady filter finds lasting relations, such as a lead that is the sum of others. The agile one follows
those that change from wave to wave. No weight is ever stored in the file.
"""

from typing import NamedTuple

import numpy as np

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import LARGEST, UNIT, Integers

STEADY, AGILE = range(FILTERS := 2)
MOST_REGRESSORS = 16

_WEIGHT_BITS, _COVARIANCE_BITS, _RATIO_BITS, _GAIN_BITS = 14, 30, 12, 20  # after the point
_INVERSE_BITS = 54
_LARGEST_WEIGHT, _LARGEST_RATIO = 16 << _WEIGHT_BITS, 1 << 20
_PRIOR = 1 << _COVARIANCE_BITS - 1  # a weight's variance before any value is seen
# For each filter, as powers of two: how much of the regressors' size counts as noise, and the weights' drift.
_MISFIT, _DRIFT = (6, 3), (_COVARIANCE_BITS - 18, _COVARIANCE_BITS - 10)
_PRIORS = _PRIOR * np.array([np.eye(MOST_REGRESSORS, dtype=np.int64)] * FILTERS)
_LOOSENING = _PRIORS // 16 * (np.arange(FILTERS) == AGILE)[:, None, None]


class Filters(NamedTuple):
    """What passes from one series of a lead to the next: `[filters, regressors]` and their covariances."""

    weights: Integers
    covariances: Integers

    @classmethod
    def new(cls, regressors: int) -> "Filters":
        return cls(np.zeros((FILTERS, regressors), np.int64), _PRIORS[:, :regressors, :regressors].copy())

    def loosened(self) -> "Filters":
        """Return a copy for the next series, in which the agile filter is less sure of itself."""
        count = self.weights.shape[1]
        return Filters(self.weights.copy(), self.covariances + _LOOSENING[:, :count, :count])


@bare_kernel
def find_gains(covariances: Integers, regressors: Integers, gains: Integers, work: Integers) -> None:
    """Update the covariances, which depend on the regressors alone, so that all paths share the work.

    Each row of `gains` ends with the size of the noise, or 0 if there is nothing to learn, and with how
    unsure the prediction is.
    """
    count, size = len(regressors), 0
    for at in range(count):
        size += abs(regressors[at])
    for which in range(FILTERS):
        gains[which, -2], gains[which, -1] = 0, 0
        if size < UNIT:
            continue
        noise, spread, covariance = UNIT + (size >> _MISFIT[which]), 0, covariances[which]
        inverse, ratios, products = (1 << _INVERSE_BITS) // noise, work[0], work[1]
        for at in range(count):
            v.write(ratios, at, v.read(regressors, at) * inverse >> _INVERSE_BITS - _RATIO_BITS)
        for row in range(count):
            total = 0
            for column in range(count):
                total += v.read(covariance, row * count + column) * v.read(ratios, column)
            v.write(products, row, total >> _RATIO_BITS)
            spread += (total >> _RATIO_BITS) * v.read(ratios, row) >> _RATIO_BITS
        spread = max(spread, 0)
        for row in range(count):
            gain = (v.read(products, row) << _GAIN_BITS) // (spread + (1 << _COVARIANCE_BITS))
            gains[which, row] = gain = max(-1 << _GAIN_BITS + 2, min(gain, 1 << _GAIN_BITS + 2))
            entry = 0
            for column in range(row + 1):
                entry = v.read(covariance, row * count + column)
                entry -= gain * v.read(products, column) >> _GAIN_BITS
                entry = max(-2 * _PRIOR, min(entry, 2 * _PRIOR))
                v.write(covariance, row * count + column, entry)
                v.write(covariance, column * count + row, entry)
            v.write(covariance, row * count + row, max(entry, 0) + (1 << _DRIFT[which]))
        gains[which, -2], gains[which, -1] = noise, spread >> _COVARIANCE_BITS - 10


@inlined
def weighted_sum(weights: Integers, regressors: Integers) -> int:
    total = 0
    for at in range(len(regressors)):
        total += v.read(weights, at) * (v.read(regressors, at) >> 2)
    return max(-LARGEST, min(total >> _WEIGHT_BITS - 2, LARGEST))


@inlined
def learn(old: Integers, new: Integers, count: int, gains: Integers, error: int) -> None:
    """Write one filter's weights as they are after a prediction that missed by `error`."""
    noise, ratio = v.read(gains, MOST_REGRESSORS), 0
    if noise:
        ratio = max(-_LARGEST_RATIO, min((error << _RATIO_BITS) // noise, _LARGEST_RATIO))
    for at in range(count):
        weight = v.read(old, at) + (v.read(gains, at) * ratio >> _GAIN_BITS + _RATIO_BITS - _WEIGHT_BITS)
        v.write(new, at, max(-_LARGEST_WEIGHT, min(weight, _LARGEST_WEIGHT)))
