"""A small network that runs in integers, and how its inputs are made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import inlined
from cslearn.transforms.fixed_point import Integers, quotient, table

INPUTS, OUTPUTS = 64, 5
UNITS = _FIRST, _SECOND = 32, 16  # the hidden layers are as wide as a multiple of these
WIDEST = 64
TAGS = 4  # inputs that say which series this is
INPUT_BITS, WEIGHT_BITS, ACTIVATION_BITS = 4, 10, 8  # after the point
LARGEST_WEIGHT, LARGEST_ACTIVATION = 4, 16  # so that no sum outgrows 32 bits

_RATIO_STEPS, _LARGEST_RATIO = 32, 256
_MIDDLE = _RATIO_STEPS * _LARGEST_RATIO
COMPAND = np.arcsinh(np.arange(-_MIDDLE, _MIDDLE + 1) / _RATIO_STEPS) * 2**INPUT_BITS
_COMPAND = table(COMPAND).astype(np.int16)
_RECIPROCAL_BITS = 40
_ACTIVATION_LIMIT = (LARGEST_ACTIVATION << ACTIVATION_BITS) - 1
_CACHE_LINE = 64  # bytes; a vector that straddles two is read twice
_LANES = 8  # the outputs, filled up to a vector
_FIRST_PAIRS, _SECOND_PAIRS, _OUTPUT_PAIRS = 2 * _FIRST, 2 * _SECOND, 2 * _LANES

Guide = tuple[Integers | None, Sequence[int]]  # a row, if there is one, and the offsets at which to read it


class Network(NamedTuple):
    """The layers end to end, with the hidden ones' widths.

    Weights are in the order `[vector of outputs, pair of inputs, output, input of the pair]`. A series may
    reuse the outputs for as many values as are expected to hold `skip` / 2**30 indices other than 0.
    """

    weights: NDArray[np.int16]
    biases: NDArray[np.int32]
    first: int
    second: int
    skip: int


class Work(NamedTuple):
    """One thread's activations. `steady` holds the first layer's sums over the inputs that stay the same."""

    inputs: NDArray[np.int16]
    steady: NDArray[np.int32]
    hidden: NDArray[np.int16]
    outputs: NDArray[np.int16]


def network_of(
    weights: Sequence[NDArray[np.int16]], biases: Sequence[NDArray[np.int32]], skip: int
) -> Network:
    """Lay out each layer's weights `[outputs, inputs]` for `evaluate`."""
    paired = []
    for layer, lanes in zip(weights, (*UNITS, _LANES), strict=True):
        filled = np.pad(layer, ((0, -len(layer) % lanes), (0, 0)))
        paired.append(filled.reshape(len(filled) // lanes, lanes, -1, 2).transpose(0, 2, 1, 3).ravel())
    size = sum(map(len, paired))
    room = np.empty(size + _CACHE_LINE // 2, np.int16)
    aligned = np.concatenate(paired, out=room[-room.ctypes.data % _CACHE_LINE // 2 :][:size])
    padded = np.pad(np.concatenate(biases), (0, _LANES - OUTPUTS))
    return Network(aligned, padded, len(biases[0]), len(biases[1]), skip)


def new_work() -> Work:
    inputs, hidden, outputs = (np.zeros(width, np.int16) for width in (INPUTS, 2 * WIDEST, _LANES))
    return Work(inputs, np.zeros(WIDEST, np.int32), hidden, outputs[:OUTPUTS])


@inlined
def reciprocal(scale: int) -> int:
    return quotient(_RATIO_STEPS << _RECIPROCAL_BITS, scale)


@inlined
def compand(value: int, scale: int, inverse: int) -> int:
    """Return asinh(value / scale) as an input: linear for small values, logarithmic for large ones."""
    size = max(0, min(abs(value), scale * _LARGEST_RATIO))
    ratio = (size * inverse + (1 << _RECIPROCAL_BITS - 1)) >> _RECIPROCAL_BITS
    return v.read(_COMPAND, _MIDDLE + (ratio if value > 0 else -ratio))


@inlined
def compand_all(values: v.Vector, scale: int, inverse: int) -> v.Vector:
    """Do as `compand` does to whole numbers held as doubles. No product passes 53 bits, so none rounds."""
    ratios = v.minimum(abs(values), scale * _LARGEST_RATIO) * (inverse / 2**_RECIPROCAL_BITS) + 0.5
    return v.take(_COMPAND, v.cast(v.where(values > 0, ratios, -ratios), np.int32) + _MIDDLE)


@inlined
def hold(network: Network, work: Work, changing: int) -> None:
    """Sum up the inputs from `changing` on, an even number, for every `evaluate` that follows."""
    for unit in range(0, network.first, _FIRST):
        sums = _first_layer(network, work, unit, v.load(network.biases, unit, _FIRST), changing, INPUTS)
        v.store(work.steady, unit, sums)


@inlined
def evaluate(network: Network, work: Work, changing: int) -> None:
    """Turn `work.inputs` into `work.outputs`, which have `ACTIVATION_BITS` after the point."""
    for unit in range(0, network.first, _FIRST):
        first = _first_layer(network, work, unit, v.load(work.steady, unit, _FIRST), 0, changing)
        v.store(work.hidden, unit, _activated(first, INPUT_BITS, 0))
    for unit in range(0, network.second, _SECOND):
        second, start = v.load(network.biases, network.first + unit, _SECOND), (INPUTS + unit) * network.first
        for at in range(0, network.first, 2):
            weights = v.load(network.weights, start + at * _SECOND, _SECOND_PAIRS)
            second += v.pair_products(v.bitcast(v.full(_SECOND, _pair(work.hidden, at)), np.int16), weights)
        v.store(work.hidden, WIDEST + unit, _activated(second, ACTIVATION_BITS, 0))
    third = v.load(network.biases, network.first + network.second, _LANES)
    for at in range(0, network.second, 2):
        weights = v.load(
            network.weights, (INPUTS + network.second) * network.first + at * _LANES, _OUTPUT_PAIRS
        )
        third += v.pair_products(
            v.bitcast(v.full(_LANES, _pair(work.hidden, WIDEST + at)), np.int16), weights
        )
    v.store(work.outputs, 0, _activated(third, ACTIVATION_BITS, -_ACTIVATION_LIMIT))


@inlined
def _first_layer(network: Network, work: Work, unit: int, sums: v.Vector, first: int, last: int) -> v.Vector:
    for at in range(first, last, 2):
        weights = v.load(network.weights, unit * INPUTS + at * _FIRST, _FIRST_PAIRS)
        sums += v.pair_products(v.bitcast(v.full(_FIRST, _pair(work.inputs, at)), np.int16), weights)
    return sums


@inlined
def _pair(activations: NDArray[np.int16], at: int) -> int:
    return v.bitcast(v.load(activations, at, 2), np.int32)[0]


@inlined
def _activated(sums: v.Vector, bits: int, least: int) -> v.Vector:
    return v.minimum(v.maximum(sums >> bits + WEIGHT_BITS - ACTIVATION_BITS, least), _ACTIVATION_LIMIT)
