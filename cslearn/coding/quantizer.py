"""A uniform quantiser that gradients pass through."""

import math
from typing import NamedTuple

import torch
from torch import Tensor, nn

_LARGEST = 2.0**30


class Quantized(NamedTuple):
    """`values` go to the decoder, and `symbols` to an entropy model."""

    values: Tensor
    symbols: Tensor


class Quantizer(nn.Module):
    """Rounds `[batch, channels, ...]` to a learned step for each channel.

    The decoder always gets rounded values, with straight-through gradients. In training the entropy
    model gets uniform noise in place of rounding, which gives the rate a gradient.
    """

    def __init__(self, channels: int, step: float = 1.0) -> None:
        super().__init__()
        self.log_step = nn.Parameter(torch.full((channels,), math.log(step)))

    def forward(self, values: Tensor) -> Quantized:
        steps = self._steps(values)
        scaled = values / steps
        rounded = scaled + (scaled.round() - scaled).detach()
        noisy = self.training and torch.is_grad_enabled()
        return Quantized(rounded * steps, scaled + torch.rand_like(scaled) - 0.5 if noisy else scaled.round())

    def quantize(self, values: Tensor) -> Tensor:
        """Return the integers to compress."""
        return (values / self._steps(values)).nan_to_num().clamp(-_LARGEST, _LARGEST).round().long()

    def dequantize(self, symbols: Tensor) -> Tensor:
        return symbols * self._steps(symbols)

    def _steps(self, like: Tensor) -> Tensor:
        return self.log_step.exp().reshape(-1, *[1] * (like.ndim - 2))
