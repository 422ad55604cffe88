"""A binary range coder in exact integers, for compiled kernels.

Each `code_*` function serves both ways: when encoding it writes the value that it is given, and when
decoding it ignores that value and returns the one it reads. A model is therefore written once, and
its two sides cannot drift apart. Libraries of range coders take whole arrays from Python, which rules
out contexts that depend on the value decoded just before.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.compiled import bare_kernel, inlined

State = NDArray[np.int64]
Buffer = NDArray[np.uint8]

PROBABILITY_BITS = 16
ONE = 1 << PROBABILITY_BITS
LOW, RANGE, POSITION, DECODING = range(4)
_FULL = (1 << 32) - 1
_NARROW = 1 << 24
# Counts have 32 bits; transforms and fine steps add fewer than 16.
_LONGEST_NUMBER = 48


def encode(kernel: Callable[[State, Buffer], object], size_hint: int) -> bytes:
    """Run `kernel(state, buffer)` as an encoder. It runs again if it outgrows `size_hint` bytes."""
    while True:
        state, buffer = encoder(size_hint + 16)
        kernel(state, buffer)
        if state[POSITION] <= len(buffer):
            return written(state, buffer)
        size_hint = int(state[POSITION])


def encoder(size: int) -> tuple[State, Buffer]:
    """Return the state and buffer with which a kernel encodes. Bytes beyond `size` are only counted."""
    return np.array([0, _FULL, 0, 0], np.int64), np.zeros(size, np.uint8)


def written(state: State, buffer: Buffer) -> bytes:
    """Return the bytes for what an encoder has been given so far."""
    ended = np.empty(state[POSITION] + 1, np.uint8)
    ended[:-1] = buffer[: state[POSITION]]
    _flush(state.copy(), ended)
    return ended.tobytes().rstrip(b"\0")  # the decoder reads zeros past the end


def decoder(data: bytes) -> tuple[State, Buffer]:
    """Return the state and buffer with which a kernel decodes `data`."""
    first = int.from_bytes(data[:4].ljust(4, b"\0"), "big")
    return np.array([min(first, _FULL - 1), _FULL, 4, 1], np.int64), np.frombuffer(bytearray(data), np.uint8)


@inlined
def code_bit(state: State, buffer: Buffer, probability: int, bit: int) -> int:
    """Code one bit that is 1 with `probability / ONE`, strictly between 0 and 1."""
    bound = (state[RANGE] * probability) >> PROBABILITY_BITS
    if state[DECODING]:
        bit = 1 if state[LOW] < bound else 0
    if bit:
        state[RANGE] = bound
    else:
        state[RANGE] -= bound
        state[LOW] += -bound if state[DECODING] else bound
    while state[RANGE] < _NARROW:
        _shift(state, buffer)
    return bit


@bare_kernel
def code_bits(state: State, buffer: Buffer, count: int, value: int) -> int:
    """Code the `count` lowest bits of a value, all patterns equally likely."""
    result = 0
    for place in range(count - 1, -1, -1):
        result |= code_bit(state, buffer, ONE // 2, (value >> place) & 1) << place
    return result


@bare_kernel
def code_golomb(state: State, buffer: Buffer, value: int) -> int:
    """Code a value of 0 or more with no model, in about twice its length in bits."""
    length = 0
    while length < _LONGEST_NUMBER:
        if code_bit(state, buffer, ONE // 2, 1 if (value + 1) >> (length + 1) == 0 else 0):
            break
        length += 1
    return (1 << length | code_bits(state, buffer, length, value + 1)) - 1


@bare_kernel
def _shift(state: State, buffer: Buffer) -> None:
    position = state[POSITION]
    inside = position < len(buffer)
    if state[DECODING]:
        state[LOW] = state[LOW] << 8 | (buffer[position] if inside else 0)
    else:
        if inside:
            buffer[position] = (state[LOW] >> 24) & 0xFF
            carry, place = state[LOW] >> 32, position - 1
            while carry and place >= 0:
                carry += buffer[place]
                buffer[place] = carry & 0xFF
                carry, place = carry >> 8, place - 1
        state[LOW] = (state[LOW] & (_NARROW - 1)) << 8
    state[RANGE] <<= 8
    state[POSITION] = position + 1


@bare_kernel
def _flush(state: State, buffer: Buffer) -> None:
    # The range spans a multiple of 2**24, so one more byte names a point inside it.
    state[LOW] = (state[LOW] + _NARROW - 1) & ~(_NARROW - 1)
    _shift(state, buffer)
