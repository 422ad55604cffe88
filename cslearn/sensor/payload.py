"""The body of a window's packet: its mean, its steps, and its values in an adaptive Rice code."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cslearn.runtime.errors import DamagedError

# All of these are part of the format, and cslearn_internal.h has them too.
MEAN_FRACTION_BITS = 2  # means and centred samples are in quarters of a count
MEAN_BITS = 18
STEP_INDEX_BITS = 8
STEPS_AN_OCTAVE = 8
FIRST_LEVEL = 32  # the Rice code's level is about four times its recent values
PLAIN_QUOTIENTS = 3  # from here on each mark doubles the divisor, which keeps an outlier cheap
HEAD_BITS = MEAN_BITS + 2 * STEP_INDEX_BITS  # at most, before the values
_MEAN_ZERO = 2 ** (MEAN_BITS - 1)
_WIDEST_REMAINDER = 31


def step_size(step_index: int) -> float:
    """Return the step or scale of an index. A sensor divides by it with one product."""
    octave, part = divmod(step_index, STEPS_AN_OCTAVE)
    return 2.0**octave * 16 / (16 - part)


class Payload(NamedTuple):
    """`step` and `scale` are step indices. Only the models that normalise their windows have a scale."""

    mean: int
    step: int
    scale: int | None
    values: Sequence[int]

    def bits(self) -> str:
        fields = [_binary(self.mean + _MEAN_ZERO, MEAN_BITS), _binary(self.step, STEP_INDEX_BITS)]
        if self.scale is not None:
            fields.append(_binary(self.scale, STEP_INDEX_BITS))
        level = FIRST_LEVEL
        for value in reversed(self.values):  # the last are the smallest, and their size is foreseeable
            left = folded = 2 * value if value >= 0 else -2 * value - 1
            width, marks = _width(level), 0
            while left >> width:
                left -= 1 << width
                marks += 1
                width += marks >= PLAIN_QUOTIENTS
            fields.append("1" * marks + "0" + _binary(left, width))
            level += folded - (level >> 2)
        return "".join(fields)

    def __bytes__(self) -> bytes:
        bits = self.bits()
        padding = -len(bits) % 8
        return (int(bits, 2) << padding).to_bytes((len(bits) + padding) // 8)

    @classmethod
    def read(cls, data: bytes, count: int, *, scaled: bool) -> Payload:
        """Parse a body that holds `count` values and nothing more."""
        bits = _binary(int.from_bytes(data), 8 * len(data))
        at = HEAD_BITS if scaled else HEAD_BITS - STEP_INDEX_BITS
        level, values = FIRST_LEVEL, []
        for _ in range(count):
            marks, width, folded = bits.find("0", at) - at, _width(level), 0
            for mark in range(1, marks + 1):
                folded += 1 << width
                width += mark >= PLAIN_QUOTIENTS
            at += marks + 1 + width
            if marks < 0 or width > _WIDEST_REMAINDER or at > len(bits):
                raise DamagedError("A packet's values run past its end.")
            folded += int(bits[at - width - 1 : at], 2)  # with the 0 before it, as the width may be 0
            values.append(-(folded + 1) // 2 if folded % 2 else folded // 2)
            level += folded - (level >> 2)
        if len(bits) - at >= 8:
            raise DamagedError("A packet is longer than its values.")
        mean, step_indices = int(bits[:MEAN_BITS], 2) - _MEAN_ZERO, bits[MEAN_BITS:HEAD_BITS]
        return cls(
            mean,
            int(step_indices[:STEP_INDEX_BITS], 2),
            int(step_indices[STEP_INDEX_BITS:], 2) if scaled else None,
            values[::-1],
        )


def _width(level: int) -> int:
    return (level >> 3).bit_length()


def _binary(value: int, width: int) -> str:
    return f"{value:0{width}b}" if width else ""
