"""A FLAC signal file as its samples and the choices that its encoder made (RFC 9639).

Encoding the samples again would give other bytes with each release of libFLAC. So every field but the
residuals is kept, and the residuals are computed again from the samples and the kept predictors.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]
Samples = Callable[[int, int], list[Integers]]  # each channel's samples from a start up to a stop

_SYNC, _VERBATIM, _FIRST_FIXED, _FIRST_LPC = 0x7FFC, 1, 8, 32
_FIXED = ((), (1,), (2, -1), (3, -3, 1), (4, -6, 4, -1))
_SAMPLE_BITS = {1: 8, 2: 12, 4: 16, 5: 20, 6: 24, 7: 32}
_LEFT_SIDE, _SIDE_RIGHT, _MID_SIDE = 8, 9, 10
_MOST_FRAME_BITS = 1 << 26


def choices(data: bytes, samples: Samples, length: int) -> bytes:
    """Return a file without its residuals. Raises ValueError if it is no FLAC file of so many samples."""
    walk = _Walk(data, restoring=False)
    for _ in walk.frames(samples, length):
        pass
    return walk.flush() + walk.tail()


def rebuilt(kept: bytes, samples: Samples, length: int) -> Iterator[bytes]:
    """Undo `choices`, a frame at a time."""
    walk = _Walk(kept, restoring=True)
    for _ in walk.frames(samples, length):
        yield walk.flush()
    yield walk.flush() + walk.tail()


class _Walk:
    """Copies fields from `source` to its output. Residuals are skipped in the one, or added to the other."""

    def __init__(self, source: bytes, *, restoring: bool) -> None:
        self._source, self._restoring, self._read = source, restoring, 0
        self._position = 0  # in the FLAC file, in bits
        self._values: list[Integers | list[int]] = []
        self._widths: list[Integers | list[int]] = []
        self._bits = bytearray()

    def frames(self, samples: Samples, length: int) -> Iterator[None]:
        head, last = 4, False
        while not last:  # the metadata blocks
            if head + 4 > len(self._source):
                raise ValueError("the metadata does not end")
            last, size = self._source[head] >= 0x80, int.from_bytes(self._source[head + 1 : head + 4])
            head += 4 + size
        self._bits += np.unpackbits(np.frombuffer(self._source[:head], np.uint8)).tobytes()
        self._read = self._position = 8 * head
        stream_bits, done = (int.from_bytes(self._source[20:22]) >> 4 & 31) + 1, 0
        while done < length:
            size, assignment, bits = self._frame_header()
            channels = samples(done, done + size)
            for counts, extra in _decorrelated(channels, assignment):
                self._subframe(counts, _SAMPLE_BITS.get(bits, stream_bits) + extra)
            self._copy(-self._position % 8 + 16)  # the padding and the checksum
            self._settle()
            done += size
            yield

    def flush(self) -> bytes:
        data, self._bits = np.packbits(np.frombuffer(self._bits, np.uint8)).tobytes(), bytearray()
        return data

    def tail(self) -> bytes:
        return self._source[-(-self._read // 8) :]

    def _frame_header(self) -> tuple[int, int, int]:
        if self._copy(16) >> 1 != _SYNC:
            raise ValueError("no frame begins here")
        size_code, rate_code, assignment, bits = (
            self._copy(4),
            self._copy(4),
            self._copy(4),
            self._copy(4) >> 1,
        )
        for _ in range(7 - (~self._copy(8) & 255).bit_length()):  # the frame's number, coded as in UTF-8
            self._copy(8)
        if size_code in (6, 7):
            size = self._copy(8 * (size_code - 5)) + 1
        else:
            size = 192 if size_code < 2 else 144 << size_code if size_code < 6 else 1 << size_code
        self._copy({12: 8, 13: 16, 14: 16}.get(rate_code, 0) + 8)  # and the checksum
        return size, assignment, bits

    def _subframe(self, counts: Integers, bits: int) -> None:
        kind, wasted = self._copy(7), self._copy(1)
        while wasted and not self._copy(1):
            wasted += 1
        if wasted >= bits:
            raise ValueError("no bits are left")
        counts, bits = counts >> wasted, bits - wasted
        if kind < _FIRST_FIXED:
            return self._plain(counts if kind == _VERBATIM else counts[:1], bits)
        order, shift = kind - _FIRST_FIXED if kind < _FIRST_LPC else kind - _FIRST_LPC + 1, 0
        if order > len(counts) or (kind < _FIRST_LPC and order >= len(_FIXED)):
            raise ValueError("an impossible predictor")
        self._plain(counts[:order], bits)
        if kind < _FIRST_LPC:
            weights = list(_FIXED[order])
        else:
            precision, shift = self._copy(4) + 1, self._copy(5)
            half = 1 << precision - 1
            weights = [(self._copy(precision) ^ half) - half for _ in range(order)]
        predicted = np.convolve(counts, np.array([0, *weights], np.int64))[: len(counts)] >> shift
        return self._residuals(counts - predicted, order)

    def _residuals(self, residuals: Integers, order: int) -> None:
        width, partitions = 4 + self._copy(2), 1 << self._copy(4)
        if width > 5:
            raise ValueError("an unknown kind of residual")
        size, folded = len(residuals) // partitions, residuals << 1 ^ residuals >> 63
        for number in range(partitions):
            span, parameter = slice(max(number * size, order), (number + 1) * size), self._copy(width)
            if parameter == (1 << width) - 1:
                self._plain(residuals[span], self._copy(5))
            else:  # a Rice code: zeros that count the high part, a one, and the low bits
                one = 1 << parameter
                self._derived(folded[span] & one - 1 | one, (folded[span] >> parameter) + parameter + 1)

    def _plain(self, values: Integers, bits: int) -> None:
        self._derived(values & (1 << bits) - 1, np.full(len(values), bits))

    def _derived(self, values: Integers, widths: Integers) -> None:
        total = int(widths.sum())
        self._position += total
        if self._restoring:
            self._values.append(values)
            self._widths.append(widths)
        else:
            self._read += total

    def _copy(self, width: int) -> int:
        start, self._read, self._position = self._read, self._read + width, self._position + width
        if not 0 <= start <= self._read <= 8 * len(self._source):
            raise ValueError("the data ends inside a frame")
        value = (
            int.from_bytes(self._source[start // 8 : -(-self._read // 8)]) >> -self._read % 8
            & (1 << width) - 1
        )
        self._values.append([value])
        self._widths.append([width])
        return value

    def _settle(self) -> None:
        """Turn the fields that have gathered into bits."""
        values, ends = np.concatenate(self._values), np.cumsum(np.concatenate(self._widths))
        if not 0 <= ends.min() <= ends.max() == ends[-1] <= _MOST_FRAME_BITS:
            raise ValueError("an impossible frame")
        bits = np.zeros(ends[-1], np.uint8)
        for place in range(int(values.max()).bit_length()):
            bits[ends[values >> place & 1 == 1] - 1 - place] = 1
        self._bits += bits.tobytes()
        self._values, self._widths = [], []


def _decorrelated(channels: list[Integers], assignment: int) -> list[tuple[Integers, int]]:
    """Return what each subframe codes, and the bit more that a difference takes."""
    if assignment < _LEFT_SIDE:
        return [(counts, 0) for counts in channels]
    left, right = channels
    side = (left - right, 1)
    if assignment == _SIDE_RIGHT:
        return [side, (right, 0)]
    return [(left + right >> 1 if assignment == _MID_SIDE else left, 0), side]
