"""The learned filter that a denoising model puts before its encoder."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cslearn.recording import Channel

_WIDTHS = (24, 32, 48, 48)  # channels at each level
_FIRST_STRIDE, _STRIDE = 8, 4
_COARSEST = _FIRST_STRIDE * _STRIDE ** (len(_WIDTHS) - 1)  # samples a position
_BLOCK, _REACH = 2**18, 2**13  # samples; nothing further than the reach touches an output


class Denoiser(nn.Module):
    """A U-Net that takes its estimate of the noise from `[batch, samples]` of any length, about their mean.

    A window is too short to tell wander from a heartbeat, so it sees many. It has no biases, so it works
    the same at every gain.
    """

    def __init__(self) -> None:
        super().__init__()
        self.first, self.last = (
            _convolution(_FIRST_STRIDE, _WIDTHS[0], 3),
            _convolution(_WIDTHS[0], _FIRST_STRIDE, 3),
        )
        self.before = nn.ModuleList(_convolution(width, width, 5) for width in _WIDTHS)
        self.after = nn.ModuleList(_convolution(width, width, 5) for width in _WIDTHS)
        self.down = nn.ModuleList(
            nn.Linear(_STRIDE * fine, coarse, bias=False) for fine, coarse in pairwise(_WIDTHS)
        )
        self.up = nn.ModuleList(
            nn.Linear(coarse, _STRIDE * fine, bias=False) for fine, coarse in pairwise(_WIDTHS)
        )
        nn.init.zeros_(self.last.weight)

    def forward(self, signals: Tensor) -> Tensor:
        length = signals.shape[-1]
        frames = functional.pad(signals, (0, -length % _COARSEST)).unflatten(-1, (-1, _FIRST_STRIDE))
        noise = _along(self.last, self._level(_along(self.first, frames), 0))
        return signals - noise.flatten(1)[:, :length]

    @torch.inference_mode()
    def filtered(self, channel: Channel) -> Channel:
        """Return a channel with the noise taken out, and its mean, gaps and range as they were."""
        present = channel.samples[~channel.missing]
        if not present.size:
            return channel
        mean, values = present.mean(), np.empty(len(channel), np.float32)
        for start in range(0, len(channel), _BLOCK):
            first = max(start - _REACH, 0)
            centred = torch.from_numpy(channel.filled(first, start + _BLOCK + _REACH) - mean).float()
            values[start : start + _BLOCK] = self(centred[None])[0, start - first :][:_BLOCK].numpy()
        counts = np.rint(np.nan_to_num(values - values[~channel.missing].mean(dtype=np.float64) + mean))
        return replace(channel, samples=counts.clip(present.min(), present.max()).astype(np.int32))

    def _level(self, features: Tensor, level: int) -> Tensor:
        """Features are `[batch, positions, channels]`."""
        features = features + _along(self.before[level], features).relu()
        if level < len(self.down):
            coarse = self.down[level](features.reshape(len(features), -1, _STRIDE * features.shape[-1]))
            features = features + self.up[level](self._level(coarse, level + 1)).reshape(features.shape)
        return features + _along(self.after[level], features).relu()


def _convolution(inputs: int, outputs: int, size: int) -> nn.Conv2d:
    # An image one row high, because only 2-D convolutions have the fast channels-last kernels.
    return nn.Conv2d(inputs, outputs, (1, size), padding=(0, size // 2), bias=False)


def _along(convolution: nn.Module, features: Tensor) -> Tensor:
    return convolution(features[:, None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[:, 0]
