"""Sparse corrections to a decoded block: triangles of a few widths, and their entropy coding.

All of it is in integers, so corrected samples are the same on every machine.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding import range_coder
from cslearn.coding.adaptive import UNIT, Model, code_integer, level, new_model, sign_of
from cslearn.coding.range_coder import Buffer, State
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import Integers

_LARGEST = 1 << 36  # past any difference of two counts
_NEAR, _FAR = 3, 48  # samples either side that a context looks at


class Layers(NamedTuple):
    """Layer `k` has a slot every `spacings[k]` samples, numbered from `starts[k]`. A slot holds a whole
    multiple of a triangle, `heights[k]` counts high, that falls to zero `reaches[k]` samples either side.
    """

    reaches: Integers
    spacings: Integers
    heights: Integers
    starts: Integers

    @classmethod
    def of(cls, length: int, bound: int, window: int) -> Layers:
        """Return the layers, widest first, for errors of up to `bound` counts and `window` samples in 40 ms.

        The proportions were chosen on validation records, and are part of the format. The last layer has
        single counts, so that any error can be undone.
        """
        window = min(window, length)
        shapes = [(max(6 * window // 7, 3), max(4 * window // 7, 2), 7)]
        reach = window // 7
        while reach > 2:
            shapes.append((reach, reach, 10))
            reach //= 3
        reaches, spacings, tenths = np.array([*shapes, (2, 2, 12), (1, 1, 14), (1, 1, 0)], np.int64).T.copy()
        heights = np.maximum((tenths * bound + 5) // 10, 1)
        return cls(reaches, spacings, heights, np.cumsum([0, *-(-length // spacings)], dtype=np.int64))


class Corrections(NamedTuple):
    """One channel's corrections in a block. `base` holds the counts that they are added to."""

    base: Integers
    layers: Layers
    slots: Integers

    @classmethod
    def none(cls, base: NDArray, bound: int, window: int) -> Corrections:
        layers = Layers.of(len(base), bound, window)
        return cls(base.astype(np.int64), layers, np.zeros(layers.starts[-1], np.int64))


def encode(channels: Sequence[Corrections]) -> tuple[bytes, list[Integers]]:
    """Return the bytes of a block's corrections, and each channel's counts as a decoder corrects them."""
    rows: list[Integers] = []

    def write(state: State, buffer: Buffer) -> None:
        rows[:] = _code(state, buffer, channels)

    return range_coder.encode(write, sum(len(channel.base) for channel in channels)), rows


def decode(data: bytes, channels: Sequence[Corrections]) -> list[Integers]:
    """Fill the channels' slots from `data`, and return their corrected counts."""
    return _code(*range_coder.decoder(data), channels)


@inlined
def triangle(height: int, reach: int, distance: int) -> int:
    size = (abs(height) * (reach - abs(distance)) + reach // 2) // reach
    return size if height > 0 else -size


def _code(state: State, buffer: Buffer, channels: Sequence[Corrections]) -> list[Integers]:
    """The channels share their statistics, and each sees where those before it were corrected."""
    models = [new_model() for _ in channels[0].layers.reaches]
    rows, earlier = [], np.zeros(len(channels[0].base), np.bool_)
    for base, layers, slots in channels:
        added, rough = np.zeros_like(base), None
        for layer, model in enumerate(models):
            row = slots[layers.starts[layer] : layers.starts[layer + 1]]
            if not range_coder.code_bits(state, buffer, 1, int(not row.any())):  # so no bytes mean none
                rough = (
                    _sums(np.abs(np.diff(base, 2, prepend=base[0], append=base[-1])))
                    if rough is None
                    else rough
                )
                corrected = _sums(earlier | (added != 0))
                _code_layer(state, buffer, model, layers, layer, base, rough, corrected, added, row)
        rows.append(base + added)
        earlier = added != 0
    return rows


def _sums(values: NDArray) -> Integers:
    return np.concatenate([[0], np.cumsum(values, dtype=np.int64)])


@bare_kernel
def _code_layer(
    state: State,
    buffer: Buffer,
    model: Model,
    layers: Layers,
    layer: int,
    base: Integers,
    rough: Integers,
    corrected: Integers,
    added: Integers,
    row: Integers,
) -> None:
    """Code `row` and add its triangles to `added`. `rough` and `corrected` are running sums."""
    reach, spacing, height = layers.reaches[layer], layers.spacings[layer], layers.heights[layer]
    unit, most = layers.heights[-2], _LARGEST // height
    fast = slow = last = 0
    since = 1 << 20
    for slot in range(len(row)):
        at = slot * spacing
        curvature = _curvature(base, at, reach)
        slope = abs(_at(base, at + reach + 1) - _at(base, at - reach - 1))
        near, far = _around(rough, at, _NEAR + reach) * 8 // unit, _around(rough, at, _FAR) * 2 // unit
        crowd = level(_around(corrected, at, _FAR + 2 * reach) // 2, 7)
        contexts = (
            level(near // (_NEAR + reach), 15) * 16 + level(far, 15),
            level(since, 19) * 20 + level(slow >> 8, 19),
            (level(slope * 2 // unit, 11) * 8 + crowd) * 2 + (added[at] != 0),
        )
        signs = (
            sign_of(curvature) * 16 + level(abs(curvature) * 4 // unit, 15),
            sign_of(last) * 32 + min(since, 31),
            sign_of(_curvature(base, at, 2 * reach)) * 3 + sign_of(added[at]),
        )
        value = max(
            -most, min(code_integer(state, buffer, model, row[slot], fast >> 10, contexts, signs), most)
        )
        row[slot], since = value, since + 1
        size = min(abs(value), 1 << 36) * UNIT << 10
        fast += (size - fast) >> 5
        slow += (size * 4 - slow) >> 9
        if value:
            last, since = value, 0
            for place in range(max(at - reach + 1, 0), min(at + reach, len(base))):
                added[place] += triangle(value * height, reach, place - at)


@inlined
def _at(values: Integers, at: int) -> int:
    return values[min(max(at, 0), len(values) - 1)]


@inlined
def _curvature(values: Integers, at: int, reach: int) -> int:
    return 2 * values[at] - _at(values, at - reach) - _at(values, at + reach)


@inlined
def _around(sums: Integers, at: int, reach: int) -> int:
    return _at(sums, at + reach + 1) - _at(sums, at - reach)
