"""The float twins of the `beat` codec's integer networks."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional


class Perceptrons(nn.Module):
    """Several perceptrons of one shape, run side by side on `[networks, batch, inputs]`.

    Activations stop at `ceiling`, as they must in integers.
    """

    def __init__(self, count: int, widths: Sequence[int], ceiling: float) -> None:
        super().__init__()
        self.ceiling = ceiling
        layers = list(pairwise(widths))
        self.weights = nn.ParameterList(torch.randn(count, n, m) / n**0.5 for n, m in layers)
        self.biases = nn.ParameterList(torch.zeros(count, 1, m) for _, m in layers)
        with torch.no_grad():
            self.weights[-1] *= 0.02

    def forward(self, values: Tensor) -> Tensor:
        for number, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            values = torch.baddbmm(
                bias, functional.hardtanh(values, 0, self.ceiling) if number else values, weight
            )
        return values


def mixture_bits(outputs: Tensor, edges: Tensor, log_scale_limit: float) -> Tensor:
    """Return the bits for the bins `edges` [..., 2] under mixtures of two logistics.

    `outputs` [..., 5] holds the first component's logit, the two means, and the two scales in octaves.
    """
    outputs, (low, high) = outputs.movedim(-1, 0).contiguous(), edges.movedim(-1, 0).contiguous()
    sharpness = torch.exp2(-outputs[3:].clamp(-log_scale_limit, log_scale_limit))
    start, width = (low - outputs[1:3]) * sharpness, (high - low).clamp_min(1e-3) * sharpness
    # Far tails count as no worse than the coder makes them, and would otherwise underflow.
    below, within = torch.sigmoid((start + width).clamp(-25, 25)), -torch.expm1(-width.clamp_max(25))
    masses = below * torch.sigmoid(-start.clamp(-25, 25)) * within
    return -torch.log2(torch.lerp(masses[1], masses[0], torch.sigmoid(outputs[0])) + 1e-9)
