"""Turning counts into physical values, down to the last bit."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

# 10**22 is the last power of ten that a float64 holds exactly.
MOST_DECIMALS = 22
_ROUNDING = re.compile(r"float32|\.1?[0-9][fg]|\.2[0-2]f")
_NUDGES = {"-1": -math.inf, "0": None, "1": math.inf}


@dataclass(frozen=True)
class Scale:
    """`physical = (counts - offset) / gain`, computed as the source of the values computed it.

    With `product`, the source multiplied by a step: `1 / gain`, moved by "-1", "0" or "1" units in
    its last place. With `rounding`, it then rounded to "float32", to decimals (".9f") or to
    significant digits (".15g").
    """

    gain: float
    offset: float = 0.0
    product: str = ""
    rounding: str = ""

    @classmethod
    def from_header(cls, gain: float, offset: float, header: Mapping[str, str]) -> Scale:
        """Make a channel's scale."""
        return cls(gain, offset, header.get("grid.product", ""), header.get("grid.rounding", ""))

    @classmethod
    def from_step(cls, step: float, offset: float = 0.0, rounding: str = "") -> Scale:
        """Make the scale that multiplies by exactly `step`."""
        back = 1 / (1 / step)
        return cls(1 / step, offset, str((step > back) - (step < back)), rounding)

    @property
    def header(self) -> dict[str, str]:
        """The fields that a channel keeps beside its gain and offset. Most scales need none."""
        fields = {"grid.product": self.product, "grid.rounding": self.rounding}
        return {key: value for key, value in fields.items() if value}

    def physical(self, counts: NDArray) -> NDArray[np.float64]:
        """Return the values that counts stand for."""
        values = counts - self.offset
        if self.product in _NUDGES:
            towards = _NUDGES[self.product]
            values *= 1 / self.gain if towards is None else math.nextafter(1 / self.gain, towards)
        else:
            values /= self.gain
        return rounded(values, self.rounding) if _ROUNDING.fullmatch(self.rounding) else values

    def counts(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the nearest whole counts."""
        return np.rint(values * self.gain + self.offset)


def rounded(values: NDArray[np.float64], rounding: str) -> NDArray[np.float64]:
    """Round as `Scale.rounding` says."""
    if rounding == "float32":
        return values.astype(np.float32).astype(np.float64)
    power = _power(values, rounding)
    scaled = values * power
    result = np.rint(scaled)
    # The product was rounded too, so what looks like a tie may be none.
    ties = np.abs(scaled - result) == 0.5
    result /= power
    result[ties] = [float(format(value, rounding)) for value in values[ties]]
    return result


def rounding_step(values: NDArray[np.float64], rounding: str) -> NDArray[np.float64]:
    """Return the distance from each rounded value to the next."""
    if rounding == "float32":
        return np.spacing(np.abs(values).astype(np.float32)).astype(np.float64)
    return np.ones_like(values) / _power(values, rounding)


def _power(values: NDArray[np.float64], rounding: str) -> NDArray[np.float64]:
    # Tables, because `pow` and `log10` may differ in their last bit between machines.
    powers = np.array([float(10**decimals) for decimals in range(MOST_DECIMALS + 1)])
    decimals = int(rounding[1:-1])
    if rounding.endswith("f"):
        return powers[decimals]
    decades = np.concatenate([1 / powers[:0:-1], powers])
    whole_digits = np.searchsorted(decades, np.abs(values), side="right") - MOST_DECIMALS
    return powers[np.clip(decimals - whole_digits, 0, MOST_DECIMALS)]
