"""Dense layers of any width in exact integers, and the companding of their inputs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic
from numpy.typing import NDArray

from cslearn.coding.integer_network import ACTIVATION_BITS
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
_TABULATED_BITS = 12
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
    level += _COMPAND[size]
    return level if value > 0 else -level


@bare_kernel
def evaluate(stack: Stack, activations: Activations, added: Activations) -> None:
    """Fill each row of `activations` from the one before. `added` joins the first layer's sums."""
    weight, bias, layers = 0, 0, len(stack.widths) - 1
    for layer in range(layers):
        size, least = stack.widths[layer], 0 if layer + 1 < layers else -_LIMIT
        for unit in range(0, stack.widths[layer + 1], LANES):
            arrays = stack.weights[weight:], stack.biases[bias:], activations[layer], added[unit:]
            outputs, adding = activations[layer + 1, unit:], layer == 0 and len(added) > 0
            _lanes(arrays, outputs, size // 2, adding, least)  # type: ignore[call-arg]
            weight, bias = weight + size * LANES, bias + LANES


@intrinsic
def _lanes(_: Any, arrays: Any, outputs: Any, pairs: Any, adding: Any, least: Any) -> Any:
    """Compute `LANES` outputs of a layer, three times as fast as the loops that numba vectorises itself.

    This is portable LLVM code: the sums wrap around in 32 bits, with vector instructions or without.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        short, whole = ir.IntType(16), ir.IntType(32)
        kinds, values = (*arrays, outputs), (*cgutils.unpack_tuple(builder, arguments[0]), arguments[1])
        weights, biases, inputs, added, results = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(kinds, values, strict=True)
        )

        def constant(numbers: Any) -> Any:
            return ir.Constant(ir.VectorType(whole, len(numbers)), list(numbers))

        def load(pointer: Any, kind: Any, count: int) -> Any:
            return builder.load(builder.bitcast(pointer, ir.VectorType(kind, count).as_pointer()), align=2)

        def pick(vector: Any, places: Any) -> Any:
            return builder.shuffle_vector(vector, vector, constant(places))

        def widened(vector: Any) -> Any:
            return builder.sext(vector, ir.VectorType(whole, vector.type.count))

        sums = cgutils.alloca_once_value(builder, load(biases, whole, LANES))
        with cgutils.for_range(builder, arguments[2]) as loop:
            pair, row = (
                load(builder.gep(start, [builder.mul(loop.index, loop.index.type(size))]), short, size)
                for start, size in ((inputs, 2), (weights, 2 * LANES))
            )
            repeated = builder.bitcast(
                pick(builder.bitcast(pair, ir.VectorType(whole, 1)), [0] * LANES), row.type
            )
            products = builder.mul(widened(repeated), widened(row))
            both = builder.add(*(pick(products, range(first, 2 * LANES, 2)) for first in (0, 1)))
            builder.store(builder.add(builder.load(sums), both), sums)
        builder.store(builder.ashr(builder.load(sums), constant([WEIGHT_BITS] * LANES)), sums)
        with builder.if_then(arguments[3]):
            builder.store(builder.add(builder.load(sums), widened(load(added, short, LANES))), sums)
        lowest = builder.insert_element(constant([0]), builder.trunc(arguments[4], whole), whole(0))
        total = builder.load(sums)
        for beyond, bound in (("<", pick(lowest, [0] * LANES)), (">", constant([_LIMIT] * LANES))):
            total = builder.select(builder.icmp_signed(beyond, total, bound), bound, total)
        narrow = builder.trunc(total, ir.VectorType(short, LANES))
        builder.store(narrow, builder.bitcast(results, narrow.type.as_pointer()), align=2)
        return context.get_dummy_value()

    return types.void(arrays, outputs, types.int64, types.boolean, types.int64), generate
