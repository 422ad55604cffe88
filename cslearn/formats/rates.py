"""Sampling rates as file formats state them."""

import math
from collections.abc import Sequence
from fractions import Fraction
from pathlib import Path

from cslearn.runtime.errors import CslearnError, warn

# Enough for 1 Hz oximetry beside 44.1 kHz sound, or one reading in 30 s beside an ECG.
_LARGEST_RATIO = 100_000
_USUAL_RATES = (25, 32, 50, 60, 64, 100, 125, 128, 130, 160, 200, 250, 256, 300, 360, 400, 500, 512)
_USUAL_KILOHERTZ = (1000, 1024, 2000)


def common_rate(rates: Sequence[float]) -> tuple[float, list[int]]:
    """Return the highest rate of which all `rates` are multiples, and those multiples."""
    slowest = min(rates)
    ratios = [Fraction(rate / slowest).limit_denominator(_LARGEST_RATIO) for rate in rates]
    divisor = math.lcm(*(ratio.denominator for ratio in ratios))
    exact = all(
        math.isclose(ratio * slowest, rate, rel_tol=1e-12) for ratio, rate in zip(ratios, rates, strict=True)
    )
    if divisor > _LARGEST_RATIO or not exact:
        raise CslearnError("The channels' rates share no common frame. Choose some with --channels.")
    return slowest / divisor, [int(ratio * divisor) for ratio in ratios]


def warn_if_overruled(path: Path, fs: float | None, rates: Sequence[float]) -> None:
    """Say that `fs` goes unused, for a format whose header always states the rate."""
    if fs is not None and not any(math.isclose(fs, rate, rel_tol=1e-6) for rate in rates):
        warn(f"{path} states its own rate, {max(rates):g} Hz, so --fs {fs:g} is not used.")


def round_rate(measured: float, doubt: float) -> float:
    """Return the plainest rate within the share `doubt` of a measured one."""
    usual = min(_USUAL_RATES + _USUAL_KILOHERTZ, key=lambda rate: abs(rate - measured))
    options: list[float] = [usual, round(measured)]
    for digits in range(1, 13):
        options += [float(f"{measured:.{digits + 2}g}"), 1 / float(f"{1 / measured:.{digits}g}")]
    return next((float(rate) for rate in options if rate and abs(rate / measured - 1) <= doubt), measured)
