"""The filter under which a squared error counts as many bits at any frequency and in any mix of leads.

Beats are fitted through it, so that they are not bent towards baseline wander that must be coded anyway.
"""

from typing import NamedTuple

import numpy as np

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel
from cslearn.transforms.fixed_point import Floats

_FILTER_SECONDS = 0.06
_MOST_SEGMENTS, _MOST_COMPARED = 256, 2**18
_LANES = 32
_MOST_MIXES = 3  # the heart is nearly a dipole


class Whitener(NamedTuple):
    """`taps` filter each lead, and `mixing` [mixes, leads] keeps the mixes in which the beats stand out."""

    taps: Floats
    mixing: Floats

    def filter(self, rows: Floats) -> Floats:
        """Filter the last axis, which grows by the filter's length less one."""
        return _filtered(rows, self.taps, len(self.taps) - 1)

    def adjoint(self, rows: Floats) -> Floats:
        return _filtered(rows, self.taps[::-1].copy(), 1 - len(self.taps))

    def mix(self, rows: Floats) -> Floats:
        if len(rows) == 1:
            return self.mixing[0, 0] * rows
        return (self.mixing @ rows.reshape(len(rows), -1)).reshape(-1, *rows.shape[1:])


def design(signal: Floats, residual: Floats, levels: Floats, rate: float) -> Whitener:
    """Return the whitener for what beats leave of a signal. Nothing below the water `levels` is coded."""
    size = 1 << int(np.log2(min(2 * rate, residual.shape[1])))
    segments = residual[:, : residual.shape[1] // size * size].reshape(len(residual), -1, size)
    segments = segments[:, :: segments.size // size // _MOST_SEGMENTS + 1] / levels[:, None, None]
    # Differences keep the baseline from leaking across the spectrum.
    window = np.hanning(size).astype(np.float32)
    segments = np.diff(segments, prepend=segments[..., :1]).reshape(-1, size) * window
    gains = 2 * np.sin(np.pi * np.arange(size // 2 + 1).clip(1) / size)
    power = np.square(np.abs(np.fft.rfft(segments)), dtype=float).mean(axis=0) / gains**2 / (window @ window)
    correlations = np.fft.irfft(np.maximum(power, 1))
    lags = np.arange(min(max(4, int(_FILTER_SECONDS * rate)), size // 2) + 1)
    toeplitz = correlations[np.abs(lags[:, None] - lags)] + 1e-12 * correlations[0] * (lags[:, None] == lags)
    taps = np.linalg.solve(toeplitz, lags == 0)
    mixing = np.diag(1 / levels)
    alone = Whitener((taps / np.sqrt(taps[0])).astype(np.float32), mixing.astype(np.float32))
    if len(levels) == 1:
        return alone
    variances, axes = np.linalg.eigh(mixing @ _covariance(alone.filter(residual)) @ mixing)
    mixing = axes.T / np.sqrt(np.maximum(variances, 1))[:, None] @ mixing
    _, axes = np.linalg.eigh(mixing @ _covariance(alone.filter(signal - residual)) @ mixing.T)
    return alone._replace(mixing=(axes.T[::-1][:_MOST_MIXES] @ mixing).astype(np.float32))


def _covariance(rows: Floats) -> Floats:
    wide = rows[:, :: rows.size // _MOST_COMPARED + 1].astype(float)
    return wide @ wide.T / wide.shape[1]


def _filtered(rows: Floats, taps: Floats, growth: int) -> Floats:
    """Return the whole convolution if the rows are to grow, and else the part that every tap reaches."""
    out = np.empty((*rows.shape[:-1], rows.shape[-1] + growth), np.float32)
    flat = np.ascontiguousarray(rows, np.float32).reshape(-1, rows.shape[-1])
    room = np.zeros(rows.shape[-1] + 2 * len(taps) + _LANES, np.float32)
    _convolve(flat, taps, room, max(growth, 0), out.reshape(len(flat), -1))
    return out


@bare_kernel
def _convolve(rows: Floats, taps: Floats, room: Floats, margin: int, out: Floats) -> None:
    length = out.shape[1]
    for row in range(len(rows)):
        for at in range(rows.shape[1]):
            v.write(room, margin + at, v.read(rows, row * rows.shape[1] + at))
        for at in range(0, length, _LANES):
            total = v.full(_LANES, np.float32(0))
            for lag in range(len(taps)):
                total += v.load(room, at + len(taps) - 1 - lag, _LANES) * v.read(taps, lag)
            v.store(room, at, total)
        for at in range(length):
            v.write(out, row * length + at, v.read(room, at))
        for at in range(len(room)):
            v.write(room, at, 0)
