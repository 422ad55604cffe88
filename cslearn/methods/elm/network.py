"""The extreme-learning-machine autoencoder on the SWT approximation."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor

from cslearn.methods.autoencoder.swt import SwtAutoencoder
from cslearn.runtime.errors import CslearnError, suggest


class Activation(NamedTuple):
    """A hidden unit, and the input at which it is most nearly linear."""

    function: Callable[[Tensor], Tensor]
    flank: float


ACTIVATIONS = {
    "sigmoid": Activation(torch.sigmoid, 0.0),
    "sine": Activation(torch.sin, 0.0),
    "rbf": Activation(lambda z: torch.exp(-z * z), -(0.5**0.5)),
    "triangular": Activation(lambda z: (1 - z.abs()).clamp(min=0), -0.5),
    "hardlim": Activation(lambda z: (z >= 0).to(z.dtype), 0.0),
}


class Elm(SwtAutoencoder):
    """`codes = activation(gain * input_weights @ approximation + bias)`, and linear output weights."""

    input_weights: Tensor
    bias: Tensor
    output: Tensor

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.activation: str = settings["activation"]
        if self.activation not in ACTIVATIONS:
            raise CslearnError(
                f"There is no activation {self.activation}. {suggest(self.activation, ACTIVATIONS)}"
            )
        self.register_buffer("input_weights", torch.randn(self.latent, self.window) / self.window**0.5)
        self.register_buffer("bias", 2 * torch.rand(self.latent) - 1)
        self.register_buffer("output", torch.zeros(self.latent + 1, self.transform.level + 1, self.window))

    def encode_approximation(self, approximation: Tensor) -> Tensor:
        return ACTIVATIONS[self.activation].function(
            self.gain * approximation @ self.input_weights.T + self.bias
        )

    def output_weights(self) -> Tensor:
        return self.output
