"""Dense layers of any width in exact integers, and the companding of their inputs."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import ACTIVATION_BITS
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.errors import CslearnError
from cslearn.transforms.fixed_point import UNIT, Integers, table

Activations = NDArray[np.int16]

WEIGHT_BITS = 12  # after the point
LARGEST_WEIGHT, LARGEST_ACTIVATION = 7.99, 32
LANES = 32  # a layer's outputs are computed this many at a time, so its width is a multiple
WIDEST, DEEPEST = 1024, 8
ONE = 1 << ACTIVATION_BITS

_LIMIT = LARGEST_ACTIVATION * ONE - 1
_PAIRED, _TABULATED_BITS = 2 * LANES, 12
COMPAND = np.arcsinh(2 * np.arange(1 << _TABULATED_BITS) / UNIT) * ONE / 2
_COMPAND = table(COMPAND).astype(np.int16)
_PER_FOUR_OCTAVES = 355  # what companding adds beyond its table


class Stack(NamedTuple):
    """Layers with a ReLU between them. `widths` starts with the inputs'.

    `weights` holds each layer as `[outputs / LANES, inputs / 2, LANES, 2]`, the order in which they are read.
    """

    weights: NDArray[np.int16]
    biases: NDArray[np.int32]
    widths: Integers


def load_stack(tensors: Mapping[str, NDArray], name: str, inputs: int, outputs: int) -> Stack:
    """Take the layers `name.0`, `name.1` and so on from a model file's tensors."""
    weights, biases, widths = list[NDArray](), list[NDArray](), [inputs]
    while (weight := tensors.get(f"{name}.{len(weights)}.weight")) is not None:
        bias = tensors.get(f"{name}.{len(weights)}.bias", np.zeros(0))
        width = bias.size
        found = weight.dtype, weight.shape, bias.dtype, bias.shape, width % LANES
        if found != (np.int16, (width, widths[-1]), np.int32, (width,), 0) or not 0 < width <= WIDEST:
            break
        weights.append(weight.reshape(-1, LANES, widths[-1] // 2, 2).transpose(0, 2, 1, 3).ravel())
        biases.append(bias)
        widths.append(width)
    if weight is not None or not 0 < len(weights) <= DEEPEST or outputs != widths[-1]:
        raise CslearnError(f"These weights lack a sound {name} network. Train them with model=neural.")
    return Stack(np.concatenate(weights), np.concatenate(biases), np.array(widths, np.int64))


def new_activations(stack: Stack) -> Activations:
    """Return room for the inputs, in the first row, and for each layer's outputs."""
    return np.zeros((len(stack.widths), stack.widths.max()), np.int16)


@inlined
def compand(value: int) -> int:
    """Return asinh(2 value) / 2 as an input: linear below half a step, and logarithmic above."""
    size, level = abs(value), 0
    while size >> _TABULATED_BITS:
        size, level = size >> 4, level + _PER_FOUR_OCTAVES
    level += v.read(_COMPAND, size)
    return level if value > 0 else -level


@bare_kernel
def evaluate(stack: Stack, activations: Activations, added: Activations) -> None:
    """Fill each row of `activations` from the one before. `added` joins the first layer's sums.

    The sums wrap around in 32 bits, with vector instructions or without.
    """
    weight, bias, layers, row = 0, 0, len(stack.widths) - 1, activations.shape[1]
    for layer in range(layers):
        size, least = stack.widths[layer], 0 if layer + 1 < layers else -_LIMIT
        for unit in range(0, stack.widths[layer + 1], LANES):
            sums = v.load(stack.biases, bias, LANES)
            for at in range(0, size, 2):
                pair = v.bitcast(v.load(activations, layer * row + at, 2), np.int32)[0]
                weights = v.load(stack.weights, weight + at * LANES, _PAIRED)
                sums += v.pair_products(v.bitcast(v.full(LANES, pair), np.int16), weights)
            sums >>= WEIGHT_BITS
            if layer == 0 and len(added):
                sums += v.cast(v.load(added, unit, LANES), np.int32)
            v.store(activations, (layer + 1) * row + unit, v.minimum(v.maximum(sums, least), _LIMIT))
            weight, bias = weight + size * LANES, bias + LANES
