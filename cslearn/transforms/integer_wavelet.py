"""The biorthogonal 6.8 wavelet in integers, with mirrored edges.

It is nearer to orthogonal than CDF 9/7 and parts the bands better, which saves about 2%.
"""

from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray

from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import Integers

_TAP_BITS, _REACH = 15, 8
# Half of each symmetric filter, from its centre outwards: for even places, then for odd ones.
_ANALYSIS = np.array(
    [[27062, 13789, -3082, -2532, 1630, 391, -557, -63, 63], [24868, -13692, -1323, 2580, 474, -473, 0, 0, 0]]
)
_SYNTHESIS = np.array(
    [[24868, -13789, -1323, 2532, 474, -391, 0, 63, 0], [27062, 13692, -3082, -2580, 1630, 473, -557, 0, 63]]
)
_SHORTEST = 16  # a shorter band is not split
_LANES = 8
_ANALYSIS_LANES, _SYNTHESIS_LANES = (
    np.tile(taps.T, _LANES // 2).ravel().astype(np.int32) for taps in (_ANALYSIS, _SYNTHESIS)
)


def analyse(signal: Integers, levels: int) -> list[Integers]:
    """Return the approximation, then the details from the coarsest to the finest."""
    bands = np.array(signal, np.int64)
    _analyse(bands, usable_levels(len(bands), levels), room_for(len(bands)))
    return [bands[start:stop] for start, stop in pairwise([0, *accumulate(band_lengths(len(bands), levels))])]


def merge(low: Integers, high: Integers) -> Integers:
    """Undo one level of `analyse`."""
    out = np.empty(len(low) + len(high), np.int64)
    merge_into(np.ascontiguousarray(low), np.ascontiguousarray(high), out, room_for(len(out)))
    return out


def room_for(length: int) -> Integers:
    return np.empty(length + 2 * _REACH + _LANES, np.int64)


def band_lengths(length: int, levels: int) -> list[int]:
    lengths = []
    for _ in range(usable_levels(length, levels)):
        lengths.append(length // 2)
        length -= length // 2
    return [length, *reversed(lengths)]


def usable_levels(length: int, levels: int) -> int:
    return max(0, min(levels, (length // _SHORTEST).bit_length()))


@bare_kernel
def merge_into(low: Integers, high: Integers, out: Integers, room: Integers) -> None:
    """Do as `merge` does. `out` may begin where `low` does."""
    length = len(low) + len(high)
    for at in range(len(high)):
        v.write(room, _REACH + 2 * at, v.read(low, at))
        v.write(room, _REACH + 2 * at + 1, v.read(high, at))
    if len(low) > len(high):
        room[_REACH + length - 1] = low[-1]
    _filter(room, length, _SYNTHESIS_LANES, out)


@bare_kernel
def _analyse(bands: Integers, levels: int, room: Integers) -> None:
    length = len(bands)
    for _ in range(levels):
        for at in range(length):
            v.write(room, _REACH + at, v.read(bands, at))
        _filter(room, length, _ANALYSIS_LANES, bands)
        half = length - length // 2
        for at in range(length // 2):
            v.write(room, at, v.read(bands, 2 * at + 1))
        for at in range(half):
            v.write(bands, at, v.read(bands, 2 * at))
        for at in range(length // 2):
            v.write(bands, half + at, v.read(room, at))
        length = half


@bare_kernel
def _filter(room: Integers, length: int, taps: NDArray[np.int32], out: Integers) -> None:
    """Mirror the values that follow the margin of `room`, and filter them."""
    for lag in range(1, _REACH + 1):
        room[_REACH - lag] = room[_REACH + lag]
        room[_REACH + length - 1 + lag] = room[_REACH + length - 1 - lag]
    sizes, whole = 0, length - length % _LANES
    for at in range(length):
        sizes |= abs(v.read(room, _REACH + at))
    if 0 <= sizes < 1 << 30:
        for at in range(0, whole, _LANES):
            v.store(out, at, _filtered(room, _REACH + at, taps, 32))
    for at in range(whole if 0 <= sizes < 1 << 30 else 0, length, _LANES):
        filtered = _filtered(room, _REACH + at, taps, 0)
        for lane in range(min(_LANES, length - at)):
            v.write(out, at + lane, filtered[lane])


@inlined
def _filtered(room: Integers, at: int, taps: NDArray[np.int32], unused: int) -> v.Vector:
    """Dropping 32 `unused` high bits lets the processor multiply at once."""
    total = v.full(_LANES, 1 << _TAP_BITS - 1)
    for lag in range(_REACH + 1):
        pair = v.load(room, at + lag, _LANES)
        if lag:
            pair += v.load(room, at - lag, _LANES)
        total += (pair << unused >> unused) * v.cast(v.load(taps, lag * _LANES, _LANES), np.int64)
    return total >> _TAP_BITS
