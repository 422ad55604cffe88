"""A block of `lpc`'s second bitstream to the counts of its channels."""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.binary import Reader
from cslearn.methods.lpc.prediction import (
    FACTOR,
    FILTER_ROW,
    FILTERS,
    FIRST,
    FIRST_ERROR,
    HIGH,
    LAGS,
    LOW,
    MOST_CHANNELS,
    SHIFT,
    WEIGHT_BITS,
    Block,
    choose_filter,
    code_predictor,
    new_block,
    next_activity,
    next_errors,
    predict_across,
    short,
    wrapped,
)
from cslearn.methods.lpc.symbols import (
    ESCAPE,
    ESCAPE_ORDER,
    LEAST_STATE,
    SHARE_BITS,
    SPARE_BYTES,
    STATE_BYTES,
    WHOLE,
    ZERO,
    Buffer,
    Tables,
    choose_table,
    code_bits,
    code_number,
    find_symbol,
    new_tables,
    use_symbol,
)
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.errors import DamagedError
from cslearn.runtime.vectors import full, load, pair_products, pick, read, total, where, write

Words = NDArray[np.uint16]
Coder = tuple[int, int]  # the words read, and the state

_LANES = np.arange(16, dtype=np.int16)


def decode(payload: bytes, channels: int, length: int) -> NDArray[np.int32]:
    source = Reader(payload)
    plain, state, rest = source.blob(), int.from_bytes(source.raw(STATE_BYTES), "little"), source.rest()
    if channels <= MOST_CHANNELS and len(rest) % 2 == 0:
        block = new_block(np.empty((channels, length), np.int32))
        buffer = np.frombuffer(bytearray(plain + bytes(SPARE_BYTES)), np.uint8)
        words = np.frombuffer(bytearray(rest + bytes(2)), np.uint16)
        bits, (used, state) = _decode(block, new_tables(), buffer, words, (0, state))
        if ((bits + 7) // 8, 2 * used, state) == (len(plain), len(rest), 0):
            return block.counts
    raise DamagedError("A block does not hold the samples that the header gives: the file is damaged.")


@bare_kernel
def _decode(block: Block, tables: Tables, buffer: Buffer, words: Words, coder: Coder) -> tuple[int, Coder]:
    """Return how many plain bits were read, and the coder as it ends."""
    at = 0
    for channel in range(len(block.counts)):
        at = code_predictor(True, buffer, at, block, channel)
        counts, first, factor = (
            block.counts[channel],
            block.fields[channel, FIRST],
            block.fields[channel, FACTOR],
        )
        if factor:
            predict_across(block.scaled, block.weights[channel, FILTERS], channel, block.across)
            at, coder = _decode_samples(block, channel, tables, buffer, at, words, coder)
        summed = counts[0] = 0
        for time in range(len(counts)):
            summed += read(counts, time)
            write(counts, time, first + factor * summed)
    return at, coder


@inlined
def _decode_samples(
    block: Block, channel: int, tables: Tables, buffer: Buffer, at: int, words: Words, coder: Coder
) -> tuple[int, Coder]:
    word, state = coder
    differences, scaled, weights = block.counts[channel], block.scaled[channel], block.weights[channel]
    fields, remainders, length = block.fields[channel], block.remainders, len(differences)
    shift, low, high = fields[SHIFT], fields[LOW], fields[HIGH]
    second_weight, last_weight = weights[FILTERS, LAGS * channel], weights[FILTERS, LAGS * channel + 1]
    fast = slow = fields[FIRST_ERROR] << 8
    expected = fast + slow
    last = second = remainder = error = activity = 0
    # The latest remainders stay in a register: a load that spans a fresh store would stall.
    recent, first_lane = full(16, np.int16(0)), load(_LANES, 0, 16) == 0
    for time in range(1, length):
        chosen = choose_filter(activity, low, high) * FILTER_ROW
        sums = pair_products(recent, load(weights, chosen + 1, 16))
        for lag in (17, 33, 49):
            sums += pair_products(load(remainders, length - time + lag, 16), load(weights, chosen + lag, 16))
        first_part = wrapped(read(block.across, time) + second_weight * second + last_weight * last)
        predicted = wrapped(first_part + total(sums) + read(weights, chosen) * remainder)
        sixteenths = (predicted << shift >> WEIGHT_BITS) + 8

        table, plain = choose_table(expected, sixteenths, error, slow)
        slot = state & WHOLE - 1
        symbol = find_symbol(tables, table, slot)
        start, size = use_symbol(tables, table, symbol)
        state = size * (state >> SHARE_BITS) + slot - start
        refill = int(state < LEAST_STATE) & int(word < len(words) - 1)
        state = state << 16 * refill | read(words, word) & -refill
        word += refill
        residual = symbol - ZERO
        if symbol == ESCAPE:
            at, residual = code_number(True, buffer, at, ESCAPE_ORDER, residual)
        if plain:
            at, lower = code_bits(True, buffer, at, plain, plain)
            residual = wrapped((residual << plain) + lower - (1 << plain >> 1))

        difference = wrapped((sixteenths >> 4) + residual)
        activity, second, last = next_activity(activity, last), last, short(difference << 4 >> shift)
        recent = pick(recent, (0, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14))
        recent = where(first_lane, remainder, recent)
        remainder = short(last - (first_part >> WEIGHT_BITS))
        error = 16 * residual + 8 - (sixteenths & 15)
        fast, slow, expected = next_errors(fast, slow, error, remainder << shift)
        write(differences, time, difference)
        write(scaled, time + 2, last)
        write(remainders, length - 1 - time, remainder)
    return at, (word, state)
