"""The networks of `neural` in floating point, their loss, and their conversion to the codec's integers."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from cslearn.coding.integer_network import ACTIVATION_BITS
from cslearn.coding.mixture import LOG_SCALE_LIMIT
from cslearn.methods.beat.network import mixture_bits
from cslearn.methods.neural.inputs import CONTEXT_INPUTS, GATE_BITS, HEAD_INPUTS, MIXTURE, OUTPUTS
from cslearn.methods.neural.layers import LARGEST_ACTIVATION, LARGEST_WEIGHT, WEIGHT_BITS
from cslearn.methods.neural.symbol_coder import PRICE
from cslearn.methods.neural.weights import DECODER_INPUTS
from cslearn.runtime.errors import CslearnError

# The hidden layers of the context network, the head and the decoder.
SIZES = {
    "small": ((32,), (32,), (32,)),
    "base": ((128,), (64, 64), (64, 64)),
    "large": ((384, 384), (128, 128), (256, 256)),
}
_GATE = 2.0 ** (ACTIVATION_BITS - GATE_BITS)
_FIRST_MIXTURE = (0.0, 0.15, -0.15, -1.0, -1.5, 0.0)  # two equal components would learn alike
# A value that misses its prediction by less than this scale becomes a zero: the variance is PRICE / 2 ln 2.
_DEAD_ZONE = math.sqrt(PRICE / (2 * math.log(2)) * 3) / math.pi


class Examples(NamedTuple):
    """Values of a coded signal, in quantiser steps, with what the networks were shown at each.

    `wanted` is the true value less its anchor, and `edges` are those of the bin that was coded and of bin 0,
    in units of `scale`. `error` is the true value less the quantised one.
    `decoded` is 1 in a lead's own bands, whose `surroundings` are zeros if the decoder did not run.
    """

    context: Tensor
    past: Tensor
    candidates: Tensor
    surroundings: Tensor
    edges: Tensor
    wanted: Tensor
    scale: Tensor
    error: Tensor
    decoded: Tensor
    weight: Tensor


class Layers(nn.ModuleList):
    def __init__(self, widths: Sequence[int]) -> None:
        super().__init__(nn.Linear(*pair) for pair in pairwise(widths))

    def forward(self, values: Tensor, added: Tensor | None = None) -> Tensor:
        for number, layer in enumerate(self):
            values = layer(functional.hardtanh(values, 0, LARGEST_ACTIVATION) if number else values)
            values = values if number or added is None else values + added
        return values


class NeuralNetwork(nn.Module):
    """A predictor and an entropy model, which share their layers, and a decoder."""

    def __init__(self, context: Sequence[int], head: Sequence[int], decoder: Sequence[int]) -> None:
        super().__init__()
        self.context = Layers([CONTEXT_INPUTS, *context, head[0]])
        self.head = Layers([HEAD_INPUTS, *head, OUTPUTS])
        self.decoder = Layers([DECODER_INPUTS, *decoder, OUTPUTS])
        with torch.no_grad():  # so an untrained model predicts and corrects nothing
            for parameter in (*self.head[-1].parameters(), *self.decoder[-1].parameters()):
                parameter.zero_()
            self.head.get_parameter(f"{len(head)}.bias")[:MIXTURE] = torch.tensor(_FIRST_MIXTURE)

    @classmethod
    def from_integers(cls, tensors: Mapping[str, NDArray]) -> "NeuralNetwork":
        """Return the network that a model file's tensors stand for."""

        def hidden(name: str) -> list[int]:
            depth = sum(key.startswith(name) for key in tensors) // 2
            return [len(tensors[f"{name}.{layer}.bias"]) for layer in range(depth - 1)]

        network = cls(*map(hidden, ("context", "head", "decoder")))
        scaled = {name: (values - _half(name)) / 2.0 ** _bits(name) for name, values in tensors.items()}
        network.load_state_dict({name: torch.from_numpy(values) for name, values in scaled.items()})
        return network

    def integers(self) -> dict[str, NDArray]:
        tensors = {}
        for name, parameter in self.named_parameters():
            if not parameter.isfinite().all():
                raise CslearnError("The weights are no longer finite. Lower the learning rate.")
            values = parameter.detach().double().clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT).cpu().numpy()
            whole = np.rint(values * 2 ** _bits(name)) + _half(name)
            tensors[name] = whole.astype(np.int32 if name.endswith("bias") else np.int16)
        return tensors

    def predict(self, context: Tensor, past: Tensor, candidates: Tensor) -> tuple[Tensor, Tensor]:
        """Return the prediction `[batch]`, and the mixture `[batch, 6]` of what it leaves."""
        outputs = self.head(past, self.context(context)).float()
        mixture, gates = outputs.split([MIXTURE, OUTPUTS - MIXTURE], dim=1)
        return _GATE * (gates * candidates).sum(dim=1), mixture

    def correct(self, surroundings: Tensor) -> Tensor:
        """Return the decoder's correction `[batch]` to quantised values."""
        return _GATE * (self.decoder(surroundings).float() * surroundings[:, :OUTPUTS]).sum(dim=1)

    def forward(self, examples: Examples) -> tuple[Tensor, Tensor]:
        """Return each value's bits, and its error in steps.

        Rounding has no gradient, so the bits carry that of a smooth stand-in to the prediction: the cost of
        the true miss under the mixture, widened by the dead zone.
        """
        predicted, mixture = self.predict(examples.context, examples.past, examples.candidates)
        edges = examples.edges.reshape(-1, 2, 2).transpose(0, 1)
        bits, zero = mixture_bits(mixture[None, :, :5], edges, LOG_SCALE_LIMIT)
        favour = mixture[:, 5].clamp(-LOG_SCALE_LIMIT, LOG_SCALE_LIMIT)
        whole = 1 + torch.exp2(-zero) * (torch.exp2(favour) - 1)
        bits = bits + torch.log2(whole) - favour * (edges[0, :, 0] == edges[1, :, 0])
        with torch.no_grad():
            scales = examples.scale * torch.exp2(mixture[:, 3:5].T.clamp(-LOG_SCALE_LIMIT, LOG_SCALE_LIMIT))
            apart = examples.scale * (mixture[:, 1] - mixture[:, 2]) * math.sqrt(3) / (2 * math.pi)
            scales = (scales.square() + apart.square() + _DEAD_ZONE**2).sqrt()
            distances = (examples.wanted - predicted) / scales
            sizes = distances.abs().clamp_max(60)
            densities = -sizes - 2 * torch.log1p(torch.exp(-sizes)) - scales.log()
            share = torch.sigmoid(mixture[:, 0] + densities[0] - densities[1])
            slopes = torch.tanh(distances / 2) / scales / math.log(2)
        bits = bits - torch.lerp(slopes[1], slopes[0], share) * (predicted - predicted.detach())
        return bits, examples.error - examples.decoded * self.correct(examples.surroundings)


def _bits(name: str) -> int:
    return WEIGHT_BITS + ACTIVATION_BITS * name.endswith("bias")


def _half(name: str) -> int:
    """Half a unit in the bias turns the codec's shift into rounding."""
    return (1 << WEIGHT_BITS - 1) * name.endswith("bias")
