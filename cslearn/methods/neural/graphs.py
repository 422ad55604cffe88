"""The networks of `neural` as graphs for other runtimes. Each maps one row of inputs to one value."""

from typing import NamedTuple

from torch import Tensor, nn

from cslearn.codecs.model_file import ModelFile
from cslearn.methods.neural.inputs import CANDIDATES, CONTEXT_INPUTS, HEAD_INPUTS
from cslearn.methods.neural.network import NeuralNetwork
from cslearn.methods.neural.weights import DECODER_INPUTS, Networks


class Graph(NamedTuple):
    """`inputs` gives the width of each `[batch, width]` input by its name."""

    module: nn.Module
    inputs: dict[str, int]
    outputs: list[str]


class _Encoder(nn.Module):
    def __init__(self, network: NeuralNetwork) -> None:
        super().__init__()
        self.network = network

    def forward(self, context: Tensor, past: Tensor, candidates: Tensor) -> tuple[Tensor, Tensor]:
        return self.network.predict(context, past, candidates)


class _Decoder(_Encoder):
    def forward(self, surroundings: Tensor) -> Tensor:  # type: ignore[override]
        return self.network.correct(surroundings)


def graphs(weights: ModelFile) -> dict[str, Graph]:
    """Return the `encoder`, which predicts a value and gives its entropy model, and the `decoder`."""
    Networks.load(weights.tensors)  # checks their shapes
    network = NeuralNetwork.from_integers(weights.tensors)
    inputs = {"context": CONTEXT_INPUTS, "past": HEAD_INPUTS, "candidates": CANDIDATES}
    return {
        "encoder": Graph(_Encoder(network).eval(), inputs, ["prediction", "mixture"]),
        "decoder": Graph(_Decoder(network).eval(), {"surroundings": DECODER_INPUTS}, ["correction"]),
    }
