"""Adding waves into a signal at fractions of a sample, and the adjoint, which cuts them out."""

import math

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import Floats, Integers

SUBSAMPLE_BITS = 4
SUBSAMPLES = 1 << SUBSAMPLE_BITS  # places are counted in these parts of a sample
_NODES = range(-2, 4)
_FIRST_NODE, _NODE_COUNT, _TAP_BITS = _NODES[0], len(_NODES), 14
_LANES = 16


def _lagrange(part: int, node: int) -> int:
    above = math.prod(part - SUBSAMPLES * other for other in _NODES if other != node) << _TAP_BITS + 1
    below = math.prod(SUBSAMPLES * (node - other) for other in _NODES if other != node)
    return above // below + 1 >> 1


_TAPS = np.array([[_lagrange(part, node) for node in _NODES] for part in range(SUBSAMPLES)], np.int64)
_FLOAT_TAPS = (_TAPS / 2**_TAP_BITS).astype(np.float32)


def place(waves: NDArray, starts: Integers, length: int) -> NDArray:
    """Return the sum of `waves` [..., beats, samples], each from its start on. Integers stay exact."""
    if waves.dtype == np.int64:
        return place_exactly(np.zeros((len(waves), 0), np.int64), waves, 0, starts, length)
    signals = np.zeros((*waves.shape[:-2], length), np.float32)
    waves = np.ascontiguousarray(waves, np.float32).reshape(-1, *waves.shape[-2:])
    _place(waves, starts, _room(waves.shape[-1], np.float32), signals.reshape(-1, length))
    return signals


def place_exactly(weights: Integers, waves: Integers, bits: int, starts: Integers, length: int) -> Integers:
    """Place each beat's sum of the `waves` with its `weights` over 2**`bits`, or with none its own wave."""
    signal, padded = np.zeros(length, np.int64), np.zeros((len(waves), waves.shape[1] + _LANES), np.int64)
    padded[:, : waves.shape[1]] = waves
    if len(waves):
        _place_exactly(weights, padded, bits, starts, _room(waves.shape[1], np.int64), signal)
    return signal


def cut(signals: NDArray, starts: Integers, length: int) -> NDArray[np.float32]:
    """Return `length` samples from each start on along the last axis, with zeros beyond its ends."""
    waves = np.empty((*signals.shape[:-1], len(starts), length), np.float32)
    rows = np.ascontiguousarray(signals, np.float32).reshape(-1, signals.shape[-1])
    _cut(rows, starts, _room(length, np.float32), waves.reshape(len(rows), len(starts), length))
    return waves


def _room(width: int, kind: type) -> NDArray:
    return np.zeros(width + 2 * (_NODE_COUNT + _LANES), kind)


@bare_kernel
def _place(waves: Floats, starts: Integers, room: Floats, signals: Floats) -> None:
    width = waves.shape[2]
    for lead in range(len(waves)):
        for beat in range(len(starts)):
            for at in range(width):
                v.write(room, _NODE_COUNT + at, v.read(waves, (lead * len(starts) + beat) * width + at))
            _add(room, width, starts[beat], _FLOAT_TAPS, signals[lead])


@bare_kernel
def _place_exactly(
    weights: Integers, waves: Integers, bits: int, starts: Integers, room: Integers, signal: Integers
) -> None:
    stride = waves.shape[1]
    for beat in range(len(starts)):
        for at in range(0, stride - _LANES, _LANES):
            total = (
                v.full(_LANES, 1 << bits >> 1)
                if weights.shape[1]
                else v.load(waves, beat * stride + at, _LANES)
            )
            for wave in range(weights.shape[1]):
                weight = v.read(weights, beat * weights.shape[1] + wave)
                if weight:
                    total += v.load(waves, wave * stride + at, _LANES) * weight
            v.store(room, _NODE_COUNT + at, total >> bits)
        _add(room, stride - _LANES, starts[beat], _TAPS, signal)
    for at in range(len(signal)):
        v.write(signal, at, v.read(signal, at) + (1 << _TAP_BITS - 1) >> _TAP_BITS)


@inlined
def _add(room: NDArray, width: int, start: int, taps: NDArray, signal: NDArray) -> None:
    """Add the wave that follows the margin of `room`."""
    first, row = (start >> SUBSAMPLE_BITS) + _FIRST_NODE, (start & SUBSAMPLES - 1) * _NODE_COUNT
    for at in range(max(0, -first), min(width + _NODE_COUNT - 1, len(signal) - first), _LANES):
        total = v.load(room, _NODE_COUNT + at, _LANES) * v.read(taps, row)
        for node in range(1, _NODE_COUNT):
            total += v.load(room, _NODE_COUNT + at - node, _LANES) * v.read(taps, row + node)
        if first + at + _LANES <= len(signal):
            v.store(signal, first + at, v.load(signal, first + at, _LANES) + total)
        else:
            for lane in range(len(signal) - first - at):
                signal[first + at + lane] += total[lane]


@bare_kernel
def _cut(signals: Floats, starts: Integers, room: Floats, waves: Floats) -> None:
    length, width = signals.shape[1], waves.shape[2]
    for lead in range(len(signals)):
        for beat in range(len(starts)):
            first, row = (
                (starts[beat] >> SUBSAMPLE_BITS) + _FIRST_NODE,
                (starts[beat] & SUBSAMPLES - 1) * _NODE_COUNT,
            )
            source, origin, out = signals[lead], first, (lead * len(starts) + beat) * width
            if first < 0 or first + len(room) > length:
                for at in range(len(room)):
                    room[at] = source[first + at] if 0 <= first + at < length else 0
                source, origin = room, 0
            for at in range(0, width, _LANES):
                at = max(min(at, width - _LANES), 0)
                total = v.load(source, origin + at, _LANES) * v.read(_FLOAT_TAPS, row)
                for node in range(1, _NODE_COUNT):
                    total += v.load(source, origin + at + node, _LANES) * v.read(_FLOAT_TAPS, row + node)
                if width >= _LANES:
                    v.store(waves, out + at, total)
                else:
                    for lane in range(width):
                        v.write(waves, out + lane, total[lane])
