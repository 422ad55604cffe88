"""The post-filter: a network's estimate of each coefficient's error, from all that was decoded around it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import INPUTS, Network, evaluate, reciprocal
from cslearn.methods.beat import band_table as rows
from cslearn.methods.beat import guides as inputs
from cslearn.methods.beat.band_coder import Lead
from cslearn.methods.beat.entropy import Room, new_room
from cslearn.methods.beat.guides import Guides
from cslearn.methods.beat.series import PHASES, Series, next_state
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.parallel import thread_map
from cslearn.transforms.fixed_point import UNIT, Integers

_SCALE = 2 * UNIT  # inputs are linear up to about this size
_REACH = 2  # only coefficients this near to an index other than 0 are corrected
_WINDOW = 48
_WORTH_THREADS = 2**17  # samples; shorter blocks share the cores among themselves


class _Record(NamedTuple):
    """Room for the network's inputs, and the places that they belong to."""

    inputs: NDArray[np.int16]
    places: Integers


_NO_RECORD = _Record(np.zeros((0, INPUTS), np.int16), np.zeros(0, np.int64))


def restore(lead: Lead, network: Network) -> Integers:
    """Return the signal in steps that the corrected bands add up to, until the lead's table is used again."""
    finest_first = range(len(lead.series))[::-1]
    if lead.coder.shape.length > _WORTH_THREADS:
        thread_map(lambda number: _run(lead, number, network, new_room(), _NO_RECORD), finest_first)
    else:
        for number in finest_first:
            _run(lead, number, network, lead.coder.network_room, _NO_RECORD)
    return lead.merged(rows.TARGET)


def examples(lead: Lead, number: int, network: Network) -> tuple[NDArray[np.int16], Integers]:
    """Return the network's inputs in one band, and the errors that it should foresee."""
    one = lead.series[number]
    misses = one.cells[one.target : one.target + one.length] - one.cells[one.values : one.values + one.length]
    record = _Record(np.empty((one.length, INPUTS), np.int16), np.empty(one.length, np.int64))
    count = _run(lead, number, network, new_room(), record)
    return record.inputs[:count], misses[record.places[:count]]


def _run(lead: Lead, number: int, network: Network, room: Room, record: _Record) -> int:
    shape, series = lead.coder.shape, lead.series
    # Row 0 stands in for a band that is missing.
    coarser = series[number - 1].indices if number > 1 else 0
    finer = series[number + 1].indices if 0 < number < len(series) - 1 else 0
    guides = rows.postfilter_guides(shape, lead.lead, number)
    return _correct(network, series[number], shape.stride, coarser, finer, guides, room, record)


@bare_kernel
def _correct(
    network: Network,
    series: Series,
    stride: int,
    coarser: int,
    finer: int,
    guides: Guides,
    room: Room,
    record: _Record,
) -> int:
    """Put the corrected values in place of the target, and return how many were corrected.

    `coarser` and `finer` are the places of the indices in the bands on either side.
    """
    cells, work, count, first, nearby = series.cells, room.work, 0, -_WINDOW, 0
    _describe(series, stride, room.by_phase)
    inputs.begin(guides, network, work, guides.changing)
    for ahead in range(series.length + _REACH):
        busy = 0
        if ahead < series.length:
            busy = v.read(cells, series.indices + ahead) | v.read(cells, coarser + (ahead >> 1))
            busy |= v.read(cells, finer + 2 * ahead) | v.read(cells, finer + 2 * ahead + 1)
        nearby, at = 2 * _REACH + 1 if busy else nearby - 1, ahead - _REACH
        if nearby <= 0 or at < 0:
            continue
        if at >= first + _WINDOW:
            first = at - at % inputs.LANES
            inputs.fill(guides.rows, cells, room.windows, first, v.whole(_WINDOW), series.length)
        for slot in range(0, guides.changing, inputs.LANES):
            inputs.read_inputs(guides, room.windows, at - first, _SCALE, reciprocal(_SCALE), work, slot)
        if len(record.places):
            v.store(record.inputs, count * INPUTS, v.load(work.inputs, 0, INPUTS))
            record.places[count] = at
        evaluate(network, work, guides.changing)
        cells[series.target + at] += work.outputs[0]
        count += 1
    return count


@inlined
def _describe(series: Series, stride: int, by_phase: Integers) -> None:
    """Fill the rows that only the post-filter reads, and start the corrected values."""
    cells, start, state = series.cells, series.target - rows.TARGET * stride, 0
    for phase in range(2 * PHASES):
        by_phase[phase] = 0
    for at in range(series.length):
        value, error = v.read(cells, series.values + at), v.read(cells, series.errors + at)
        v.write(cells, series.target + at, value)
        v.write(cells, start + rows.PREDICTED * stride + at, value - error)
        v.write(cells, start + rows.ODD * stride + at, (state & 1) * 2 * UNIT)
        state, phase = (
            next_state(state, v.read(cells, series.indices + at)),
            v.read(cells, series.phases + at),
        )
        v.write(by_phase, 2 * phase, v.read(by_phase, 2 * phase) + abs(error))
        v.write(by_phase, 2 * phase + 1, v.read(by_phase, 2 * phase + 1) + 1)
    for phase in range(PHASES):
        if by_phase[2 * phase]:
            by_phase[2 * phase] = 8 * by_phase[2 * phase] // by_phase[2 * phase + 1]
    for at in range(series.length):
        v.write(
            cells, start + rows.TYPICAL * stride + at, v.read(by_phase, 2 * v.read(cells, series.phases + at))
        )
