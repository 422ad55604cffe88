"""The losses of the `loss` config group.

A distortion is any callable `(decoded, original) -> scalar`. Both are `[..., samples]`, in units of their
record's standard deviation, so that an RMS error of 0.05 is PRDN 5.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from cslearn.runtime.errors import CslearnError

Distortion = Callable[[Tensor, Tensor], Tensor]

_FLOOR = 1e-6  # keeps the square root's gradient finite on a flat window
_FRAMES = (16, 64, 256)  # samples


def prdn_loss(decoded: Tensor, original: Tensor) -> Tensor:
    """Return the mean over windows of their RMS error. Like PRDN, it keeps noisy records from ruling."""
    return ((decoded - original).square().mean(-1) + _FLOOR).sqrt().mean()


def slope_loss(decoded: Tensor, original: Tensor) -> Tensor:
    return prdn_loss(decoded.diff(), original.diff())


def spectral_loss(decoded: Tensor, original: Tensor) -> Tensor:
    """Return the RMS error of short-time magnitude spectra, as a mean over frame lengths."""

    def magnitudes(signals: Tensor, frame: int) -> Tensor:
        frames = signals.float().unfold(-1, frame, max(frame // 2, 1))
        spectra = torch.fft.rfft(frames * torch.hann_window(frame, device=signals.device), norm="ortho")
        return (torch.view_as_real(spectra).square().sum(-1) + _FLOOR**2).sqrt().flatten(-2)

    frames = sorted({min(frame, decoded.shape[-1]) for frame in _FRAMES})
    errors = [prdn_loss(magnitudes(decoded, frame), magnitudes(original, frame)) for frame in frames]
    return torch.stack(errors).mean()


class WeightedLoss(nn.Module):
    """A weighted sum of distortions."""

    def __init__(
        self, mse: float = 0.0, l1: float = 0.0, prdn: float = 0.0, slope: float = 0.0, spectral: float = 0.0
    ) -> None:
        super().__init__()
        weights = (mse, l1, prdn, slope, spectral)
        if not all(type(one) in (int, float) and 0 <= one < math.inf for one in weights) or not any(weights):
            raise CslearnError("The weights of a loss must be numbers, 0 or more, and not all 0.")
        losses: tuple[Distortion, ...] = (
            functional.mse_loss,
            functional.l1_loss,
            prdn_loss,
            slope_loss,
            spectral_loss,
        )
        self.terms = [(weight, loss) for weight, loss in zip(weights, losses, strict=True) if weight]

    def forward(self, decoded: Tensor, original: Tensor) -> Tensor:
        first, *rest = (weight * loss(decoded, original) for weight, loss in self.terms)
        return sum(rest, first)


class RateDistortionLoss(nn.Module):
    """Bits per sample + `lmbda` × distortion, which is the mean squared error unless another is given.

    The default `lmbda` brings an ECG autoencoder to about PRDN 5.
    """

    def __init__(self, lmbda: float = 100.0, distortion: Distortion | None = None) -> None:
        super().__init__()
        if not (type(lmbda) in (int, float) and 0 < lmbda < math.inf):
            raise CslearnError(f"loss.lmbda must be a positive number, not {lmbda}.")
        self.lmbda = lmbda
        self.distortion = functional.mse_loss if distortion is None else distortion

    def forward(self, decoded: Tensor, original: Tensor, bits: Tensor) -> Tensor:
        """`bits`, of any shape, adds up to what the whole of `original` costs."""
        return bits.sum() / original.numel() + self.lmbda * self.distortion(decoded, original)
