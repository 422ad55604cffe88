"""One row of numbers, coded in order: a linear prediction, a quantiser, and a network's probabilities.

Wavelet bands, beat intervals, shape weights, tone envelopes and exact samples are all such series.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import (
    INPUTS,
    Guides,
    Network,
    Work,
    compand,
    evaluate,
    read_guides,
    reciprocal,
)
from cslearn.coding.mixture import EVEN, ODD, UNIFORM, bin_of, bins_for, code_index, level_of, upper_edge
from cslearn.coding.range_coder import Buffer, State
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import FRACTION, LARGEST, UNIT, Integers

WEIGHT_BITS = 16
MOST_TAP_SUM = 32 << WEIGHT_BITS  # keeps a prediction inside 64 bits
TRELLIS = 0  # as a bin width: trellis-coded quantisation
# The next state, by state and the index's parity. Odd states quantise to odd levels.
NEXT_STATE = np.array([[0, 2], [7, 5], [1, 3], [6, 4], [2, 0], [5, 7], [3, 1], [4, 6]], np.int64)
PHASES = 256  # places within a beat, each with its own running statistics
OWN_INPUTS = 28  # the first inputs, which describe the series' own past

_MEMORIES = (2, 8, 32, 256)  # lengths of the running means of the error's size
_PHASE_MEMORY, _LAGS = 24, 10
_LEAST_SCALE = 3 * UNIT // 8
_FINE = 8  # more bits for running means, which fall far below one step where nearly all is zero


class Linear(NamedTuple):
    """The prediction: `base` plus `taps` on the values before. With bins, `offset + value` is whole."""

    base: Integers
    taps: Integers
    offset: Integers
    width: int


class Decoded(NamedTuple):
    """What both sides know of a coded series. `errors` is what was added to the prediction, in steps."""

    indices: Integers
    values: Integers
    errors: Integers
    kinds: Integers


class Memory(NamedTuple):
    """Running statistics: sizes by memory length; by phase a count, a size, a relative size and a mean."""

    sizes: Integers
    phases: Integers
    by_phase: Integers


def new_decoded(length: int) -> Decoded:
    return Decoded(*np.zeros((4, length), np.int64))


def new_memory(phases: Integers, size: int) -> Memory:
    by_phase = np.tile(np.array([0, size << _FINE, UNIT, 0], np.int64), (PHASES + 1, 1))
    return Memory(np.full(len(_MEMORIES) + 1, size << _FINE, np.int64), phases, by_phase)


@bare_kernel
def rebuild(linear: Linear, out: Decoded, target: Integers) -> None:
    """Fill `out` from its indices. Given a `target`, first choose each index as that of the nearest bin."""
    state = 0
    for at in range(len(out.indices)):
        predicted, anchor = _predict(linear, out.values, at)
        if len(target):
            step = linear.width * UNIT
            out.indices[at] = (target[at] - anchor + step // 2) // step
        state = _place(linear, out, at, predicted, anchor, state)


@bare_kernel
def code(
    coder: State,
    buffer: Buffer,
    network: Network,
    work: Work,
    linear: Linear,
    guides: Guides,
    memory: Memory,
    out: Decoded,
    examples: NDArray[np.int8],
    edges: Integers,
) -> None:
    """Write or read `out`. Given room for `examples`, record the inputs and the bins' edges there instead."""
    state = 0
    for at in range(len(out.indices)):
        predicted, anchor = _predict(linear, out.values, at)
        scale = _LEAST_SCALE + (memory.sizes[1] + memory.sizes[2] >> _FINE + 1)
        centre = (predicted - anchor) // max(linear.width, 1)
        bins = bins_for(_kind(linear, state), centre, scale)
        inverse = reciprocal(scale)
        _describe_past(work.inputs, memory, out, at, scale, inverse)
        work.inputs[0] = compand(predicted // max(linear.width, 1), 4 * scale, inverse // 4)
        work.inputs[1] = centre >> 3 if linear.width else 16 * (state & 1) - 16 * (state == 0)
        read_guides(guides, at, scale, inverse, work.inputs, OWN_INPUTS)
        if len(examples):
            for slot in range(INPUTS):
                examples[at, slot] = work.inputs[slot]
            number = bin_of(out.indices[at], bins)
            edges[at, 0], edges[at, 1] = upper_edge(number - 1, bins), upper_edge(number, bins)
        else:
            evaluate(network, work)
            out.indices[at] = code_index(coder, buffer, work.outputs, bins, out.indices[at])
        state = _place(linear, out, at, predicted, anchor, state)
        _remember(memory, out.errors[at], at)


@inlined
def clamp(value: int) -> int:
    return max(-LARGEST, min(value, LARGEST))


@inlined
def _kind(linear: Linear, state: int) -> int:
    return UNIFORM if linear.width else ODD if state & 1 else EVEN


@inlined
def _predict(linear: Linear, values: Integers, at: int) -> tuple[int, int]:
    """Return the prediction, and the value that index 0 stands for."""
    total = 1 << WEIGHT_BITS - 1
    for lag in range(min(len(linear.taps), at)):
        total += linear.taps[lag] * values[at - 1 - lag]
    predicted = clamp(linear.base[at] + (total >> WEIGHT_BITS))
    if not linear.width:
        return predicted, predicted
    whole = (predicted + linear.offset[at] + UNIT // 2) >> FRACTION << FRACTION
    return predicted, whole - linear.offset[at]


@inlined
def _place(linear: Linear, out: Decoded, at: int, predicted: int, anchor: int, state: int) -> int:
    """Record what an index decodes to, and return the next state."""
    kind, width = _kind(linear, state), max(linear.width, 1)
    most = 4 * LARGEST // UNIT // width + 1
    out.values[at] = clamp(anchor + max(-most, min(level_of(out.indices[at], kind), most)) * width * UNIT)
    out.errors[at], out.kinds[at] = clamp((out.values[at] - predicted) // width), kind
    return NEXT_STATE[state, out.indices[at] & 1]


@inlined
def _describe_past(inputs: NDArray, memory: Memory, out: Decoded, at: int, scale: int, inverse: int) -> None:
    for lag in range(_LAGS):
        inputs[2 + lag] = compand(out.errors[at - 1 - lag], scale, inverse) if lag < at else 0
    inputs[12], inputs[13] = abs(inputs[2]), abs(inputs[3])
    for slot in range(len(_MEMORIES)):
        inputs[14 + slot] = _log_ratio(memory.sizes[slot], scale << _FINE)
    inputs[18] = _log_ratio(memory.sizes[-1], scale << _FINE)
    inputs[19] = _log_ratio(scale, UNIT)
    phase = memory.phases[at]
    inputs[20] = _log_ratio(memory.by_phase[phase, 1], scale << _FINE)
    inputs[21] = 2 * _log_ratio(memory.by_phase[phase, 2], UNIT)
    inputs[22] = 2 * _log_ratio(memory.by_phase[memory.phases[max(at - 1, 0)], 2], UNIT)
    inputs[23] = compand(memory.by_phase[phase, 3] >> _FINE - 2, scale, inverse)
    inputs[24] = 32 // (1 + memory.by_phase[phase, 0])
    inputs[25] = 64 // (2 + at)
    inputs[26] = 16 * (at & 1)
    inputs[27] = compand(out.values[at - 1] - out.values[at - 2], 2 * scale, inverse // 2) if at > 1 else 0


@inlined
def _remember(memory: Memory, error: int, at: int) -> None:
    size, phase = abs(error) << _FINE, memory.phases[at]
    relative = min(size // ((memory.sizes[3] >> _FINE) + 1), 32 * UNIT)
    for slot in range(len(_MEMORIES)):
        memory.sizes[slot] += (size - memory.sizes[slot]) // min(_MEMORIES[slot], at + 4)
    memory.by_phase[phase, 0] += 1
    span = min(memory.by_phase[phase, 0] + 1, _PHASE_MEMORY)
    memory.by_phase[phase, 1] += (size - memory.by_phase[phase, 1]) // span
    memory.by_phase[phase, 2] += (relative - memory.by_phase[phase, 2] + span // 2) // span
    memory.by_phase[phase, 3] += ((error << _FINE) - memory.by_phase[phase, 3]) // span


@inlined
def _log_ratio(value: int, other: int) -> int:
    """Return about log2(value / other) in eighths, as an input."""
    return max(-96, min(_log(value) - _log(other), 60))


@inlined
def _log(value: int) -> int:
    value, eighths = max(value, 1) << 3, 0
    for shift in (32, 16, 8, 4, 2, 1):
        wide = shift if value >> shift >= 8 else 0
        value, eighths = value >> wide, eighths + 8 * wide
    return eighths + value - 8
