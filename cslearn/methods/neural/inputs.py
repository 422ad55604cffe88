"""What the networks are shown at each value of a series, and how their outputs become a prediction.

The context network reads what all paths of the encoder's search share. The head adds one path's own past,
and gives the entropy model's mixture and a gate for each candidate prediction. The prediction is the gated
sum of the candidates, so it stays linear in signals of any size.
"""

from typing import NamedTuple

import numpy as np

from cslearn.coding.mixture import ODD
from cslearn.methods.neural.layers import ONE, Activations, compand
from cslearn.methods.neural.leads import AGILE, FILTERS, MOST_REGRESSORS, STEADY, weighted_sum
from cslearn.methods.neural.memory import NEAREST, PHASES, RECALLED, RECENT, SPAN, phase_inputs
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import inlined
from cslearn.transforms.fixed_point import FRACTION, LARGEST, UNIT, Integers

CONTEXT_INPUTS, HEAD_INPUTS, OUTPUTS = 112, 32, 32
MIXTURE = 6  # outputs: a logit, two means, two scales, and the weight of zero. The others are gates
GATED_GUIDES, GUIDES, TAGS = 11, 55, 30
CANDIDATES, GATE_BITS = OUTPUTS - MIXTURE, 10
DELAY = 48  # values after which the search must settle a choice, so that the memory may take it in
PAD = 8  # how far to either side a guide may look
TAPS = 8  # earlier misses that the adaptive filter weighs, before as many as `_FILTERED` guides

# A path's record at one value. The miss is the value less the anchor, the prediction from other leads and,
# in a differenced series, the value before. The level is what the quantiser adds to the whole prediction.
VALUE, MISS, LEVEL, INDEX, CENTRE, SCALE, KIND, PLACE = range(KEPT := 8)
FAST, SLOW, SLOWEST, STEADY_ERROR, STEADY_SIZE, AGILE_SIZE, WEIGHTS = range(KEPT, KEPT + 7)
FIELDS = WEIGHTS + FILTERS * MOST_REGRESSORS

_FILTERED, _TAP_BITS, _LARGEST_TAPPED = 4, 16, 1 << 22
_OWN_CANDIDATES, _PHASE_MEMORY = 11, 128
_PHASE_INPUTS = phase_inputs().astype(np.int16)
_PHASE_WAVES = _PHASE_INPUTS.shape[1]


class Guides(NamedTuple):
    """Rows known before a series is coded, end to end with margins, and where each input reads them."""

    rows: Integers
    places: Integers


class Context(NamedTuple):
    """What both ends know before a series. `sizes` are rough sizes of its errors, to measure them against.

    `regressors` is `[length, others]`. `phases >> phase_shift` says which values share statistics.
    `busy` holds the odds that each tile has a level, and is empty where none may be skipped.
    """

    guides: Guides
    tags: Activations
    sizes: Integers
    regressors: Integers
    phases: Integers
    phase_shift: int
    busy: Integers
    differenced: bool
    whole: bool  # whether the values are whole numbers that must be kept exactly


class Shared(NamedTuple):
    """What the settled values have taught, and what all paths share at the present value."""

    taps: Integers
    means: Integers
    by_phase: Integers
    recalled: Integers
    pending: Integers
    gains: Integers
    candidates: Integers
    work: Integers

    @classmethod
    def new(cls) -> "Shared":
        shapes = TAPS + _FILTERED, 2, (PHASES, 2), RECALLED, (2, SPAN + 1), (FILTERS, MOST_REGRESSORS + 2)
        return cls(*(np.zeros(shape, np.int64) for shape in (*shapes, CANDIDATES, (2, MOST_REGRESSORS))))


@inlined
def clamp(value: int) -> int:
    return max(-LARGEST, min(value, LARGEST))


@inlined
def guide(guides: Guides, slot: int, at: int) -> int:
    return v.read(guides.rows, v.read(guides.places, slot) + at)


@inlined
def gated_sum(gates: Activations, candidates: Integers) -> int:
    total = 1 << GATE_BITS - 1
    for slot in range(len(candidates)):
        total += v.read(gates, slot) * v.read(candidates, slot)
    return total >> GATE_BITS


@inlined
def read_phase(phase: int, inputs: Activations) -> None:
    v.store(inputs, 0, v.load(_PHASE_INPUTS, phase * _PHASE_WAVES, _PHASE_WAVES))


@inlined
def context_inputs(context: Context, shared: Shared, at: int, inputs: Activations) -> None:
    """Fill all the context network's inputs but the tags, and the candidates that all paths share."""
    for slot in range(GUIDES):
        value = guide(context.guides, slot, at)
        inputs[slot] = compand(value)
        if slot < GATED_GUIDES:
            shared.candidates[CANDIDATES - GATED_GUIDES + slot] = clamp(value)
    for slot in range(RECENT, RECALLED):
        inputs[GUIDES - RECENT + slot] = compand(shared.recalled[slot])
    for slot in range(3):
        shared.candidates[1 + _OWN_CANDIDATES + slot] = clamp(shared.recalled[RECENT + slot])
    rest, phase = inputs[GUIDES + RECALLED - RECENT :], context.phases[at]
    rest[0], rest[1] = compand(shared.means[0] >> 5), compand(shared.means[1] >> 5)
    rest[2] = compand(shared.by_phase[phase >> context.phase_shift, 0] >> 5)
    rest[3] = compand(min(at, 256) << FRACTION - 2) - 2 * ONE
    rest[4] = (at & 1) * ONE
    rest[5], rest[6] = compand(shared.gains[STEADY, -1]), compand(shared.gains[AGILE, -1])
    read_phase(phase, rest[7:])


@inlined
def head_inputs(
    context: Context, shared: Shared, at: int, state: int, past: Integers, last: Integers, inputs: Activations
) -> tuple[int, int]:
    """Fill the head's inputs and a path's own candidates. Return the two predictions from other leads.

    `past` holds the path's misses and levels by how far back they lie, and `last` its record.
    """
    regressors, own = context.regressors[at], shared.candidates[1:]
    steady = weighted_sum(last[WEIGHTS:], regressors)
    agile = weighted_sum(last[WEIGHTS + MOST_REGRESSORS :], regressors)
    misses, levels, adapted = past[0], past[1], 0
    for tap in range(TAPS):
        adapted += shared.taps[tap] * _tapped(misses[tap + 1])
    for tap in range(_FILTERED):
        adapted += shared.taps[TAPS + tap] * _tapped(guide(context.guides, tap, at))
    rest = inputs[_OWN_CANDIDATES:]
    for beat in range(2):
        first, total, size = shared.pending[beat, 0], 0, 0
        for back in range(SPAN if first else 0):
            total += shared.pending[beat, 1 + back] * misses[first + back]
            size += abs(shared.pending[beat, 1 + back] * levels[first + back])
        own[9 + beat] = clamp(shared.recalled[NEAREST + beat] + (total >> 10))
        rest[beat] = compand(size >> 10)
    for back in range(4):
        own[back], rest[2 + back] = misses[back + 1], compand(abs(levels[back + 1]))
    own[4], own[5], own[6] = adapted >> _TAP_BITS, clamp(steady - agile), agile
    own[7], own[8] = last[VALUE] >> 2, levels[1]
    for slot in range(_OWN_CANDIDATES):
        inputs[slot] = compand(own[slot])
    for field in range(FAST, WEIGHTS):
        rest[6 + field - FAST] = compand(last[field])
    scale = shared.candidates[0] = UNIT + (abs(last[LEVEL]) + last[FAST] >> 2) + context.sizes[at]
    rest[12], rest[13], rest[14] = compand(scale) - ONE, compand(levels[2]), compand(misses[5])
    rest[15], rest[16] = compand(abs(levels[5]) + abs(levels[6])), compand(abs(levels[7]) + abs(levels[8]))
    rest[17], rest[18], rest[19] = (2 * (state & 1) - 1) * ONE, (state == 0) * ONE, (last[KIND] == ODD) * ONE
    rest[20] = compand(misses[6])
    return steady, agile


@inlined
def note_size(context: Context, shared: Shared, at: int, level: int) -> None:
    """Take a settled level into the running sizes."""
    size = min(abs(level), _LARGEST_TAPPED) << FRACTION
    if size or shared.means[0] or shared.means[1]:
        shared.means[0] += (size - shared.means[0]) // min(at + 1, 48)
        shared.means[1] += (size - shared.means[1]) // min(at + 1, 1024)
    entry = shared.by_phase[context.phases[at] >> context.phase_shift]
    entry[1] = min(entry[1] + 1, _PHASE_MEMORY)
    if size != entry[0]:
        entry[0] += (size - entry[0]) // entry[1]


@inlined
def adapt(context: Context, shared: Shared, misses: Integers, at: int) -> None:
    """Teach the adaptive filter the settled miss at `at`, by normalised LMS."""
    if at < TAPS or shared.means[0] < UNIT:
        return
    seen, error, energy = shared.work[0], _tapped(misses[at]) << _TAP_BITS, 16 * UNIT * UNIT
    for tap in range(TAPS + _FILTERED):
        seen[tap] = _tapped(misses[at - 1 - tap] if tap < TAPS else guide(context.guides, tap - TAPS, at))
        error, energy = error - shared.taps[tap] * seen[tap], energy + seen[tap] * seen[tap]
    error = _tapped(error >> _TAP_BITS)
    rate = (error << _TAP_BITS + 16) // (energy + error * error) // min(8 + (at >> 4), 64)
    for tap in range(TAPS + _FILTERED):
        moved = shared.taps[tap] + (rate * seen[tap] + (1 << 15) >> 16)
        shared.taps[tap] = max(-4 << _TAP_BITS, min(moved, 4 << _TAP_BITS))


@inlined
def _tapped(value: int) -> int:
    return max(-_LARGEST_TAPPED, min(value, _LARGEST_TAPPED))
