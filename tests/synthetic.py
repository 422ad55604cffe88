"""Seeded signals that look enough like ECG and PPG for tests and golden files."""

import numpy as np

from cslearn.recording import Channel, Recording

# Each wave's delay after the R peak in seconds, width in seconds and height.
ECG_WAVES = [
    (-0.2, 0.025, 0.12),
    (-0.03, 0.008, -0.12),
    (0, 0.01, 1.1),
    (0.03, 0.009, -0.25),
    (0.26, 0.05, 0.3),
]
PPG_WAVES = [(0.2, 0.08, 1.0), (0.45, 0.11, 0.45)]


def beat_times(seconds, seed=0):
    intervals = 0.8 + 0.04 * np.random.default_rng(seed).standard_normal(int(seconds / 0.5) + 2)
    times = np.cumsum(intervals) - 0.4
    return times[times < seconds]


def _counts(waves, seconds, rate, seed, gain, noise):
    time = np.arange(round(seconds * rate)) / rate
    signal = 0.08 * np.sin(2 * np.pi * 0.25 * time + seed)
    for beat in beat_times(seconds, seed):
        near = slice(max(int((beat - 1) * rate), 0), int((beat + 1) * rate))
        for delay, width, height in waves:
            signal[near] += height * np.exp(-0.5 * ((time[near] - beat - delay) / width) ** 2)
    signal += noise * np.random.default_rng(seed + 1).standard_normal(len(time))
    return np.rint(signal * gain).astype(np.int32)


def ecg(seconds=10, rate=360, seed=0, name="MLII", gain=200, noise=0.005):
    return Channel(
        name, _counts(ECG_WAVES, seconds, rate, seed, gain, noise) + 1024, rate, gain, 1024, "mV", 11
    )


def ppg(seconds=10, rate=125, seed=0, name="PLETH", gain=500, noise=0.002):
    return Channel(name, _counts(PPG_WAVES, seconds, rate, seed, gain, noise) + 200, rate, gain, 0, "NU", 10)


def recording(*channels):
    return Recording(channels or (ecg(),))


def prdn(original, decoded):
    """PRDN of one channel, straight from its definition."""
    x, y = (channel.samples[~original.missing].astype(float) for channel in (original, decoded))
    return 100 * np.linalg.norm(x - y) / np.linalg.norm(x - x.mean())
