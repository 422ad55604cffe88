"""One learned step of a decoder: a small convolutional network that corrects an estimate."""

import torch
from torch import Tensor, nn
from torch.nn import functional

STRIDE = 8  # samples a feature vector; coarse positions with more channels run faster on a CPU


class Refiner(nn.Module):
    """Return `[batch, window]` plus a correction.

    It has no biases, so it works the same at every gain and turns silence into silence.
    """

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.first = nn.Linear(3 * STRIDE, width, bias=False)
        self.middle = nn.ModuleList(nn.Linear(3 * width, width, bias=False) for _ in range(depth))
        self.last = nn.Linear(width, 2 * STRIDE, bias=False)
        nn.init.zeros_(self.last.weight)

    def forward(self, windows: Tensor) -> Tensor:
        length = windows.shape[-1]
        # Differences hide the baseline, which says nothing of the fine detail, and even out the spectrum.
        slopes = functional.pad(windows[:, 1:] - windows[:, :-1], (1, -length % STRIDE))
        features = self.first(_with_neighbours(slopes.unflatten(-1, (-1, STRIDE)))).relu()
        for layer in self.middle:
            features = features + layer(_with_neighbours(features)).relu()
        # Each position writes two strides of samples, and neighbours overlap by half.
        early, late = (half.flatten(1) for half in self.last(features).chunk(2, dim=-1))
        correction = functional.pad(early, (0, STRIDE)) + functional.pad(late, (STRIDE, 0))
        return windows + correction[:, STRIDE // 2 : STRIDE // 2 + length]


def _with_neighbours(features: Tensor) -> Tensor:
    """Map `[batch, position, channel]` to three times the channels: before, here and after."""
    padded = functional.pad(features, (0, 0, 1, 1))
    return torch.cat([padded[:, :-2], features, padded[:, 2:]], dim=-1)
