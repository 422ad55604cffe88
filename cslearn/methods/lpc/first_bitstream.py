"""`lpc`'s first bitstream: one channel, adaptive range coding. Slow, but often the smaller for wide bins."""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding import range_coder
from cslearn.coding.adaptive import UNIT, Model, code_integer, level, new_model, sign_of
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.range_coder import Buffer, State
from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.errors import DamagedError

Integers = NDArray[np.int64]

_MOST_ORDER = 32
_SAMPLES_PER_WEIGHT = 250  # a weight costs about two bytes, which a short block cannot earn back
_WEIGHT_BITS = 10
_LARGEST_WEIGHT = 2**16
_LARGEST = 2**34  # past any difference of two counts
WIDEST_BIN = 2**33


def encode(bins: Integers) -> bytes:
    differences = np.diff(bins, prepend=0)
    weights = _fit(differences[1:])
    out = Writer().unsigned(len(weights))
    for weight in weights:
        out.signed(weight)
    coded = range_coder.encode(
        lambda state, buffer: _code(state, buffer, new_model(), differences, weights), 2 * len(differences)
    )
    return bytes(out.raw(coded))


def decode(setup: bytes, payload: bytes, length: int) -> Integers:
    width, source = Reader(setup).unsigned(WIDEST_BIN, "counts a bin"), Reader(payload)
    weights = [source.signed() for _ in range(source.unsigned(_MOST_ORDER, "weights"))]
    if any(abs(weight) > _LARGEST_WEIGHT for weight in weights):
        raise DamagedError("A block holds an impossible predictor: the file is damaged.")
    differences = np.zeros(length, np.int64)
    _code(*range_coder.decoder(source.rest()), new_model(), differences, np.array(weights, np.int64))
    return np.cumsum(differences)[None] * width


def _fit(differences: Integers) -> Integers:
    """Fit a predictor by least squares, reweighted so that the quiet stretches between beats count too."""
    order = min(len(differences) // _SAMPLES_PER_WEIGHT, _MOST_ORDER)
    if not order:
        return np.zeros(0, np.int64)
    rows = np.lib.stride_tricks.sliding_window_view(differences.astype(np.float64), order + 1)
    rows = rows[:: 1 + 2 * (len(rows) // 2**16)]
    past, present = np.ascontiguousarray(rows[:, -2::-1]), rows[:, -1]
    weights, trust = np.zeros(order), np.ones(len(rows))
    for _ in range(3):
        gram = past.T @ (past * trust[:, None])
        weights = np.linalg.solve(
            gram + np.eye(order) * (1e-9 * gram[0, 0] + 1e-6), past.T @ (present * trust)
        )
        misses = np.abs(present - past @ weights)
        trust = 1 / (misses + np.median(misses) + 0.5)
    return np.rint(weights * 2**_WEIGHT_BITS).clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT).astype(np.int64)


@bare_kernel
def _code(state: State, buffer: Buffer, model: Model, differences: Integers, weights: Integers) -> None:
    fast = slow = last = 0
    for index in range(len(differences)):
        total = 1 << (_WEIGHT_BITS - 1)
        for lag in range(min(len(weights), index - 1)):  # the first value is a count, not a difference
            total += weights[lag] * differences[index - 1 - lag]
        predicted = max(-_LARGEST, min(total >> _WEIGHT_BITS, _LARGEST))
        fraction = (total >> (_WEIGHT_BITS - 3)) & 7
        slope = abs(differences[index - 1]) + abs(predicted) if index > 1 else 0
        unit = slow // 4 + 8
        contexts = (
            level(fast * 4 // unit, 15) * 20 + level(slow >> 3, 19),
            level(slope * UNIT // unit, 19) * 20 + level(abs(last) * UNIT // unit, 19),
            fraction * 16 + level(fast >> 3, 15),
        )
        signs = (fraction, sign_of(last) * 3 + sign_of(predicted), sign_of(predicted) * 20 + level(slope, 19))
        last = code_integer(
            state, buffer, model, differences[index] - predicted, (fast + slow) // 2, contexts, signs
        )
        last = max(-2 * _LARGEST, min(last, 2 * _LARGEST))
        differences[index] = max(-_LARGEST, min(predicted + last, _LARGEST))
        if index:
            fast += (abs(last) * UNIT - fast) // min(index, 4)
            slow += (abs(last) * UNIT - slow) // min(index, 32)
