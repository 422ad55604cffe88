"""The `wavelet` bitstream that decodes in integers, so that corrections can rest on it.

Its blocks are those of the floating-point one. Its setup is `VERSION`, then a step index.
"""

from itertools import pairwise

import numpy as np

from cslearn.codecs.layered import block_length
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.container import Stream
from cslearn.coding.subbands import Subbands
from cslearn.recording import Channel
from cslearn.runtime.parallel import thread_map
from cslearn.transforms.fixed_point import (
    COARSEST,
    FRACTION,
    UNIT,
    Integers,
    index_of_step,
    rounded_shift,
    to_counts,
)

VERSION = b"\x01"  # the floating-point bitstream's setup begins with 0, for no base layer
# The CDF 9/7 wavelet's four lifting weights, its scale and the scale's inverse, with 24 bits after the point.
_WEIGHTS = (-26610918, -888859, 14812790, 7440810)
_SCALE, _INVERSE_SCALE = 19287161, 14593904
_BITS = 24


def stream(method: str, index: int, channel: Channel, step: float) -> Stream:
    step_index, length = index_of_step(step), block_length(len(channel), channel.rate)
    stored_step = float(to_counts(np.array(UNIT**2), step_index)) / UNIT**2

    def block(start: int) -> bytes:
        samples = channel.filled(start, start + length)
        bands = Subbands(len(samples), channel.rate)
        return bands.encode(bands.quantise(samples, stored_step))

    blocks = thread_map(block, range(0, len(channel), length))
    setup = bytes(Writer().raw(VERSION).unsigned(step_index))
    return Stream(method, b"", (index,), max(min(length, len(channel)), 1), setup, blocks)


def decode(setup: bytes, payload: bytes, length: int, rate: float) -> Integers:
    step_index, bands = Reader(setup[len(VERSION) :]).unsigned(COARSEST, "as a step"), Subbands(length, rate)
    coefficients = to_counts(bands.decode(payload) << FRACTION, step_index)
    return rounded_shift(synthesise(coefficients, bands.edges), FRACTION)


def synthesise(coefficients: Integers, edges: Integers) -> Integers:
    """Do what `lifting.synthesise` does, in integers."""
    low = coefficients[: edges[1]]
    for start, stop in pairwise(edges[1:]):
        even, odd = _times(low, _INVERSE_SCALE), _times(coefficients[start:stop], _SCALE)
        for predict, update in (_WEIGHTS[2:], _WEIGHTS[:2]):
            even -= _times(_neighbours(odd, 1, len(even)), update)
            odd -= _times(_neighbours(even, 0, len(odd)), predict)
        low = np.empty(stop, np.int64)
        low[::2], low[1::2] = even, odd
    return low


def _neighbours(values: Integers, before: int, length: int) -> Integers:
    """Return the sums of neighbouring values, with mirrored edges."""
    padded = np.concatenate([values[:before], values, values[-1:]])
    return padded[:length] + padded[1 : length + 1]


def _times(values: Integers, weight: int) -> Integers:
    """Multiply in two parts, so that 32-bit counts stay inside 64 bits."""
    return (values >> _BITS) * weight + rounded_shift((values & (1 << _BITS) - 1) * weight, _BITS)
