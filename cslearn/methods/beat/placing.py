"""Adding waves into a signal at fractions of a sample, and the adjoint, which cuts them out."""

import math

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.compiled import bare_kernel
from cslearn.transforms.fixed_point import Integers, rounded_shift

SUBSAMPLE_BITS = 4
SUBSAMPLES = 1 << SUBSAMPLE_BITS  # places are counted in these parts of a sample
_NODES = range(-2, 4)
_FIRST_NODE, _TAP_BITS = _NODES[0], 14


def _lagrange(part: int, node: int) -> int:
    above = math.prod(part - SUBSAMPLES * other for other in _NODES if other != node) << _TAP_BITS + 1
    below = math.prod(SUBSAMPLES * (node - other) for other in _NODES if other != node)
    return above // below + 1 >> 1


_TAPS = np.array([[_lagrange(part, node) for node in _NODES] for part in range(SUBSAMPLES)], np.int64)
_FLOAT_TAPS = (_TAPS / 2**_TAP_BITS).astype(np.float32)


def place(waves: NDArray, starts: Integers, length: int) -> NDArray:
    """Return the sum of `waves` [beats, samples], each from its start on. Integers stay exact."""
    exact = waves.dtype == np.int64
    signal: NDArray = np.zeros(length, np.int64 if exact else np.float32)
    _transfer(
        signal, np.ascontiguousarray(waves, signal.dtype), starts, _TAPS if exact else _FLOAT_TAPS, True
    )
    return rounded_shift(signal, _TAP_BITS) if exact else signal


def cut(signal: NDArray, starts: Integers, length: int) -> NDArray[np.float32]:
    """Return `length` samples from each start on, with zeros beyond the signal's ends."""
    waves = np.zeros((len(starts), length), np.float32)
    _transfer(np.ascontiguousarray(signal, np.float32), waves, starts, _FLOAT_TAPS, False)
    return waves


@bare_kernel
def _transfer(signal: NDArray, waves: NDArray, starts: Integers, taps: NDArray, into_signal: bool) -> None:
    for beat in range(len(starts)):
        for node in range(taps.shape[1]):
            start = (starts[beat] >> SUBSAMPLE_BITS) + node + _FIRST_NODE
            first, last = max(0, -start), min(waves.shape[1], len(signal) - start)
            if last <= first:
                continue
            tap = taps[starts[beat] & SUBSAMPLES - 1, node]
            wave, stretch = waves[beat, first:last], signal[start + first : start + last]
            source, sink = (wave, stretch) if into_signal else (stretch, wave)
            for at in range(last - first):
                sink[at] += tap * source[at]
