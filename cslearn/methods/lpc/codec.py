"""The simple exact path: linear prediction in integers, then adaptive range coding."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.bounded import in_bins
from cslearn.codecs.layered import BLOCK_LENGTH, block_length
from cslearn.codecs.target import Target, allowed_error, search
from cslearn.coding import range_coder
from cslearn.coding.adaptive import UNIT, Model, code_integer, level, new_model, sign_of
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.coding.range_coder import Buffer, State
from cslearn.recording import Channel
from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.errors import DamagedError
from cslearn.runtime.parallel import thread_map

Integers = NDArray[np.int64]

_MOST_ORDER = 32
_SAMPLES_PER_WEIGHT = 250  # a weight costs about two bytes, which a short block cannot earn back
_WEIGHT_BITS = 10
_LARGEST_WEIGHT = 2**16
_LARGEST = 2**34  # past any difference of two counts
_WIDEST_BIN = 2**33


class LpcCodec(Codec):
    """Counts are put in bins (one count wide when lossless), and the bins' numbers are coded exactly."""

    exact = True

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        def build(width: int) -> list[Stream]:
            return [self._stream(channel, index, width) for index, channel in enumerate(channels)]

        if target.prdn is not None:
            widths = [_widest_bin(channel, allowed_error(channel, target.prdn)) for channel in channels]
            return [self._stream(channel, index, widths[index]) for index, channel in enumerate(channels)]
        if budget is None:
            return in_bins(self, channels, [target.bounds(channel) for channel in channels])
        step_index = search(
            lambda step_index: sum(stream.size for stream in build(_width(-step_index))),
            budget,
            start=0,
            low=-_WIDEST_STEP_INDEX,
            high=0,
            slope=0.02,
        )
        return build(_WIDEST_BIN if step_index is None else _width(-step_index))

    def encode_in_bins(self, channels: Sequence[Channel], errors: Sequence[int]) -> list[Stream]:
        widths = [min(2 * error + 1, _WIDEST_BIN - 1) for error in errors]
        return [self._stream(channel, index, widths[index]) for index, channel in enumerate(channels)]

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        width, source = Reader(setup).unsigned(_WIDEST_BIN, "counts a bin"), Reader(payload)
        weights = [source.signed() for _ in range(source.unsigned(_MOST_ORDER, "weights"))]
        if any(abs(weight) > _LARGEST_WEIGHT for weight in weights):
            raise DamagedError("A block holds an impossible predictor: the file is damaged.")
        differences = np.zeros(length, np.int64)
        _code(*range_coder.decoder(source.rest()), new_model(), differences, np.array(weights, np.int64))
        return np.cumsum(differences)[None] * width

    def _stream(self, channel: Channel, index: int, width: int) -> Stream:
        length = block_length(len(channel), channel.rate)

        def block(start: int) -> bytes:
            differences = np.diff(_bins(channel.filled(start, start + length), width), prepend=0)
            weights = _fit(differences[1:])
            out = Writer().unsigned(len(weights))
            for weight in weights:
                out.signed(weight)
            coded = range_coder.encode(
                lambda state, buffer: _code(state, buffer, new_model(), differences, weights),
                2 * len(differences),
            )
            return bytes(out.raw(coded))

        blocks = thread_map(block, range(0, len(channel), length))
        return Stream(self.method, b"", (index,), length, bytes(Writer().unsigned(width)), blocks)


_WIDEST_STEP_INDEX = 8 * 33


def _width(step_index: int) -> int:
    return round(2 ** (step_index / 8))


def _bins(samples: NDArray[np.int32], width: int) -> Integers:
    return (samples.astype(np.int64) + width // 2) // width


def _widest_bin(channel: Channel, limit: float) -> int:
    info = ChannelInfo.of(channel)

    def error(step_index: int) -> float:
        pieces = (channel.cut(start, start + BLOCK_LENGTH) for start in range(0, len(channel), BLOCK_LENGTH))
        present = (piece.samples[~piece.missing] for piece in pieces)
        width = _width(step_index)
        return sum(np.square(info.on_grid(_bins(x, width) * width) - x.astype(float)).sum() for x in present)

    return _width(search(error, limit, start=16, low=0, high=_WIDEST_STEP_INDEX, slope=0.17) or 0)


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
