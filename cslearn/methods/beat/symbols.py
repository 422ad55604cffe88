"""Small numbers in unary codes whose every decision keeps counts: series' headers and beats' classes."""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.range_coder import ONE, Buffer, State, code_bit, code_bits
from cslearn.methods.beat.series import MOST_TAP_SUM, PRECISION, SIZE, WEIGHT_BITS, WEIGHTS
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.vectors import bit_length, whole
from cslearn.transforms.fixed_point import Integers

Counts = NDArray[np.int16]  # [keys, candidates, no and yes]

LONGEST = 48  # bits in a number
_LARGEST_SIZE, _FIRST_SIZE = 42, 8
_NEAR_LENGTHS = 4  # a weight's key is the length of the one before, up to this
# The first keys. The last size is kept in place of the counts of a key of its own.
_LAST_SIZE, _EMPTY, _SIZE, _PRECISION, _WEIGHT, _CLASS, FREE_KEY, _KEYS = 0, 1, 2, 3, 6, 12, 76, 96


def new_counts() -> Counts:
    counts = np.ones((_KEYS, LONGEST, 2), np.int16)
    counts[_LAST_SIZE] = _FIRST_SIZE
    return counts


@bare_kernel
def code_symbol(state: State, buffer: Buffer, counts: Counts, key: int, most: int, value: int) -> int:
    for candidate in range(most):
        noes, ayes = whole(counts[key, candidate, 0]), whole(counts[key, candidate, 1])
        found = code_bit(state, buffer, ONE * ayes // (noes + ayes), 1 if value == candidate else 0)
        noes, ayes = noes + 2 - 2 * found, ayes + 2 * found
        halve = 1 if max(noes, ayes) > 255 else 0  # forgetting follows a rhythm that changes
        counts[key, candidate, 0], counts[key, candidate, 1] = noes + halve >> halve, ayes + halve >> halve
        if found:
            return candidate
    return most


@bare_kernel
def code_header(state: State, buffer: Buffer, counts: Counts, network: int, header: Integers) -> bool:
    """Return whether an encoder could have written the header."""
    precision = code_symbol(
        state, buffer, counts, _PRECISION + network, whole(WEIGHT_BITS), header[PRECISION]
    )
    header[PRECISION], total, near = precision, 0, -1
    for at in range(WEIGHTS, len(header)):
        header[at] = _code_signed(state, buffer, counts, _WEIGHT + 1 + near, header[at]) if precision else 0
        total, near = total + abs(header[at]), min(bit_length(abs(header[at])), _NEAR_LENGTHS)
    last = whole(counts[_LAST_SIZE, 0, 0])
    if code_symbol(state, buffer, counts, whole(_EMPTY), whole(1), min(header[SIZE], 1)):
        header[SIZE] = last + _code_signed(state, buffer, counts, _SIZE, header[SIZE] - last)
        counts[_LAST_SIZE, 0, 0] = header[SIZE]
    else:
        header[SIZE] = 0
    return total <= MOST_TAP_SUM >> WEIGHT_BITS - precision and 0 <= header[SIZE] <= _LARGEST_SIZE


@bare_kernel
def code_classes(state: State, buffer: Buffer, counts: Counts, most: int, classes: Integers) -> None:
    """Each beat's key is the class before it, and whether the one before that is 0."""
    last = before = 0
    for at in range(len(classes)):
        classes[at] = code_symbol(
            state, buffer, counts, _CLASS + 2 * last + min(before, 1), most, classes[at]
        )
        last, before = classes[at], last


@inlined
def _code_signed(state: State, buffer: Buffer, counts: Counts, key: int, value: int) -> int:
    length = code_symbol(state, buffer, counts, whole(key), whole(LONGEST), bit_length(abs(value)))
    if not length:
        return 0
    size = 1 << length - 1 | code_bits(state, buffer, length - 1, abs(value))
    return -size if code_bit(state, buffer, ONE // 2, 1 if value < 0 else 0) else size
