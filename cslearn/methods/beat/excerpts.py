"""Stretches of records for training `beat`, altered to resemble other devices and other wards."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from cslearn.data.sets import Record
from cslearn.formats import find_recordings, read
from cslearn.methods.beat.codec import MOST_LEADS
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError

MOST_SAMPLES = 2**18  # over all the leads of an excerpt
_MOST_ALONE = 2**20  # in one lead, since only long blocks have many shapes and classes
_RATES = (50, 100, 125, 128, 200, 250, 256, 360, 500, 512, 1000, 2000)
_STRIP_SECONDS = (8, 40)
# The share of the excerpts that gets each treatment. Only altered ones get the last five.
_STRIPS, _ALL_LEADS, _ALTERED = 0.3, 0.35, 0.55
_RESAMPLED, _RESCALED, _NOISY, _HISSING, _HUMMING = 0.6, 0.6, 0.4, 0.25, 0.2


def load_noises(folder: str | None) -> list[Channel]:
    """Return every channel of the records in a folder, or in the folder of that name under $CSLEARN_DATA."""
    if folder is None:
        return []
    places = [
        Path(str(folder)).expanduser(),
        Path(os.environ.get("CSLEARN_DATA", ""), str(folder)).expanduser(),
    ]
    paths = next((find_recordings(place) for place in places if place.is_dir()), [])
    if not paths:
        raise CslearnError(
            f"model.noise names {folder}, which is no folder of recordings. Give one, or null."
        )
    return [channel for path in paths for channel in read(path).channels if len(channel) > 1]


def draw(
    record: Record, seconds: float, noises: Sequence[Channel], random: np.random.Generator
) -> list[Channel]:
    """Return a stretch of one lead or several, of one rate and length, with no gaps."""
    channels = record.read().channels
    first = channels[random.integers(len(channels))]
    leads = [first]
    if random.random() < _ALL_LEADS:
        leads = [one for one in channels if (one.rate, len(one)) == (first.rate, len(first))][:MOST_LEADS]
    if random.random() < _STRIPS:
        seconds = min(seconds, random.uniform(*_STRIP_SECONDS))
    altered, rate = random.random() < _ALTERED, first.rate
    if altered and random.random() < _RESAMPLED:
        rate = random.choice([float(one) for one in _RATES if rate / 3 < one < 5 * rate] or [rate])
    most = MOST_SAMPLES / len(leads) if len(leads) > 1 else _MOST_ALONE
    length = int(min(seconds, most / max(rate, first.rate)) * first.rate)
    start = int(random.integers(max(len(first) - length, 0) + 1))
    rows = np.array([lead.filled(start, start + length) for lead in leads], np.float64) * random.choice(
        [-1, 1]
    )
    if altered and rows.shape[1] > 1:
        rows = _altered(rows - rows.mean(axis=1, keepdims=True), rate / first.rate, rate, noises, random)
    counts = np.rint(rows).clip(-(2**31), 2**31 - 1).astype(np.int32)
    return [Channel(lead.name, row, rate) for lead, row in zip(leads, counts, strict=True)]


def beatless(seconds: float, random: np.random.Generator) -> list[Channel]:
    """Return leads that mix sources of coloured noise, as EEG and EMG do. The sources swell and fade."""
    leads, rate = int(random.integers(1, MOST_LEADS + 1)), float(random.choice(_RATES))
    length = max(int(min(seconds * rate, MOST_SAMPLES / 2 / leads)), 2)
    frequencies, sources = np.fft.rfftfreq(length).clip(1e-3), leads + 4

    def each(low: float, high: float) -> NDArray:
        return random.uniform(low, high, (sources, 1))

    def noise(gains: NDArray) -> NDArray:
        rows = np.fft.irfft(np.fft.rfft(random.standard_normal((sources, length))) * gains, length)
        return rows / (rows.std(axis=1, keepdims=True) + 1e-12)

    rhythms = 1 + 10 ** each(-1, 1) / (1 + ((frequencies - each(0.02, 0.4)) / 10 ** each(-2.5, -1)) ** 2)
    swells = noise(1 / (1 + (frequencies / 10 ** each(-3, -1.3)) ** 2))
    swells = random.uniform(0, 0.6) * (each(0, 1) * swells + random.random() * swells[0])
    rows = noise(rhythms * frequencies ** -each(0, 1.2)) * np.exp(swells) * 10 ** each(-1, 0)
    mixed = random.standard_normal((leads, sources)) @ rows * 2 ** random.uniform(2, 9)
    return [Channel(f"noise {at}", row, rate) for at, row in enumerate(np.rint(mixed).astype(np.int32))]


def _altered(
    rows: NDArray, ratio: float, rate: float, noises: Sequence[Channel], random: np.random.Generator
) -> NDArray:
    if ratio != 1:  # a little off the true ratio, which changes the heart rate too
        rows = resample_poly(
            rows, max(round(48 * ratio * random.uniform(0.85, 1.15)), 1), 48, axis=1, padtype="line"
        )
    times, sizes = np.arange(rows.shape[1]) / rate, rows.std(axis=1, keepdims=True)

    def decibels_down(least: float, most: float) -> NDArray:
        return sizes * 10 ** (-random.uniform(least, most) / 20)

    if noises and random.random() < _NOISY:
        noise = noises[int(random.integers(len(noises)))]
        places = (
            (times + random.uniform(0, len(noise) / noise.rate, (len(rows), 1))) * noise.rate % len(noise)
        )
        added = np.interp(places, np.arange(len(noise)), noise.filled())
        rows = rows + decibels_down(3, 30) * (added - added.mean()) / (added.std() + 1e-9)
    if random.random() < _HISSING:
        rows = rows + decibels_down(22, 50) * random.standard_normal(rows.shape)
    if random.random() < _HUMMING:
        drift = np.cumsum(random.standard_normal(len(times))) * 0.05 / rate**0.5
        rows = rows + decibels_down(8, 36) * np.sin(2 * np.pi * random.choice([50, 60]) * times + drift)
    if random.random() < _RESCALED:
        gain = 2 ** random.uniform(-2, 7)
        # Without dither, a larger gain would leave most counts unused.
        rows = gain * (rows + random.uniform(-0.5, 0.5, rows.shape) * (gain > 1))
    return rows
