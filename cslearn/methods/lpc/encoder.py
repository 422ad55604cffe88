"""The counts of several channels to a block of `lpc`'s second bitstream."""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.binary import Writer
from cslearn.methods.lpc.fitting import Room, fit_across, fit_filters, new_room, take_differences
from cslearn.methods.lpc.prediction import (
    FACTOR,
    FILTER_ROW,
    FIRST_ERROR,
    HIGH,
    LOW,
    SHIFT,
    WEIGHT_BITS,
    Block,
    choose_filter,
    code_predictor,
    new_block,
    next_errors,
    wrapped,
)
from cslearn.methods.lpc.symbols import (
    ESCAPE,
    ESCAPE_ORDER,
    STATE_BYTES,
    ZERO,
    Buffer,
    Tables,
    choose_table,
    code_bits,
    code_number,
    new_tables,
    use_symbol,
    wide,
    write_words,
)
from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.vectors import load, pair_products, read, total, write

_MOST_BYTES_A_NUMBER = 10


def encode(counts: NDArray[np.int32]) -> bytes:
    """Code `[channels, length]` counts, which are overwritten."""
    # Each difference makes way for its share, since fresh memory costs as much as a pass over it.
    block, shares = new_block(counts), counts.reshape(-1).view(np.uint16)
    buffer = np.empty(_MOST_BYTES_A_NUMBER * (counts.size + block.weights.size), np.uint8)
    buffer[0] = 0
    bits, state, first, last = _encode(block, new_room(*counts.shape), new_tables(), buffer, shares)
    out = Writer().blob(buffer[: (bits + 7) // 8].tobytes()).raw(state.to_bytes(STATE_BYTES, "little"))
    return bytes(out.raw(shares[first:last].tobytes()))


@bare_kernel
def _encode(
    block: Block, room: Room, tables: Tables, buffer: Buffer, shares: NDArray[np.uint16]
) -> tuple[int, int, int, int]:
    """Return the number of plain bits, the state, and where in `shares` the words lie."""
    (channels, length), at, used = block.counts.shape, 0, 0
    for channel in range(channels):
        take_differences(block.counts[channel], block.fields[channel], block.scaled[channel])
    if channels > 1:
        fit_across(block, room)
    for channel in range(channels):
        if block.fields[channel, FACTOR]:
            fit_filters(block, room, channel)
        at = code_predictor(False, buffer, at, block, channel)
        if block.fields[channel, FACTOR]:
            _predict(block, room.activities, channel)
            at = _encode_samples(block, channel, tables, buffer, at, shares[used:])
            used += 2 * (length - 1)
    state, first = write_words(shares[:used])
    return at, state, first, used


@bare_kernel
def _predict(block: Block, activities: NDArray[np.int32], channel: int) -> None:
    """Add the filters' part of the prediction to `across`."""
    weights, remainders, length = block.weights[channel], block.remainders, len(activities)
    low, high = block.fields[channel, LOW], block.fields[channel, HIGH]
    for time in range(1, length):
        chosen, past = choose_filter(wide(activities, time), low, high) * FILTER_ROW, length - time
        sums = pair_products(load(remainders, past, 32), load(weights, chosen, 32))
        sums += pair_products(load(remainders, past + 32, 32), load(weights, chosen + 32, 32))
        write(block.across, time, read(block.across, time) + total(sums))


@bare_kernel
def _encode_samples(
    block: Block, channel: int, tables: Tables, buffer: Buffer, at: int, shares: NDArray[np.uint16]
) -> int:
    differences, shift, length = block.counts[channel], block.fields[channel, SHIFT], block.counts.shape[1]
    fast = slow = block.fields[channel, FIRST_ERROR] << 8
    error, expected = 0, fast + slow
    for time in range(1, length):
        sixteenths = (wide(block.across, time) << shift >> WEIGHT_BITS) + 8
        table, plain = choose_table(expected, sixteenths, error, slow)
        residual = wrapped(read(differences, time) - (sixteenths >> 4))
        rounded = residual + (1 << plain >> 1)
        symbol = min((rounded >> plain) + ZERO & 2**40 - 1, ESCAPE)
        start, size = use_symbol(tables, table, symbol)
        write(shares, 2 * time - 2, start)
        write(shares, 2 * time - 1, size)
        if symbol == ESCAPE:
            at, _ = code_number(False, buffer, at, ESCAPE_ORDER, rounded >> plain)
        if plain:
            at, _ = code_bits(False, buffer, at, plain, rounded)
        error = 16 * residual + 8 - (sixteenths & 15)
        remainder = wide(block.remainders, length - 1 - time)
        fast, slow, expected = next_errors(fast, slow, error, remainder << shift)
    return at
