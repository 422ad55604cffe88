"""Coding the indices of a series, each under the mixture that a network gives from all that came before."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import INPUTS, Network, Work, compand, evaluate, new_work, reciprocal
from cslearn.coding.mixture import (
    Bins,
    bin_of,
    bins_for,
    code_around,
    code_index,
    masses_around_zero,
    upper_edge,
)
from cslearn.coding.range_coder import Buffer, State
from cslearn.methods.beat import guides as inputs
from cslearn.methods.beat.guides import MISSING, Guide, Guides, Row
from cslearn.methods.beat.series import (
    PHASES,
    SIZE,
    Series,
    by_width,
    kind_of,
    next_state,
    predict,
    settle,
    taps_in_use,
)
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import UNIT, Floats, Integers, quotient

_OWN_INPUTS = 28  # the first inputs, which describe the series' own past
_LAGS = 10
_MEMORIES = (2, 8, 32, 256)  # lengths of the running means of the error's size
_PHASE_MEMORY = 24
_COUNT, _SIZE, _RELATIVE, _MEAN, _FIELDS = range(5)  # of the errors at a phase
_MOST_SKIPPED = 7
_LEAST_SCALE = 3 * UNIT // 8
_FINE = 8  # more bits for running means, which fall far below one step where nearly all is zero

Sizes = tuple[int, int, int, int]


class Room(NamedTuple):
    """What one thread needs to run a network along a series."""

    work: Work
    windows: Floats
    by_phase: Integers


class Record(NamedTuple):
    """For each value the network's outputs, or else its inputs; and the fields of its `Bins`."""

    activations: NDArray[np.int16]
    bins: Integers

    @staticmethod
    def of(length: int, width: int) -> "Record":
        return Record(np.empty((length, width), np.int16), np.empty((length, len(Bins._fields)), np.int64))


NO_RECORD = Record.of(0, 0)


def new_room() -> Room:
    return Room(new_work(), inputs.new_windows(), np.empty(PHASES * _FIELDS, np.int64))


def own_guides(errors: int, base: int, length: int) -> list[Guide]:
    """Return what goes before a series' other guides, given the places of its errors and its base."""
    past = Row(errors, length), range(-1, -_LAGS - 1, -1)
    return [(MISSING, (0, 0)), past, (MISSING, range(_OWN_INPUTS - 2 - _LAGS)), (Row(base, length), (0, 1))]


@bare_kernel
def code(
    coder: State, buffer: Buffer, network: Network, series: Series, guides: Guides, room: Room, record: Record
) -> None:
    """Write or read a series. Given room in `record`, fill that instead."""
    cells, work, by_phase, taps = series.cells, room.work, room.by_phase, taps_in_use(series)
    usual = 3 << series.header[SIZE] >> 2 << _FINE
    sizes = usual, usual, usual, usual
    for phase in range(0, PHASES * _FIELDS, _FIELDS):
        by_phase[phase + _COUNT], by_phase[phase + _SIZE] = 0, usual
        by_phase[phase + _RELATIVE], by_phase[phase + _MEAN] = UNIT, 0
    inputs.begin(guides, network, work, guides.changing)
    state, before, skips = 0, v.read(cells, series.phases) * _FIELDS, 0
    bins, around = Bins(0, 0, 0, 0), (0, 0, 0)
    for at in range(series.length):
        near, phase = at % inputs.WINDOW, v.read(cells, series.phases + at) * _FIELDS
        if not near:
            inputs.fill(guides.rows, cells, room.windows, at, v.whole(inputs.WINDOW), series.length)
        predicted, anchor = predict(series, taps, at)
        if skips:
            skips -= 1
        else:
            scale = _LEAST_SCALE + (sizes[1] + sizes[2] >> _FINE + 1)
            inverse = reciprocal(scale)
            for slot in range(2, 2 + _LAGS, inputs.LANES):
                inputs.read_inputs(guides, room.windows, near, scale, inverse, work, slot)
            for slot in range(_OWN_INPUTS, guides.changing, inputs.LANES):
                inputs.read_inputs(guides, room.windows, near, scale, inverse, work, slot)
            _describe_sizes(work.inputs, sizes, usual, by_phase, phase, before, scale, inverse)
            bins = bins_for(kind_of(series, state), by_width(series, predicted - anchor), scale)
            change = v.read(cells, series.values + at - 1) - v.read(cells, series.values + at - 2)
            work.inputs[0] = compand(by_width(series, predicted), 4 * scale, inverse >> 2)
            work.inputs[1] = bins.centre >> 3 if series.width else 16 * (state & 1) - 16 * (state == 0)
            work.inputs[25], work.inputs[26] = 64 // (2 + at) if at < 64 else 0, 16 * (at & 1)
            work.inputs[27] = compand(change, 2 * scale, inverse >> 1) if at > 1 else 0
            evaluate(network, work, guides.changing)
            around = masses_around_zero(work.outputs, bins)
            if network.skip and not state:
                skips = min(quotient(network.skip, around[0] + around[2] + 1), _MOST_SKIPPED)
        index = v.read(cells, series.indices + at)
        if len(record.bins):
            kept = work.inputs if record.activations.shape[1] == INPUTS else work.outputs
            for slot in range(len(kept)):
                v.write(record.activations, at * len(kept) + slot, v.read(kept, slot))
            for field in range(len(bins)):
                v.write(record.bins, at * len(bins) + field, bins[field])
        else:
            index = code_around(coder, buffer, work.outputs, bins, around, index)
        error = settle(series, at, index, predicted, anchor, state)
        v.write(room.windows, inputs.FIRST_ROW + near, error)
        sizes = _remember(sizes, by_phase, phase, error, at)
        state, before, skips = next_state(state, index), phase, 0 if index else skips


@bare_kernel
def write(coder: State, buffer: Buffer, series: Series, record: Record) -> None:
    """Write a series whose outputs are on record."""
    for at in range(series.length):
        index = v.read(series.cells, series.indices + at)
        code_index(coder, buffer, record.activations[at], _bins_at(record, at), index)


@bare_kernel
def find_edges(indices: Integers, record: Record, edges: Integers) -> None:
    """Fill `edges` with those of the bins that the network should foresee."""
    for at in range(len(indices)):
        bins = _bins_at(record, at)
        number = bin_of(indices[at], bins)
        edges[at, 0], edges[at, 1] = upper_edge(number - 1, bins), upper_edge(number, bins)


@inlined
def _bins_at(record: Record, at: int) -> Bins:
    return Bins(record.bins[at, 0], record.bins[at, 1], record.bins[at, 2], record.bins[at, 3])


@inlined
def _describe_sizes(
    out: NDArray[np.int16],
    sizes: Sizes,
    usual: int,
    by_phase: Integers,
    phase: int,
    before: int,
    scale: int,
    inverse: int,
) -> None:
    fine, unit, count = _log(scale) + 8 * _FINE, _log(UNIT), v.read(by_phase, phase + _COUNT)
    out[12], out[13] = abs(out[2]), abs(out[3])
    for slot in range(len(_MEMORIES)):
        out[14 + slot] = _log_ratio(sizes[slot], fine)
    out[18], out[19] = _log_ratio(usual, fine), _log_ratio(scale, unit)
    out[20] = _log_ratio(v.read(by_phase, phase + _SIZE), fine)
    out[21] = 2 * _log_ratio(v.read(by_phase, phase + _RELATIVE), unit)
    out[22] = 2 * _log_ratio(v.read(by_phase, before + _RELATIVE), unit)
    out[23] = compand(v.read(by_phase, phase + _MEAN) >> _FINE - 2, scale, inverse)
    out[24] = 32 // (1 + count) if count < 32 else 0


@inlined
def _remember(sizes: Sizes, by_phase: Integers, phase: int, error: int, at: int) -> Sizes:
    size, count = abs(error) << _FINE, v.read(by_phase, phase + _COUNT) + 1
    relative = min(quotient(size, (sizes[3] >> _FINE) + 1), 32 * UNIT)
    half = min(count + 1, _PHASE_MEMORY) // 2
    v.write(by_phase, phase + _COUNT, count)
    for field, aim in ((_SIZE, size), (_RELATIVE, relative + half), (_MEAN, error << _FINE)):
        v.write(
            by_phase, phase + field, _moved(v.read(by_phase, phase + field), aim, count + 1, _PHASE_MEMORY)
        )
    return (
        _moved(sizes[0], size, at + 4, _MEMORIES[0]),
        _moved(sizes[1], size, at + 4, _MEMORIES[1]),
        _moved(sizes[2], size, at + 4, _MEMORIES[2]),
        _moved(sizes[3], size, at + 4, _MEMORIES[3]),
    )


@inlined
def _moved(mean: int, aim: int, seen: int, memory: int) -> int:
    """Dividing by a constant is far quicker."""
    return mean + ((aim - mean) // memory if seen >= memory else quotient(aim - mean, seen))


@inlined
def _log_ratio(value: int, log: int) -> int:
    """Return the logarithm of a value less another logarithm, as an input."""
    return max(-96, min(_log(value) - log, 60))


@inlined
def _log(value: int) -> int:
    """Return about log2 in eighths, and 0 below 1."""
    octaves = v.bit_length(max(value, 1)) - 1
    return 8 * octaves + (max(value, 1) << 3 >> octaves) - 8
