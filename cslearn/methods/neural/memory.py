"""The memory: what a band held at the same place in other beats, aligned to a fraction of a sample.

A decimated band cannot be shifted, so each is also kept as a curve with eight points to a coefficient:
the coefficients that the decoded signal would have if it were moved by that much.
"""

from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat.placing import SUBSAMPLE_BITS
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms import integer_wavelet
from cslearn.transforms.fixed_point import FRACTION, UNIT, Integers, rounded_shift

REFERENCES = 16  # beats of the same class that are looked at
# What `recall` finds: five predictions, then the sizes of what was coded there, then the beats seen.
RECALLED = 10
NEAREST, SECOND, RECENT, MEAN, ATTENDED, _BEFORE, _AT, _AFTER, _LAST, _COUNT = range(RECALLED)
PHASES, _PHASE_MS, _EARLIEST_MS = 256, 4, -320  # places within a beat; the last is that of no beat

_LEVELS, _REACH, _RESPONSE_BITS = 3, 4, 10
_POINTS, _BETWEEN = 1 << _LEVELS, FRACTION - _LEVELS
SPAN = 2 * _REACH  # coefficients that a point of a curve depends on
_PENDING = 2 * (SPAN + 1)
_KEY_OFFSETS = tuple(UNIT * sixteenths // 16 for sixteenths in (-9, -3, 3, 9))
_LARGEST_KEY, _LARGEST_VALUE = 1 << 15, 1 << 20  # so that attention fits 64 bits
NO_CURVE, NO_LAGS = np.zeros(0, np.int64), np.zeros((0, 0), np.int64)


class Timing(NamedTuple):
    """Each beat's peak, where its own stretch begins, and the lags to beats of its class, in subsamples.

    `lags` is `[2, beats, REFERENCES]`: to earlier beats, then to beats on both sides. 0 ends a row.
    """

    peaks: Integers
    begins: Integers
    lags: Integers

    @classmethod
    def of(cls, peaks: Integers, classes: Integers, rate: int) -> "Timing":
        lead_in = np.minimum(3 * np.diff(peaks, prepend=peaks[:1]) // 8, (3 * rate << SUBSAMPLE_BITS) // 10)
        order, places = np.argsort(classes, kind="stable"), np.arange(len(peaks))[:, None]
        back = np.arange(1, REFERENCES + 1)
        lags = np.zeros((2, len(peaks), REFERENCES), np.int64)
        for rows, steps in zip(lags, (back, (back + 1) // 2 * (back % 2 * 2 - 1)), strict=True):
            others = order[(places - steps).clip(0, len(peaks) - 1)]
            found = (peaks[order, None] - peaks[others]) * (classes[others] == classes[order, None])
            found *= (places >= steps) & (places - steps < len(peaks))
            rows[order] = np.take_along_axis(found, np.argsort(found == 0, axis=1, kind="stable"), axis=1)
        return cls(peaks, peaks - lead_in, lags)

    def locate(self, times: Integers, rate: int) -> tuple[Integers, Integers, Integers]:
        """Return the beat at each of these samples, the phase within it, and the ms until the next."""
        times = times << SUBSAMPLE_BITS
        beats = np.maximum(np.searchsorted(self.begins, times, "right") - 1, 0)
        since, until = (
            ((times - self.peaks[np.minimum(beats + ahead, len(self.peaks) - 1)]) * 1000 >> SUBSAMPLE_BITS)
            // rate
            for ahead in (0, 1)
        )
        return beats, ((since - _EARLIEST_MS) // _PHASE_MS).clip(0, PHASES - 2), -until


class Memory(NamedTuple):
    """One band's memory. `lags` are in coefficients, and `keys` is the curve of the next coarser band."""

    beats: Integers
    lags: Integers
    curve: Integers
    keys: Integers
    sizes: Integers
    response: Integers


NO_MEMORY = Memory(NO_CURVE, NO_LAGS, NO_CURVE, NO_CURVE, NO_CURVE, NO_CURVE)


def new_memory(beats: Integers, lags: Integers, low: Integers | None, keys: Integers) -> Memory:
    """Return the memory of a band before any of it is known. `low` is None for the approximation."""
    if not lags.size:
        return NO_MEMORY
    own, leak = _responses(0, 0) if low is None else _responses(1, 1), _responses(0, 1)
    curve = np.zeros((len(beats) + 2 * _REACH + 2) * _POINTS, np.int64)
    if low is not None:
        _add_all(curve, low[: len(beats) + 1], leak)
    return Memory(beats, lags, curve, keys, np.zeros(len(beats) + 4, np.int64), own)


def phase_inputs() -> Integers:
    """Return `[PHASES, 12]`: how near each phase is to the places of a beat's waves, from 0 to 2."""
    knots = np.array([-400, -240, -160, -90, -44, -20, 0, 20, 44, 90, 180, 290, 420, 700])
    times = (_EARLIEST_MS + _PHASE_MS * np.arange(PHASES))[:, None]
    rising = 2 * UNIT * (times - knots[:-2]) // np.diff(knots)[:-1]
    falling = 2 * UNIT * (knots[2:] - times) // np.diff(knots)[1:]
    return np.minimum(rising, falling).clip(0) * (np.arange(PHASES) < PHASES - 1)[:, None]


@inlined
def remember(memory: Memory, at: int, value: int, size: int) -> None:
    if memory.lags.shape[1]:
        memory.sizes[at + 1] = size
        if value:
            _add(memory.curve, at, value, memory.response)


@inlined
def recall(memory: Memory, at: int, pending: int, found: Integers) -> None:
    """Fill `found`, given that the last `pending` values are not remembered yet.

    Attention weighs each beat by how its coarser band resembles this one's just here.
    """
    v.store(found, 0, v.full(RECALLED, 0))
    if not memory.lags.shape[1]:
        return
    lags, here, count = memory.lags[memory.beats[at]], at << FRACTION, 0
    query = _keys(memory.keys, here) if len(memory.keys) else (0, 0, 0, 0)
    attending, attended, energy = query != (0, 0, 0, 0), 0, 8 * UNIT * UNIT
    for number, lag in enumerate(lags):
        there = here - lag
        if not lag or not 0 <= there <= len(memory.beats) - 1 << FRACTION:
            continue
        value = _read(memory.curve, there)
        if number < 2:
            found[NEAREST + number] = value
        if 0 < lag < pending << FRACTION:
            continue
        whole, part = there >> FRACTION, there & UNIT - 1
        for side in range(3):
            size = memory.sizes[whole + side] * (UNIT - part) + memory.sizes[whole + side + 1] * part
            found[_BEFORE + side] += size >> FRACTION
        if count < 2:
            found[_LAST] = found[_AT]
        found[RECENT] += value if count < 4 else 0
        found[MEAN] += value
        if attending:
            key, likeness = _keys(memory.keys, there), 0
            for place in range(len(_KEY_OFFSETS)):
                likeness, energy = likeness + query[place] * key[place], energy + key[place] * key[place]
            attended += likeness * max(-_LARGEST_VALUE, min(value, _LARGEST_VALUE))
        count += 1
    found[RECENT], found[MEAN] = found[RECENT] >> 2, found[MEAN] // (count + 1)
    found[ATTENDED], found[_COUNT] = attended // energy, count * UNIT // 2
    for side in range(3):
        found[_BEFORE + side] = 4 * found[_BEFORE + side] // max(count, 1)


@inlined
def pending_weights(memory: Memory, at: int, pending: int, weights: Integers) -> None:
    """Say what the values not yet remembered add to the two nearest beats.

    Each row of `weights` gets how far back the first of them lies, or 0, then `SPAN` weights in 1024ths.
    """
    v.store(weights, 0, v.full(_PENDING, 0))
    for beat in range(min(2, memory.lags.shape[1])):
        lag = memory.lags[memory.beats[at], beat]
        if 0 < lag <= min(at, pending + _REACH - 1) << FRACTION:
            first = weights[beat, 0] = max((lag >> FRACTION) - _REACH + 1, 1)
            for back in range(first, min(first + SPAN, pending + 1)):
                distance = (back << FRACTION) - lag
                if abs(distance) < _REACH << FRACTION:
                    weights[beat, 1 + back - first] = _read(memory.response, distance)


@inlined
def _keys(curve: Integers, place: int) -> tuple[int, int, int, int]:
    centre = (place >> 1) - UNIT // 4
    first, second, third, fourth = _KEY_OFFSETS
    return (
        _key(curve, centre + first),
        _key(curve, centre + second),
        _key(curve, centre + third),
        _key(curve, centre + fourth),
    )


@inlined
def _key(curve: Integers, place: int) -> int:
    return max(-_LARGEST_KEY, min(_read(curve, place), _LARGEST_KEY))


@inlined
def _read(curve: Integers, place: int) -> int:
    point = np.uint64((place >> _BETWEEN) + _REACH * _POINTS)
    before, after = curve[point], curve[point + np.uint64(1)]
    return before + ((after - before) * (place & (1 << _BETWEEN) - 1) >> _BETWEEN)


@inlined
def _add(curve: Integers, at: int, value: int, response: Integers) -> None:
    for point in range(len(response)):
        added = value * v.read(response, point) + (1 << _RESPONSE_BITS - 1) >> _RESPONSE_BITS
        v.write(curve, at * _POINTS + point, v.read(curve, at * _POINTS + point) + added)


@bare_kernel
def _add_all(curve: Integers, values: Integers, response: Integers) -> None:
    for at in range(len(values)):
        if values[at]:
            _add(curve, at, values[at], response)


@cache
def _responses(source: int, sink: int) -> Integers:
    """Return the curve of band `sink` around a lone coefficient of band `source`. Band 0 is the lowest."""
    bands = [np.zeros(length, np.int64) for length in integer_wavelet.band_lengths(64 * _POINTS, _LEVELS)]
    bands[source][32] = 1 << 2 * _RESPONSE_BITS
    signal = reduce(integer_wavelet.merge, bands)
    moved = [integer_wavelet.analyse(np.roll(signal, -by), _LEVELS)[sink] for by in range(_POINTS)]
    curve = rounded_shift(np.array(moved).T.ravel(), _RESPONSE_BITS)
    return curve[(32 - _REACH) * _POINTS : (32 + _REACH) * _POINTS + 1].copy()
