"""The three integer networks of a model file."""

from collections.abc import Mapping
from typing import NamedTuple

from numpy.typing import NDArray

from cslearn.methods.neural.inputs import CONTEXT_INPUTS, HEAD_INPUTS, OUTPUTS
from cslearn.methods.neural.layers import Stack, load_stack

DECODER_INPUTS = 96


class Networks(NamedTuple):
    """The context network's outputs are added to the head's first layer."""

    context: Stack
    head: Stack
    decoder: Stack

    @classmethod
    def load(cls, tensors: Mapping[str, NDArray]) -> "Networks":
        head = load_stack(tensors, "head", HEAD_INPUTS, OUTPUTS)
        context = load_stack(tensors, "context", CONTEXT_INPUTS, int(head.widths[1]))
        return cls(context, head, load_stack(tensors, "decoder", DECODER_INPUTS, OUTPUTS))
