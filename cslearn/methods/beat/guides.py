"""What a network sees besides a series' own past: rows of a table, or their sizes, around each place.

They are worked out for a short window at a time, which stays in the processor's cache.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import INPUTS, TAGS, Network, Work, compand_all, hold
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import Floats, Integers, as_doubles

WINDOW = 128
LANES = 4
_SIDE = 12  # how far an input may look, rounded up to the widest `stretch`
_STRIDE, _MOST_ROWS = WINDOW + 2 * _SIDE + LANES, 24
FIRST_ROW = _STRIDE + _SIDE  # where the first guide's window begins; the row before it stays zero


class Row(NamedTuple):
    """Every `step`th of the values at a place, over 2**`shift`, each repeated 2**`stretch` times.

    With a `reach` of 0 or more, a value is eight times the sum of the sizes that near, over 2**`lower`.
    """

    place: int
    length: int
    shift: int = 0
    reach: int = -1
    lower: int = 0
    stretch: int = 0
    step: int = 1

    def sizes(self, octaves: int = 0) -> "Row":
        """Return the absolute values times 2**`octaves`."""
        return self._replace(reach=0, lower=3 - octaves)

    def pooled(self, reach: int, shift: int = 0) -> "Row":
        """Return about eight times the mean size within `reach`, as `fixed_point.pooled` does."""
        return self._replace(shift=shift, reach=reach, lower=(2 * reach).bit_length() - 1)


MISSING = Row(0, 0)  # reads as zeros
Guide = tuple[Row, Sequence[int]]  # a row and the offsets at which to read it


class Guides(NamedTuple):
    """The rows, and where each input lies in their windows. Inputs from `changing` on are zeros or tags."""

    rows: Integers
    places: NDArray[np.int32]
    tags: NDArray[np.int16]
    changing: int


def lay_out(guides: Sequence[Guide], tags: Sequence[int]) -> Guides:
    """Give the guides the network's inputs in turn, and the tags its last ones."""
    rows: list[int] = []
    places, changing, used = [], 0, 0
    for row, offsets in guides:
        if row.place:
            rows += row
            places += [FIRST_ROW + used * _STRIDE + offset for offset in offsets]
            changing, used = len(places), used + 1
        else:
            places += [0] * len(offsets)
    return Guides(
        np.array(rows, np.int64).reshape(-1, len(MISSING)),
        np.array(places + [0] * (INPUTS - len(places)), np.int32),
        np.array([max(-127, min(tag, 127)) for tag in tags] + [0] * (TAGS - len(tags)), np.int16),
        changing + changing % 2,
    )


def new_windows() -> Floats:
    return np.zeros(_MOST_ROWS * _STRIDE)


@inlined
def begin(guides: Guides, network: Network, work: Work, changing: int) -> None:
    """Set the inputs that stay the same."""
    v.store(work.inputs, 0, v.full(INPUTS, 0))
    v.store(work.inputs, INPUTS - TAGS, v.load(guides.tags, 0, TAGS))
    hold(network, work, changing)


@inlined
def read_inputs(
    guides: Guides, windows: Floats, at: int, scale: int, inverse: int, work: Work, slot: int
) -> None:
    """Set a few inputs from `slot` on, for a place within the windows."""
    values = v.take(windows[np.uint64(at) :], v.load(guides.places, slot, LANES))
    v.store(work.inputs, slot, compand_all(values, scale, inverse))


@bare_kernel
def fill(rows: Integers, cells: Integers, windows: Floats, first: int, count: int, length: int) -> None:
    """Work out the rows around `count` places from `first` on, a multiple of 4. They end at `length`."""
    for number in range(len(rows)):
        place, size, shift, reach = rows[number, 0], rows[number, 1], rows[number, 2], rows[number, 3]
        lower, stretch, step = rows[number, 4], rows[number, 5], rows[number, 6]
        origin, start = FIRST_ROW + number * _STRIDE - first, max(first - _SIDE, 0)
        stop = max(start, min(first + count + _SIDE, length, size << stretch))
        low, high = start >> stretch, (stop - 1 >> stretch) + 1
        out = origin + start - low
        if step == 1 and reach <= 2:
            for at in range(low, high, LANES):
                values = v.load(cells, place + at, LANES) >> shift
                if reach >= 0:
                    values = abs(values)
                    for lag in range(1, reach + 1):
                        values += abs(v.load(cells, place + at - lag, LANES) >> shift)
                        values += abs(v.load(cells, place + at + lag, LANES) >> shift)
                    values = values << 3 >> lower
                v.store(windows, out + at, as_doubles(values))
        elif reach < 0:
            for at in range(low, high):
                v.write(windows, out + at, v.read(cells, place + at * step) >> shift)
        elif low < high:
            total = 0
            for at in range(low - reach, low + reach):
                total += abs(v.read(cells, place + at * step) >> shift)
            for at in range(low, high):
                total += abs(v.read(cells, place + (at + reach) * step) >> shift)
                v.write(windows, out + at, total << 3 >> lower)
                total -= abs(v.read(cells, place + (at - reach) * step) >> shift)
        for at in range(stop - 1 if stretch else start, start, -1):
            v.write(windows, origin + at, v.read(windows, out + (at >> stretch)))
        for at in range(first - _SIDE, start):
            v.write(windows, origin + at, 0)
        for at in range(stop, first + count + _SIDE):
            v.write(windows, origin + at, 0)
