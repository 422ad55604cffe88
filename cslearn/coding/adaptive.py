"""An adaptive model of signed integers, in exact integer arithmetic.

A value becomes a few yes-or-no decisions. Each decision's logit is a sum of table entries, one for
each context, and each entry takes a Newton step after every use. Before anything is learned the model
is a geometric law with the mean that the caller expects, so short streams pay little for learning.
"""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.range_coder import ONE, PROBABILITY_BITS, Buffer, State, code_bit, code_bits, code_golomb
from cslearn.runtime.compiled import inlined

Model = NDArray[np.int32]  # [table, context, decision, logit or curvature]

UNIT = 64  # expected magnitudes are counted in 64ths
CONTEXTS = 512  # of each table
_TABLES = 4
_UNARY = 20  # longer magnitudes escape to a Golomb code
_DECISIONS = 6  # the first four unary steps (the fourth stands for all later ones), a low bit, the sign
_LOW_BIT, _SIGN = 4, 5
_LOGIT_STEPS = 256  # a logit of 1
_LOGIT_LIMIT = 10 * _LOGIT_STEPS
_FINE = 8  # extra bits of the stored logits
# The curvature behind a Newton step: its start damps the first steps, and its cap lets the model drift.
_FIRST_CURVATURE, _MOST_CURVATURE = 6, 400
_INVERSE = (1 << 32) // (ONE * (np.arange(_MOST_CURVATURE + 1, dtype=np.int64) + _FIRST_CURVATURE))


def _logistic_table() -> NDArray[np.int32]:
    decay = 1095225038176  # 2**40 * exp(-1 / 256); integers alone, since exp() differs between machines
    power, upper = 1 << 40, []
    for _ in range(_LOGIT_LIMIT + 1):
        upper.append((ONE << 40) // ((1 << 40) + power))
        power = power * decay >> 40
    return np.array([ONE - value for value in upper[:0:-1]] + upper, np.int32)


_LOGISTIC = _logistic_table()
# The logit of "larger still" under a geometric law with each mean.
_PRIOR = (
    np.searchsorted(
        _LOGISTIC, [ONE * (2 * mean + 1) // (2 * mean + 1 + 2 * UNIT) for mean in range(4 * UNIT)]
    )
    - _LOGIT_LIMIT
).astype(np.int32)


def new_model() -> Model:
    return np.zeros((_TABLES, CONTEXTS, _DECISIONS, 2), np.int32)


@inlined
def level(value: int, most: int) -> int:
    """Return about `2 * log2(value)`, at most `most`: a context from a magnitude."""
    doublings = 0
    while value > 3 and 2 * doublings < most:
        value >>= 1
        doublings += 1
    return min(2 * doublings + value, most)


@inlined
def sign_of(value: int) -> int:
    """Return 0, 1 or 2 for a zero, positive or negative value."""
    return 0 if value == 0 else 1 if value > 0 else 2


@inlined
def code_integer(
    state: State,
    buffer: Buffer,
    model: Model,
    value: int,
    expected: int,
    contexts: tuple[int, int, int],
    sign_contexts: tuple[int, int, int],
) -> int:
    """Code a value whose magnitude should be near `expected / UNIT`. Contexts lie below `CONTEXTS`."""
    expected, shift = min(max(expected, 0), 1 << 52), 0
    while expected >= 4 * UNIT:
        expected >>= 1
        shift += 1
    rows = (level(expected, 31) + 32 * min(shift, 2), contexts[0], contexts[1], contexts[2])
    prior = _PRIOR[expected]
    wanted, upper = abs(value) >> shift, 0
    while upper < _UNARY:
        if not _decide(state, buffer, model, rows, min(upper, _LOW_BIT - 1), prior, wanted > upper):
            break
        upper += 1
    if upper == _UNARY:
        upper += code_golomb(state, buffer, wanted - _UNARY)
    magnitude = upper
    if shift:
        low = min(upper, 7)
        bit = _decide(state, buffer, model, (low, 0, 0, 0), _LOW_BIT, 0, (abs(value) >> (shift - 1)) & 1 == 1)
        magnitude = (upper << 1 | bit) << (shift - 1) | code_bits(state, buffer, shift - 1, abs(value))
    if magnitude == 0:
        return 0
    rows = (min(shift, 2), sign_contexts[0], sign_contexts[1], sign_contexts[2])
    return -magnitude if _decide(state, buffer, model, rows, _SIGN, 0, value < 0) else magnitude


@inlined
def _decide(
    state: State,
    buffer: Buffer,
    model: Model,
    rows: tuple[int, int, int, int],
    decision: int,
    prior: int,
    answer: bool,
) -> int:
    learned = 0
    for table in range(_TABLES):
        learned += model[table, rows[table], decision, 0]
    logit = min(max(prior + (learned >> _FINE), -_LOGIT_LIMIT), _LOGIT_LIMIT)
    probability = np.int64(_LOGISTIC[logit + _LOGIT_LIMIT])
    bit = code_bit(state, buffer, int(probability), 1 if answer else 0)
    gradient = (bit * ONE - probability) * (_LOGIT_STEPS << _FINE)
    curvature = probability * (ONE - probability) // ONE
    for table in range(_TABLES):
        row = rows[table]
        seen = min(model[table, row, decision, 1] + curvature, _MOST_CURVATURE * ONE)
        model[table, row, decision, 1] = seen
        step = abs(gradient) * _INVERSE[seen >> PROBABILITY_BITS] >> 32
        model[table, row, decision, 0] += step if bit else -step
    return bit
