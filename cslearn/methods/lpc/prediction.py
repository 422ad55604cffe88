"""What the encoder and the decoder of `lpc` share of prediction. See docs/bitstream-lpc.md.

A channel's differences are predicted from the channels before it. What that leaves, the remainder, is
predicted from its own past by one of three filters, since a QRS complex and the baseline need different ones.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.lpc.symbols import Buffer, code_bits, code_number
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.vectors import bit_length, bitcast, cast, full, load, pair_products, store

Shorts = NDArray[np.int16]

WEIGHT_BITS = 12
LAGS = 4  # of each earlier channel: from two samples back to one ahead
FILTERS, MOST_ORDER = 3, 63
MOST_CHANNELS = 64
FILTER_ROW = LAGS * MOST_CHANNELS
FIRST, FACTOR, SHIFT, FIRST_ERROR, LOW, HIGH = range(6)  # a channel's fields
MARGIN = 80  # zeros at the end of a row, for whole vectors


class Block(NamedTuple):
    """A block's samples, its predictors and room to work."""

    counts: NDArray[np.int32]  # [channel, time]; when encoding, their differences over the factor
    fields: NDArray[np.int64]  # [channel, field]
    weights: Shorts  # [channel, filter, weight]; the last filter is the one across channels
    scaled: Shorts  # [channel, 2 + time]: the differences in 16 bits
    across: NDArray[np.int32]  # [time]: the part of one channel's prediction that the others give
    remainders: Shorts  # of one channel, the latest first


def new_block(counts: NDArray[np.int32]) -> Block:
    channels, length = counts.shape
    return Block(
        counts,
        np.zeros((channels, HIGH + 1), np.int64),
        np.zeros((channels, FILTERS + 1, FILTER_ROW), np.int16),
        np.zeros((channels, length + MARGIN), np.int16),
        np.zeros(length + MARGIN, np.int32),
        np.zeros(length + MARGIN, np.int16),
    )


@inlined
def wrapped(value: int) -> int:
    return value << 32 >> 32


@inlined
def short(value: int) -> int:
    return value << 48 >> 48


@inlined
def next_activity(activity: int, scaled: int) -> int:
    return activity - (activity >> 3) + abs(scaled)


@inlined
def choose_filter(activity: int, low: int, high: int) -> int:
    return int(activity > low) + int(activity > high)


@inlined
def next_errors(fast: int, slow: int, error: int, remainder: int) -> tuple[int, int, int]:
    """Return two running means of the error, in 256ths of a count, and twice the error to expect next."""
    fast, slow = fast - (fast >> 2) + 4 * abs(error), slow - (slow >> 4) + abs(error)
    return fast, slow, fast + slow + min(abs(remainder), slow)


@bare_kernel
def predict_across(scaled: Shorts, weights: Shorts, channels: int, across: NDArray[np.int32]) -> None:
    width = scaled.shape[1]
    for time in range(0, width - MARGIN, 32):
        even = odd = full(16, np.int32(0))
        for channel in range(channels):
            for lag in (0, 2):
                pair = bitcast(load(weights, LAGS * channel + lag, 2), np.int32)[0]
                pairs, at = bitcast(full(16, pair), np.int16), channel * width + time + lag
                even += pair_products(load(scaled, at, 32), pairs)
                odd += pair_products(load(scaled, at + 1, 32), pairs)
        joined = cast(bitcast(even, np.uint32), np.int64) | cast(odd, np.int64) << 32
        store(across, time, bitcast(joined, np.int32))


@bare_kernel
def code_predictor(decoding: bool, buffer: Buffer, at: int, block: Block, channel: int) -> int:
    """Code a channel's fields and weights. A flat one, whose factor is 0, has no more than that."""
    fields = block.fields[channel]
    for field in range(len(fields)):
        at, value = code_number(decoding, buffer, at, 4, fields[field])
        fields[field] = value & 31 if field == SHIFT else value if field <= FACTOR else value & 2**31 - 1
        if field == FACTOR and not fields[FACTOR]:
            return at
    for row in range(FILTERS + 1):
        weights, most = block.weights[channel, row], MOST_ORDER if row < FILTERS else LAGS * channel + 2
        used = joined = 0
        for index in range(most):
            joined |= weights[index]
            used = index + 1 if weights[index] else used
        at, used = code_bits(decoding, buffer, at, bit_length(most), used)
        if used:
            at, step = code_bits(decoding, buffer, at, 4, bit_length(joined & -joined) - 1)
            recent = 32
            for index in range(min(used, most)):
                at, value = code_number(decoding, buffer, at, bit_length(recent >> 2), weights[index] >> step)
                weights[index] = value << step
                recent += abs(weights[index] >> step) - (recent + 3 >> 2)
    return at
