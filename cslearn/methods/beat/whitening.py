"""The filter under which a squared error counts as many bits at any frequency and in any mix of leads.

Beats are fitted through it, so that they are not bent towards baseline wander that must be coded anyway.
"""

from typing import NamedTuple

import numpy as np

from cslearn.transforms.fixed_point import Floats

_FILTER_SECONDS = 0.06
_MOST_SEGMENTS = 256
_MOST_MIXES = 3  # the heart is nearly a dipole


class Whitener(NamedTuple):
    """`taps` filter each lead, and `mixing` [mixes, leads] keeps the mixes in which the beats stand out."""

    taps: Floats
    mixing: Floats

    def filter(self, rows: Floats) -> Floats:
        """Filter the last axis, which grows by the filter's length less one."""
        padded = np.zeros((*rows.shape[:-1], rows.shape[-1] + len(self.taps) - 1), np.float32)
        padded[..., : rows.shape[-1]] = rows
        return np.convolve(padded.ravel(), self.taps)[: padded.size].reshape(padded.shape)

    def adjoint(self, rows: Floats) -> Floats:
        back = np.convolve(rows.ravel(), self.taps[::-1])[len(self.taps) - 1 :].reshape(rows.shape)
        return back[..., : rows.shape[-1] - len(self.taps) + 1]

    def mix(self, rows: Floats) -> Floats:
        return np.tensordot(self.mixing, rows, 1)


def design(signal: Floats, residual: Floats, levels: Floats, rate: float) -> Whitener:
    """Return the whitener for what beats leave of a signal. Nothing below the water `levels` is coded."""
    scaled = residual / levels[:, None]
    size = 1 << int(np.log2(min(2 * rate, scaled.shape[1])))
    # Differences keep the baseline from leaking across the spectrum.
    differences = np.diff(scaled, prepend=scaled[:, :1])[:, : scaled.shape[1] // size * size]
    segments = differences.reshape(-1, size)
    segments = segments[:: len(segments) // _MOST_SEGMENTS + 1] * np.hanning(size)
    gains = 2 * np.sin(np.pi * np.arange(size // 2 + 1).clip(1) / size)
    power = np.abs(np.fft.rfft(segments) / gains) ** 2 / np.square(np.hanning(size)).sum()
    correlations = np.fft.irfft(np.maximum(power.mean(axis=0), 1))
    lags = np.arange(min(max(4, int(_FILTER_SECONDS * rate)), size // 2) + 1)
    toeplitz = correlations[np.abs(lags[:, None] - lags)] + 1e-12 * correlations[0] * (lags[:, None] == lags)
    taps = np.linalg.solve(toeplitz, lags == 0)
    mixing = np.diag(1 / levels)
    alone = Whitener((taps / np.sqrt(taps[0])).astype(np.float32), mixing.astype(np.float32))
    if len(levels) == 1:
        return alone
    variances, axes = np.linalg.eigh(np.cov(alone.filter(scaled)))
    mixing = axes.T / np.sqrt(np.maximum(variances, 1))[:, None] @ mixing
    _, axes = np.linalg.eigh(mixing @ np.cov(alone.filter(signal - residual)) @ mixing.T)
    return alone._replace(mixing=(axes.T[::-1][:_MOST_MIXES] @ mixing).astype(np.float32))
