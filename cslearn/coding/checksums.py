"""A block's checksum and parity, and the damage that they can undo.

The parity is the XOR of the block laid out in rows. It shows the pattern of a burst but not its row, which
the checksum then picks out, since a CRC is linear.
"""

import re
import zlib

import numpy as np

CHECKSUM = 4
_ALL = 0xFFFFFFFF
_LEAST_WITH_PARITY, _BYTES_A_PARITY_BYTE, _MOST_PARITY = 1024, 256, 64
# The checksum alone finds one altered byte, or one bit, in blocks up to these sizes. Each guess has a
# chance of 2**-32 to pass wrongly, so heavier damage passes for such in at most 1 of 16,000 blocks.
_MOST_FOR_A_BYTE, _MOST_FOR_A_BIT = 2**9, 2**15


def parity_size(size: int) -> int:
    return min(size // _BYTES_A_PARITY_BYTE, _MOST_PARITY) if size >= _LEAST_WITH_PARITY else 0


def protect(payload: bytes, number: int, parity: int = 0) -> bytes:
    """Append the checksum and so many bytes of parity."""
    # Starting from the block's number exposes blocks that have changed places.
    word = payload + zlib.crc32(payload, number).to_bytes(CHECKSUM, "little")
    return word + _parity(word, parity)


def repaired(stored: bytes, number: int, parity: int = 0) -> bytes | None:
    """Return the payload that `protect` was given, or None if the damage is too great."""
    word, size = stored[: len(stored) - parity], len(stored) - parity - CHECKSUM
    syndrome = zlib.crc32(word[:size], number) ^ int.from_bytes(word[size:], "little")
    if not syndrome:
        return word[:size]
    wanted = _register(syndrome.to_bytes(CHECKSUM, "little"), 0)
    if parity:
        found = _find_burst(_xor(_parity(word, parity), stored[len(word) :]), wanted, len(word))
    else:
        found = _find_byte(wanted, len(word)) if size <= _MOST_FOR_A_BIT else None
    if found is None:
        return None
    start, pattern = found
    return (word[:start] + _xor(word[start : start + len(pattern)], pattern) + word[start + len(pattern) :])[
        :size
    ]


def _find_byte(register: int, length: int) -> tuple[int, bytes] | None:
    """Run the register backwards, to the place where one byte explains it."""
    for place in reversed(range(length)):
        value = _BY_TOP_BYTE[register >> 24]
        register = (register ^ _TABLE[value]) << 8 | value
        if register < 256 and (length <= _MOST_FOR_A_BYTE or register.bit_count() == 1):
            return place, bytes([register])
    return None


def _find_burst(pattern: bytes, wanted: int, length: int) -> tuple[int, bytes] | None:
    """Try the burst that the parity shows in each row, from the last."""
    width = len(pattern)
    quiet = max(re.finditer(b"\0+", pattern * 2), key=lambda run: len(run[0]), default=None)
    if quiet is None or len(quiet[0]) >= width:
        return None
    burst, after = (pattern * 3)[quiet.end() : quiet.start() + width], (length - quiet.start()) % width
    register = _register(burst + bytes(after), 0)
    for start in range(length - after - len(burst), -1, -width):
        if register == wanted:
            return start, burst
        register = _register(bytes(width), register)
    return None


def _parity(word: bytes, width: int) -> bytes:
    if not width:
        return b""
    rows = np.frombuffer(word + bytes(-len(word) % width), np.uint8).reshape(-1, width)
    return np.bitwise_xor.reduce(rows).tobytes()


def _xor(one: bytes, other: bytes) -> bytes:
    return bytes(a ^ b for a, b in zip(one, other, strict=True))


def _register(data: bytes, register: int) -> int:
    """Run the CRC's shift register, without the inversions before and after."""
    return zlib.crc32(data, register ^ _ALL) ^ _ALL


_TABLE = [_register(bytes([value]), 0) for value in range(256)]
_BY_TOP_BYTE = {register >> 24: value for value, register in enumerate(_TABLE)}
