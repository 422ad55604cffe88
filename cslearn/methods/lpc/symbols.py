"""The entropy coder of `lpc`: adaptive tables of 32 symbols for rANS, and plain bits beside them.

Each `code_*` function writes the value that it is given, or with `decoding` returns the one that it reads.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.vectors import (
    bit_length,
    bitcast,
    cast,
    count,
    full,
    high_product,
    load,
    read,
    store,
    where,
    write,
)

Buffer = NDArray[np.uint8]
Tables = NDArray[np.int16]

SYMBOLS, ZERO, ESCAPE = 32, 15, 31
ESCAPE_ORDER = 5
SHARE_BITS = 15
WHOLE = 1 << SHARE_BITS
LEAST_STATE = 1 << 24
STATE_BYTES = 5
SPARE_BYTES = 8  # past a buffer's end, since bits move a word at a time
# A table holds where each share starts, a zero, its uses, and what it has seen since it last learned.
_USES, _SEEN, _TABLE = 33, 48, 64
_BATCH, _FIRST_USES, _MOST_USES = 32, 64, 1024
_FREE = WHOLE - SYMBOLS  # what is left once each symbol has the least share
_LEVELS, _QUARTERS, _LEANS = 16, 4, 3  # the last two levels serve residuals with plain bits
_LEVEL = _LEANS * _QUARTERS * _TABLE
_LONGEST_PREFIX = 33
_ROUNDED_UP = 2.0**62 + 2.0**12  # over any size, a reciprocal that divides every state exactly
_LANES = np.arange(SYMBOLS, dtype=np.int16)
_STEPS = np.repeat(np.array([0, 1], np.uint8), SYMBOLS)
_LEVEL_STARTS = [(2 + level % 2) << level // 2 for level in range(1, _LEVELS - 2)]
_LEVEL_TABLES = np.searchsorted(_LEVEL_STARTS, np.arange(256), "right").astype(np.int16) * _LEVEL


def _first_tables() -> Tables:
    """Student's t with 7 degrees of freedom, in integers."""
    level, quarter, symbol = np.ogrid[:_LEVELS, :_QUARTERS, :SYMBOLS]
    width = 2 * ((5 + 2 * (level % 2)) << np.minimum(level // 2, 6)) ** 2 + 1024
    distance = 64 * (symbol - ZERO) + (24 - 16 * quarter) * (level < _LEVELS - 2)
    shares = ((width << 12) // (width + distance**2)) ** 4 >> 16
    ends = np.cumsum(shares, axis=2)
    tables = np.zeros((_LEVELS, _LEANS, _QUARTERS, _TABLE), np.int16)
    tables[..., :SYMBOLS] = ((ends - shares) * _FREE // ends[..., -1:] + symbol)[:, None]
    tables[..., _USES] = _FIRST_USES
    return tables.ravel()


_FIRST_TABLES = _first_tables()


def new_tables() -> Tables:
    """Start each table at a cache line, since a vector that spans two is slow to store and to load."""
    room = np.empty(len(_FIRST_TABLES) + _TABLE, np.int16)
    tables = room[-room.ctypes.data // 2 % _TABLE :][: len(_FIRST_TABLES)]
    tables[:] = _FIRST_TABLES
    return tables


@inlined
def wide(array: NDArray, at: int) -> Any:
    """Read a number as 64 bits. In its own width, `abs` of the lowest would stay negative."""
    return np.int64(read(array, at))


@inlined
def choose_table(expected: int, sixteenths: int, error: int, slow: int) -> tuple[int, int]:
    """Return a sample's table, and how many of its residual's bits are plain."""
    lean = (int(24 * error > slow) + int(24 * error > -slow)) * (_QUARTERS * _TABLE)
    if expected < 2**11:
        return wide(_LEVEL_TABLES, expected >> 3) + lean + (sixteenths & 12) * (_TABLE // 4), 0
    # With plain bits the prediction's fraction tells nothing, and their number takes its place.
    plain = bit_length(expected >> 11)
    return wide(_LEVEL_TABLES, expected >> plain >> 3) + 2 * _LEVEL + lean + (plain & 3) * _TABLE, plain


@inlined
def find_symbol(tables: Tables, table: int, slot: int) -> int:
    """Count the shares that start past the slot. Two bytes for each are counted sooner than one bit."""
    low = bitcast(where(load(tables, table, 16) > slot, full(16, np.int16(-1)), 0), np.int8)
    high = bitcast(where(load(tables, table + 16, 16) > slot, full(16, np.int16(-1)), 0), np.int8)
    return ESCAPE - (count(low < 0) + count(high < 0) >> 1)


@inlined
def use_symbol(tables: Tables, table: int, symbol: int) -> tuple[int, int]:
    """Return the start and the size of a symbol's share. A table learns after each batch of symbols."""
    start, end = wide(tables, table + symbol), wide(tables, table + symbol + 1)
    seen = bitcast(load(tables, table + _SEEN, 16), np.uint8) + load(_STEPS, ESCAPE - symbol, SYMBOLS)
    uses = read(tables, table + _USES) + 1
    if uses & _BATCH - 1 == 0:
        starts, uses = load(tables, table, SYMBOLS), min(uses, _MOST_USES)
        rate = bit_length(uses) - 6
        found = cast(seen, np.int16) * (_FREE // _BATCH) + load(_LANES, 0, SYMBOLS)
        store(tables, table, starts + (found - starts + (1 << rate - 1) >> rate))
        seen = full(SYMBOLS, np.uint8(0))
    store(tables, table + _SEEN, bitcast(seen, np.int16))
    write(tables, table + _USES, uses)
    return start, end - start & WHOLE - 1


@bare_kernel
def write_words(shares: NDArray[np.uint16]) -> tuple[int, int]:
    """Code pairs of start and size from the last, into the end of their own array.

    Return the state and where the words begin. The state starts at 0, which saves a short block three bytes.
    """
    state, first = 0, len(shares)
    for at in range(len(shares) - 2, -1, -2):
        start, size = wide(shares, at), wide(shares, at + 1)
        # Each step waits for the last, and would wait three times as long for a division.
        quotient = high_product(4 * state, int(_ROUNDED_UP / size) + 1)
        overflows = int(state >= size * (LEAST_STATE << 16 - SHARE_BITS))
        write(shares, first - 1, state)
        first -= overflows
        state = (quotient >> 16 * overflows) * (WHOLE - size) + ((state >> 16 * overflows) + start)
    return state, first


@inlined
def _peek(buffer: Buffer, at: int) -> int:
    return bitcast(load(buffer, min(at >> 3, len(buffer) - SPARE_BYTES), 8), np.int64)[0] >> (at & 7)


@inlined
def code_bits(decoding: bool, buffer: Buffer, at: int, size: int, value: int) -> tuple[int, int]:
    """Code up to 56 bits from bit `at` on, the lowest first. Return the next place and the value."""
    if decoding:
        return at + size, _peek(buffer, at) & ((1 << size) - 1)
    value &= (1 << size) - 1
    store(buffer, at >> 3, bitcast(full(1, wide(buffer, at >> 3) | value << (at & 7)), np.uint8))
    return at + size, value


@bare_kernel
def code_number(decoding: bool, buffer: Buffer, at: int, order: int, value: int) -> tuple[int, int]:
    """Code a signed number in an exponential Golomb code."""
    value = (value << 1 ^ value >> 63) + (1 << order)
    zeros = bit_length(value) - 1 - order
    if decoding:
        ahead = _peek(buffer, at) | 1 << _LONGEST_PREFIX
        zeros = bit_length(ahead & -ahead) - 1
    at, _ = code_bits(decoding, buffer, at, zeros + 1, 1 << zeros)
    at, value = code_bits(decoding, buffer, at, zeros + order, value)
    value += ((1 << zeros) - 1) << order
    return at, value >> 1 ^ -(value & 1)
