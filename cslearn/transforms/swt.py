"""The stationary wavelet transform and its inverse: batched, differentiable, on any device."""

import math

import pywt
import torch
from torch import Tensor, nn

from cslearn.runtime.errors import CslearnError, suggest

_MOST_LEVELS = 16


class StationaryWavelet(nn.Module):
    """`pywt.swt(..., trim_approx=True)` and `pywt.iswt` along the last axis, for signals of any length.

    Like PyWavelets it wraps around at the edges. One object holds both directions, so their `norm`
    cannot differ; with it, an orthogonal wavelet keeps a signal's energy.
    """

    def __init__(self, wavelet: str = "haar", level: int = 2, *, norm: bool = True) -> None:
        super().__init__()
        try:
            bank = pywt.Wavelet(wavelet).filter_bank
        except (ValueError, TypeError):
            choices = pywt.wavelist(kind="discrete")
            hint = suggest(str(wavelet), choices) if str(wavelet)[:2] != "db" else "db1 to db38 exist."
            raise CslearnError(f"There is no discrete wavelet {wavelet}. {hint}") from None
        if not isinstance(level, int) or not 1 <= level <= _MOST_LEVELS:
            raise CslearnError(f"The wavelet level must be from 1 to {_MOST_LEVELS}, not {level}.")
        self.level = level
        gain = math.sqrt(0.5) if norm else 1.0
        # Plain numbers take the signal's own device and precision.
        self._analysis = [[tap * gain for tap in taps] for taps in bank[:2]]
        self._synthesis = [[tap / (2 * gain) for tap in taps] for taps in bank[2:]]
        self._halves = norm and len(bank[0]) == 2  # Haar's taps, which in float32 are exactly a half

    def forward(self, signal: Tensor) -> Tensor:
        """Map `[..., length]` to `[..., level + 1, length]`: approximation, then details coarse to fine."""
        low, high = self._analysis
        details = []
        for level in range(self.level):
            shifts = _shifts(signal, len(low), 2**level, len(low) // 2)
            details.append(_weighted(shifts, high))
            signal = _weighted(shifts, low)
        return torch.stack([signal, *reversed(details)], dim=-2)

    def approximation(self, signal: Tensor) -> Tensor:
        """Return the first band alone, `[..., length]`, in under half the time."""
        low = self._analysis[0]
        if self._halves and signal.dtype == torch.float32 and 2**self.level <= signal.shape[-1]:
            # A moving mean, which needs to be wrapped and scaled only once. The bits are the same.
            signal = torch.cat([signal, signal[..., : 2**self.level - 1]], dim=-1)
            for level in range(self.level):
                signal = signal[..., 2**level :] + signal[..., : -(2**level)]
            return signal * 0.5**self.level
        for level in range(self.level):
            signal = _weighted(_shifts(signal, len(low), 2**level, len(low) // 2), low)
        return signal

    def inverse(self, coefficients: Tensor) -> Tensor:
        """Map `[..., level + 1, length]` back to `[..., length]`."""
        if coefficients.shape[-2] != self.level + 1:
            raise CslearnError(
                f"Level {self.level} has {self.level + 1} bands, not {coefficients.shape[-2]}."
            )
        low, high = self._synthesis
        signal, *details = coefficients.unbind(-2)
        for level, detail in zip(reversed(range(self.level)), details, strict=True):
            layout = (len(low), 2**level, len(low) // 2 - 1)
            signal = _weighted(_shifts(signal, *layout), low) + _weighted(_shifts(detail, *layout), high)
        return signal


def _shifts(signal: Tensor, taps: int, dilation: int, centre: int) -> list[Tensor]:
    """Return, for each tap, a view of the signal advanced circularly by `(centre - tap) * dilation`."""
    length = signal.shape[-1]
    starts = [(centre - tap) * dilation % length for tap in range(taps)]
    wrapped = torch.cat([signal, signal[..., : max(starts)]], dim=-1)
    return [wrapped.narrow(-1, start, length) for start in starts]


def _weighted(shifts: list[Tensor], taps: list[float]) -> Tensor:
    total = shifts[0] * taps[0]
    for shifted, tap in zip(shifts[1:], taps[1:], strict=True):
        total.add_(shifted, alpha=tap)
    return total
