"""One learned step of a decoder: a small convolutional network that corrects an estimate."""

from torch import Tensor, nn
from torch.nn import functional

from cslearn.runtime.errors import CslearnError

STRIDE = 8  # samples a position; coarse positions with more channels run faster on a CPU


class Refiner(nn.Module):
    """Return `[batch, window]` plus a correction.

    It has no biases, so it works the same at every gain and turns silence into silence.
    """

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        if width < 1:
            raise CslearnError(f"width must be 1 or more, not {width}. For no refiner, set stages=0.")
        self.first = _convolution(STRIDE, width)
        self.middle = nn.ModuleList(_convolution(width, width) for _ in range(depth))
        self.last = _convolution(width, STRIDE)
        nn.init.zeros_(self.last.weight)

    def forward(self, windows: Tensor) -> Tensor:
        length = windows.shape[-1]
        # Differences hide the baseline, which says nothing of the fine detail, and even out the spectrum.
        slopes = functional.pad(windows[:, 1:] - windows[:, :-1], (1, -length % STRIDE))
        features = self.first(slopes.unflatten(-1, (1, -1, STRIDE)).permute(0, 3, 1, 2)).relu_()
        for layer in self.middle:
            features = layer(features).relu_()
        return windows + self.last(features).permute(0, 2, 3, 1).flatten(1)[:, :length]


def _convolution(inputs: int, outputs: int) -> nn.Conv2d:
    # An image one row high, because only 2-D convolutions have the fast channels-last kernels.
    return nn.Conv2d(inputs, outputs, (1, 3), padding=(0, 1), bias=False)
