"""How far a decoded signal lies from its original. docs/evaluation.md defines each measure."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from cslearn.recording import Channel


@dataclass(frozen=True)
class Measures:
    """The distortion of one channel, missing samples left out. What is undefined is NaN."""

    prdn: float  # per cent of the signal about its mean
    prdb: float  # per cent of the signal in physical units
    prd0: float  # per cent of the raw counts
    snr: float  # dB, about the mean
    rmse: float  # physical units
    max_error: float  # counts
    correlation: float
    matching_rate: float  # per cent: 100 - PRDB


def measure(original: Channel, decoded: Channel | NDArray) -> Measures:
    """Measure a decoded channel, or an estimate in the original's counts, which need not be whole."""
    estimate = decoded.samples if isinstance(decoded, Channel) else decoded
    present = ~original.missing
    if not present.any():
        return Measures(*[math.nan] * len(fields(Measures)))
    x, y = original.samples[present].astype(np.float64), estimate[present].astype(np.float64)
    error = _norm(x - y)
    spread, decoded_spread = _norm(x - x.mean()), _norm(y - y.mean())
    prdn, prdb = percent(error, spread), percent(error, _norm(x - original.offset))
    covariance = float((x - x.mean()) @ (y - y.mean()))
    return Measures(
        prdn=prdn,
        prdb=prdb,
        prd0=percent(error, _norm(x)),
        snr=40 - 20 * math.log10(prdn) if prdn else math.inf,
        rmse=error / math.sqrt(len(x)) / abs(original.gain),
        max_error=float(np.abs(x - y).max()),
        correlation=covariance / (spread * decoded_spread) if spread and decoded_spread else math.nan,
        matching_rate=100 - prdb,
    )


def mean_measures(measures: Sequence[Measures]) -> Measures:
    """Average over channels or records; the maximum error stays a maximum."""
    columns = {field.name: [getattr(one, field.name) for one in measures] for field in fields(Measures)}
    means = {name: mean_defined(values) for name, values in columns.items()}
    largest = max((value for value in columns["max_error"] if not math.isnan(value)), default=math.nan)
    return Measures(**{**means, "max_error": largest})


def mean_defined(values: Sequence[float]) -> float:
    """Return the mean of the values that are not NaN, or NaN if there are none."""
    defined = [value for value in values if not math.isnan(value)]
    return sum(defined) / len(defined) if defined else math.nan


def percent(error: float, reference: float) -> float:
    """Return `error` as a percentage. Of a flat signal, no error is 0 and any other is infinite."""
    if not error:
        return 0.0
    return 100 * error / reference if reference else math.inf


def _norm(values: NDArray[np.float64]) -> float:
    return float(np.linalg.norm(values))
