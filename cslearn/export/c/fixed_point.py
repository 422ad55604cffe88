"""The integer operations of an exported encoder. Each has its twin in the C sources."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cslearn.runtime.errors import CslearnError
from cslearn.sensor.payload import STEPS_AN_OCTAVE

Integers = NDArray[np.int64]

LIMIT_BITS = 28  # every layer saturates here, which leaves its sums and the Rice code room in their words
SEGMENT_BITS = 10  # an activation is linear between 2**10 + 1 knots
BETWEEN_BITS = 16
REACH_BITS = SEGMENT_BITS + BETWEEN_BITS - 1  # a table spans inputs from -2**25 to 2**25
_WIDEST_SHIFT = 62


def shrink(value: Any, step_index: int) -> Any:
    """Divide integers by the step of an index, to the nearest."""
    octave, part = divmod(step_index, STEPS_AN_OCTAVE)
    return (value * (16 - part) + (8 << octave)) >> (octave + 4)


def saturate(values: Integers) -> Integers:
    return values.clip(-(2**LIMIT_BITS), 2**LIMIT_BITS)


@dataclass(frozen=True, eq=False)
class Dense:
    """A matrix of small integers, with a shift for each row."""

    weights: NDArray
    shifts: Integers

    @classmethod
    def of(cls, weights: NDArray, exponents: Integers, given_bits: int, wanted_bits: int) -> Dense:
        """Apply `weights / 2**exponents` to inputs with `given_bits` below the point, for `wanted_bits`."""
        shifts = exponents + given_bits - wanted_bits
        if shifts.min() < 0:
            raise CslearnError("The model's weights are too large for 32-bit arithmetic. Train it again.")
        return cls(weights, shifts.clip(max=_WIDEST_SHIFT))

    def __call__(self, inputs: Integers) -> Integers:
        return saturate(self.weights @ inputs >> self.shifts)


@dataclass(frozen=True, eq=False)
class Activation:
    """A function as a table. Its outputs have `fraction_bits` below the point."""

    table: Integers
    fraction_bits: int

    @classmethod
    def of(cls, function: Callable[[Tensor], Tensor], reach: float) -> Activation:
        """Tabulate a function from `-reach` to `reach`."""
        knots = function(torch.linspace(-reach, reach, 2**SEGMENT_BITS + 1, dtype=torch.float64)).numpy()
        fraction_bits = LIMIT_BITS - 1 - int(np.frexp(np.abs(knots).max())[1])
        return cls(np.rint(np.ldexp(knots, fraction_bits)).astype(np.int64), fraction_bits)

    def __call__(self, inputs: Integers) -> Integers:
        place = (inputs + 2**REACH_BITS).clip(0, 2 ** (REACH_BITS + 1) - 1)
        knot, between = np.divmod(place, 2**BETWEEN_BITS)
        return self.table[knot] + ((self.table[knot + 1] - self.table[knot]) * between >> BETWEEN_BITS)
