"""A range coder without carries, and the code for integers that the learned tables drive.

A byte is final once written, so a sensor sends packets from a small buffer while it codes. As in
`coding.range_coder`, each `code_*` function writes the value that it is given, or returns the one it reads.
"""

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.errors import DamagedError

Integers = NDArray[np.int64]
Buffer = NDArray[np.uint8]

PROBABILITY_BITS = 12
ONE = 1 << PROBABILITY_BITS
ROWS = 64  # of a probability table: four to an octave of mean magnitude, which is 1 in row 32
COLUMNS = 8  # the probability of a nonzero value, then of each further step of its unary code
UNIT_ROW = 32
PLAIN_ROWS = 40  # each four rows from here on leave one more low bit of the magnitude uncoded
LONGEST_UNARY = 14
LOW, RANGE, CODE, POSITION, DECODING = range(5)
_MASK = (1 << 32) - 1
_TOP, _BOTTOM = 1 << 24, 1 << 16
_LONGEST_NUMBER = 30


@bare_kernel
def _normalise(state: Integers, buffer: Buffer) -> None:
    while True:
        low = state[LOW]
        if low ^ (low + state[RANGE]) & _MASK >= _TOP:
            if state[RANGE] >= _BOTTOM:
                return
            state[RANGE] = -low & (_BOTTOM - 1)  # give up the part that a carry would reach
        at = state[POSITION]
        if state[DECODING]:
            state[CODE] = (state[CODE] << 8 | (buffer[at] if at < len(buffer) else 0)) & _MASK
        elif at < len(buffer):
            buffer[at] = low >> 24
        state[LOW], state[RANGE], state[POSITION] = low << 8 & _MASK, state[RANGE] << 8, at + 1


@inlined
def code_flag(state: Integers, buffer: Buffer, probability: int, flag: int) -> int:
    """Code a flag that is 1 with `probability / ONE`."""
    bound = (state[RANGE] >> PROBABILITY_BITS) * probability
    if state[DECODING]:
        flag = 1 if (state[CODE] - state[LOW]) & _MASK < bound else 0
    if flag:
        state[RANGE] = bound
    else:
        state[LOW] += bound
        state[RANGE] -= bound
    if state[RANGE] < _TOP:
        _normalise(state, buffer)
    return flag


@bare_kernel
def code_bits(state: Integers, buffer: Buffer, count: int, value: int) -> int:
    result = 0
    for place in range(count - 1, -1, -1):
        result |= code_flag(state, buffer, ONE // 2, value >> place & 1) << place
    return result


@bare_kernel
def code_golomb(state: Integers, buffer: Buffer, value: int) -> int:
    """Code a value of 0 or more in about twice its length in bits."""
    length = 0
    while length < _LONGEST_NUMBER and code_flag(
        state, buffer, ONE // 2, min((value + 1) >> (length + 1), 1)
    ):
        length += 1
    return (1 << length | code_bits(state, buffer, length, value + 1)) - 1


@bare_kernel
def code_magnitude(state: Integers, buffer: Buffer, table: Integers, row: int, value: int) -> int:
    """Code a value of 0 or more by a row of `table`. Rows past its end share the last four."""
    chances = table[row if row < ROWS else ROWS - 4 + row % 4]
    if not code_flag(state, buffer, chances[0], min(value, 1)):
        return 0
    low_bits = max((row - PLAIN_ROWS) // 4 + 1, 0)
    wanted, high = (value - 1) >> low_bits, 0
    while high < LONGEST_UNARY:
        if not code_flag(state, buffer, chances[min(high + 1, COLUMNS - 1)], 1 if wanted > high else 0):
            break
        high += 1
    if high == LONGEST_UNARY:
        high += code_golomb(state, buffer, max(wanted - high, 0))
    return min((high << low_bits | code_bits(state, buffer, low_bits, value - 1)) + 1, 1 << 31)


@inlined
def code_signed(state: Integers, buffer: Buffer, table: Integers, row: int, value: int) -> int:
    size = code_magnitude(state, buffer, table, row, abs(value))
    return -size if size and code_flag(state, buffer, ONE // 2, 1 if value < 0 else 0) else size


@inlined
def quarter_octaves(value: int) -> int:
    """Return about `4 log2(value)`: the place of the highest bit and the two below it. 0 gives 0."""
    top, rest = 0, value
    for shift in (16, 8, 4, 2, 1):
        if rest >> shift:
            top, rest = top + shift, rest >> shift
    return 4 * top + (value << 2 >> top & 3)


class Coder:
    """One frame's bytes, being written or read. Its methods code side information, by `table`."""

    def __init__(self, table: Integers, buffer: Buffer, state: list[int]) -> None:
        self.table, self.buffer, self.state = table, buffer, np.array(state, np.int64)

    @classmethod
    def writing(cls, table: Integers, most_bytes: int) -> "Coder":
        return cls(table, np.zeros(most_bytes, np.uint8), [0, _MASK, 0, 0, 0])

    @classmethod
    def reading(cls, table: Integers, data: bytes) -> "Coder":
        first = int.from_bytes(data[:4].ljust(4, b"\0"), "big")
        return cls(table, np.frombuffer(bytearray(data), np.uint8), [0, _MASK, first, 4, 1])

    @property
    def overrun(self) -> int:
        """How many bytes past the end have been read as zeros. A whole frame needs four at most."""
        return int(self.state[POSITION]) - len(self.buffer)

    def flag(self, probability: int = ONE // 2, flag: bool = False) -> bool:
        return bool(code_flag(self.state, self.buffer, probability, int(flag)))

    def bits(self, count: int, value: int = 0) -> int:
        return code_bits(self.state, self.buffer, count, value)

    def golomb(self, value: int = 0) -> int:
        return code_golomb(self.state, self.buffer, value)

    def magnitude(self, row: int, value: int = 0, most: int = 2**31) -> int:
        if (value := code_magnitude(self.state, self.buffer, self.table, row, value)) > most:
            raise DamagedError("A frame holds a value that no encoder sends.")
        return value

    def signed(self, row: int, value: int = 0) -> int:
        return code_signed(self.state, self.buffer, self.table, row, value)

    def finish(self) -> bytes:
        """End with the fewest bytes that, followed by zeros, name a point in the range."""
        low, width, _, size, _ = self.state.tolist()
        assert size <= len(self.buffer)
        count = next(count for count in range(5) if -low % (1 << 32 - 8 * count) < width)
        return self.buffer[:size].tobytes() + (low + -low % (1 << 32 - 8 * count)).to_bytes(4, "big")[:count]
