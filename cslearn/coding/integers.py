"""Entropy coding of a table of integers: a row for each window, a column for each code."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cslearn.coding import range_coder
from cslearn.coding.adaptive import UNIT, Model, code_integer, level, new_model, sign_of
from cslearn.coding.range_coder import Buffer, State
from cslearn.runtime.compiled import bare_kernel

_COLUMN_MEMORY = 32  # rows
_LOUDNESS_ONE = 256
_LARGEST = 1 << 40  # keeps the running sums inside 64 bits, whatever a damaged stream decodes to


def encode_integers(values: ArrayLike) -> bytes:
    """Code `[rows, columns]` integers that centre on zero. The shape is not stored.

    The model learns each column's size, and follows how loud a row is from its first values.
    """
    table = np.array(values, np.int64, order="C")
    return range_coder.encode(
        lambda state, buffer: _code_table(
            state, buffer, new_model(), table, np.zeros(table.shape[1], np.int64)
        ),
        table.size * 2,
    )


def decode_integers(data: bytes, rows: int, columns: int) -> NDArray[np.int64]:
    """Undo `encode_integers`."""
    table = np.zeros((rows, columns), np.int64)
    _code_table(*range_coder.decoder(data), new_model(), table, np.zeros(columns, np.int64))
    return table


@bare_kernel
def _code_table(
    state: State, buffer: Buffer, model: Model, table: NDArray[np.int64], usual: NDArray[np.int64]
) -> None:
    rows, columns = table.shape
    for row in range(rows):
        seen = 2 * _LOUDNESS_ONE  # a running sum of each value over its column's usual size
        weight, recent, left, further = 2 * _LOUDNESS_ONE, 0, 0, 0
        for column in range(columns):
            above = table[row - 1, column] if row else 0
            size = usual[column] if row else recent
            loudness = seen * _LOUDNESS_ONE // weight
            place = column * 64 // columns
            contexts = (
                place,
                level(loudness >> 3, 15) * 16 + level(size >> 3, 15),
                level(min(abs(left) + abs(further), _LARGEST) * UNIT * 2 // (size + UNIT // 4), 9) * 10
                + level(min(abs(above), _LARGEST) * UNIT * 4 // (size + UNIT // 4), 9),
            )
            signs = (
                sign_of(left) * 3 + sign_of(further),
                place * 3 + sign_of(above),
                place * 3 + sign_of(further),
            )
            expected = size * loudness // _LOUDNESS_ONE
            value = code_integer(state, buffer, model, table[row, column], expected, contexts, signs)
            table[row, column] = value
            magnitude = min(abs(value), _LARGEST) * UNIT
            usual[column] += (magnitude - usual[column]) // min(row + 1, _COLUMN_MEMORY)
            recent += (magnitude - recent) // min(column + 1, 4)
            if row:
                ratio = min((magnitude + UNIT // 4) * _LOUDNESS_ONE // (size + UNIT // 4), 32 * _LOUDNESS_ONE)
                seen += ratio - (seen >> 3)
                weight += _LOUDNESS_ONE - (weight >> 3)
            left, further = value, left
