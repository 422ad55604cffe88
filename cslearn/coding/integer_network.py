"""A small network that runs in integers, and how its inputs are made."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.compiled import inlined
from cslearn.transforms.fixed_point import Integers, table

WIDTHS = INPUTS, _FIRST, _SECOND, OUTPUTS = 64, 64, 32, 5
TAGS = 4  # inputs that say which series this is
INPUT_BITS, WEIGHT_BITS, ACTIVATION_BITS = 4, 10, 8  # after the point
LARGEST_WEIGHT, LARGEST_ACTIVATION = 4, 16  # so that no sum outgrows 32 bits
PAD = 8  # how far to either side an input may look

_RATIO_STEPS, _LARGEST_RATIO = 32, 256
COMPAND = np.arcsinh(np.arange(_RATIO_STEPS * _LARGEST_RATIO + 1) / _RATIO_STEPS) * 2**INPUT_BITS
_COMPAND = table(COMPAND).astype(np.int16)
_RECIPROCAL_BITS = 40
_ACTIVATION_LIMIT = (LARGEST_ACTIVATION << ACTIVATION_BITS) - 1

Guide = tuple[Integers | None, Sequence[int]]  # a row, if there is one, and the offsets at which to read it


class Network(NamedTuple):
    """Each layer's weights, flattened from `[outputs, inputs]`, and all the biases in a row."""

    first: NDArray[np.int16]
    second: NDArray[np.int16]
    third: NDArray[np.int16]
    biases: NDArray[np.int32]


class Work(NamedTuple):
    """One thread's activations."""

    inputs: NDArray[np.int16]
    first: NDArray[np.int16]
    second: NDArray[np.int16]
    outputs: NDArray[np.int16]


class Guides(NamedTuple):
    """Rows known before a series is coded, end to end with margins, and where each input reads them."""

    rows: Integers
    places: Integers
    tags: Integers


def new_work() -> Work:
    return Work(*(np.zeros(width, np.int16) for width in WIDTHS))


def pack_guides(guides: Sequence[Guide], tags: Sequence[int], length: int) -> Guides:
    """Lay guides out for `read_guides`. A missing row reads as zeros."""
    stride = length + 2 * PAD
    rows = np.zeros((1 + sum(row is not None for row, _ in guides), stride), np.int64)
    places, used = [], 0
    for row, offsets in guides:
        if row is not None:
            used += 1
            rows[used, PAD : PAD + min(len(row), length)] = row[:length]
        places += [PAD + (0 if row is None else used * stride + offset) for offset in offsets]
    padded = [*tags, *[0] * (TAGS - len(tags))]
    return Guides(rows.ravel(), np.array(places, np.int64), np.array(padded, np.int64).clip(-127, 127))


@inlined
def reciprocal(scale: int) -> int:
    return (_RATIO_STEPS << _RECIPROCAL_BITS) // scale


@inlined
def compand(value: int, scale: int, inverse: int) -> int:
    """Return asinh(value / scale) as an input: linear for small values, logarithmic for large ones."""
    size = max(0, min(abs(value), scale * _LARGEST_RATIO))
    level = _COMPAND[(size * inverse + (1 << _RECIPROCAL_BITS - 1)) >> _RECIPROCAL_BITS]
    return level if value > 0 else -level


@inlined
def read_guides(guides: Guides, index: int, scale: int, inverse: int, inputs: NDArray, first: int) -> None:
    """Fill `inputs` from `first` on with the guides around `index`, and its end with the tags."""
    for slot in range(len(guides.places)):
        inputs[first + slot] = compand(guides.rows[guides.places[slot] + index], scale, inverse)
    for slot in range(TAGS):
        inputs[INPUTS - TAGS + slot] = guides.tags[slot]


@inlined
def evaluate(network: Network, work: Work) -> None:
    """Turn `work.inputs` into `work.outputs`, which have `ACTIVATION_BITS` after the point."""
    _layer(network.first, network.biases, work.inputs, work.first, INPUT_BITS, 0)
    _layer(network.second, network.biases[_FIRST:], work.first, work.second, ACTIVATION_BITS, 0)
    biases = network.biases[_FIRST + _SECOND :]
    _layer(network.third, biases, work.second, work.outputs, ACTIVATION_BITS, -_ACTIVATION_LIMIT)


@inlined
def _layer(
    weights: NDArray, biases: NDArray, inputs: NDArray, outputs: NDArray, bits: int, least: int
) -> None:
    size = len(inputs)
    for unit in range(len(outputs)):
        total = np.int32(0)
        for slot in range(size):  # summing in 32 bits lets the compiler use 16-bit vector products
            total = np.int32(total + np.int32(weights[unit * size + slot]) * np.int32(inputs[slot]))
        activation = total + biases[unit] >> bits + WEIGHT_BITS - ACTIVATION_BITS
        outputs[unit] = min(max(activation, least), _ACTIVATION_LIMIT)
