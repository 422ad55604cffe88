"""Stretches of records to train on, altered to resemble other patients, devices and wards."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from cslearn.methods.neural.leads import MOST_REGRESSORS
from cslearn.recording import Channel

_MOST_SAMPLES = 2**18  # over all the leads of an excerpt
_RATES = (50, 100, 125, 128, 200, 250, 250, 256, 300, 360, 360, 400, 500, 500, 500, 512, 1000, 2000)
_STRIP_SECONDS, _INDEPENDENT_LEADS = (5, 10, 10, 10, 10, 20, 30), 8
# The share of the altered excerpts that gets each treatment.
_MIXED, _FLIPPED, _STRETCHED, _RESAMPLED, _LOW_PASSED, _HIGH_PASSED = 0.6, 0.12, 0.8, 0.35, 0.2, 0.15
_NOISY, _HISSING, _HUMMING, _RESCALED = 0.25, 0.3, 0.15, 0.4


class Excerpt:
    """Leads to code together. Lightning would take a dataclass apart to move it to the device."""

    def __init__(self, channels: Sequence[Channel]) -> None:
        self.channels, self.samples = channels, sum(map(len, channels))


def cut(
    channels: Sequence[Channel], seconds: float, together: bool, strip: bool, random: np.random.Generator
) -> tuple[NDArray, NDArray, float]:
    """Return a stretch of the leads to code `[leads, samples]`, the same of all the leads, and its rate."""
    first = channels[int(random.integers(len(channels)))]
    leads = [one for one in channels if (one.rate, len(one)) == (first.rate, len(first))][:MOST_REGRESSORS]
    seconds = min(seconds, random.choice(_STRIP_SECONDS)) if strip else seconds * 8 ** -random.random()
    length = max(int(min(seconds * first.rate, _MOST_SAMPLES / (len(leads) if together else 1))), 1)
    start = int(random.integers(max(len(first) - length, 0) + 1))
    rows = np.array([lead.filled(start, start + length) for lead in leads], np.float64)
    return rows if together else first.filled(start, start + length)[None].astype(float), rows, first.rate


def altered(
    rows: NDArray, beside: NDArray, rate: float, noises: Sequence[Channel], random: np.random.Generator
) -> tuple[NDArray, float]:
    """Return other leads of a like heart, as another device might give them. Sums of leads stay sums."""

    def happens(share: float) -> bool:
        return bool(random.random() < share)

    rows, beside = (one - one.mean(axis=1, keepdims=True) for one in (rows, beside))
    sizes, spreads = (one.std(axis=1, keepdims=True) + 1e-9 for one in (rows, beside))
    axes = np.linalg.eigh((rows / sizes) @ (rows / sizes).T)[1][:, -_INDEPENDENT_LEADS:]

    def spread(sources: NDArray) -> NDArray:
        return sizes * (axes @ sources)

    if len(beside) > 1 and happens(_MIXED):  # as if the electrodes lay elsewhere
        reach = random.uniform(0, 1.2 if len(rows) < 3 else 0.35) / len(beside) ** 0.5
        rows = rows + spread(
            reach * random.standard_normal((axes.shape[1], len(beside))) @ (beside / spreads)
        )
    if len(rows) < 3 and happens(_FLIPPED):
        rows = -rows
    new_rate = rate
    if happens(_RESAMPLED):
        new_rate = float(
            random.choice([float(one) for one in _RATES if rate / 4 < one < 4.1 * rate] or [rate])
        )
    ratio = new_rate / rate * (1.25 ** random.uniform(-1, 1) if happens(_STRETCHED) else 1)
    if ratio != 1 and rows.shape[1] > 1:  # a stretch changes the heart rate and the waves' widths
        rows = signal.resample_poly(
            rows, max(round(48 * ratio), 1), 48, axis=1, window=("kaiser", 9), padtype="line"
        )
    times, shape = np.arange(rows.shape[1]) / new_rate, (axes.shape[1], rows.shape[1])

    def decibels_down(least: float, most: float) -> float:
        return 10 ** (-random.uniform(least, most) / 20)

    if noises and happens(_NOISY):
        noise = noises[int(random.integers(len(noises)))]
        places = (
            (times + random.uniform(0, len(noise) / noise.rate, (shape[0], 1)))
            * noise.rate
            % (len(noise) - 1)
        )
        whole = places.astype(int)
        added = noise.samples[whole] + (noise.samples[whole + 1] - noise.samples[whole]) * (places - whole)
        rows = rows + spread(decibels_down(4, 30) * (added - added.mean()) / (added.std() + 1e-9))
    if happens(_HISSING):
        hiss = signal.lfilter([1], [1, -random.uniform(-0.1, 0.8)], random.standard_normal(shape))
        rows = rows + spread(decibels_down(18, 46) * hiss)
    if happens(_HUMMING):
        drift = np.cumsum(random.standard_normal(len(times))) * 0.05 / new_rate**0.5
        turns = 2 * np.pi * random.choice([50, 60]) * times + drift + random.uniform(0, 1, (shape[0], 1))
        rows = rows + spread(decibels_down(2, 34) * random.standard_normal((shape[0], 1)) * np.sin(turns))
    for kind, share, hertz in (("low", _LOW_PASSED, (25, 150)), ("high", _HIGH_PASSED, (0.15, 1))):
        corner = np.exp(random.uniform(*np.log(hertz)))
        if happens(share) and corner < 0.45 * new_rate:
            rows = signal.sosfilt(
                signal.butter(2, corner, kind, fs=new_rate, output="sos"), rows - rows[:, :1]
            )
    if happens(_RESCALED):
        rows = rows * 2 ** random.uniform(-1.5, 5)
    return rows, new_rate


def as_channels(rows: NDArray, rate: float) -> list[Channel]:
    counts = np.rint(rows[:, : _MOST_SAMPLES // len(rows)]).clip(-(2**31), 2**31 - 1).astype(np.int32)
    return [Channel(str(number), row, rate) for number, row in enumerate(counts)]
