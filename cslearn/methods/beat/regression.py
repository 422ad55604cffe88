"""Choosing the weights of a series' linear prediction, as coarse and as few as pay for themselves.

Only the encoder runs this, so it may use floating point.
"""

import math
from typing import NamedTuple

import numpy as np

from cslearn.methods.beat.series import MOST_TAP_SUM, PRECISION, TRELLIS, WEIGHT_BITS, WEIGHTS, Series
from cslearn.methods.beat.trellis import DEAD_ZONE
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import UNIT, Floats, as_doubles, nearest

_MOST_ROWS = 40_000  # more would not change the weights
_ROUGH_ROWS = 10_000  # for the passes before the last
_WATER_LEVEL = 0.3  # in squared steps: predicting better than the quantiser's own error saves nothing
_STEPS = 2.0 ** -np.arange(1, WEIGHT_BITS + 1)
_HALF_PRECISIONS = np.arange(1, WEIGHT_BITS + 1) / 2
_RIDGES = np.array([0, *10.0 ** np.arange(-8, 0)])  # tried in turn until the weights are usable
_BITS_PER_SQUARE = 0.5 / math.log(2)
_STRETCH, _LANES, _REACH = 128, 4, 4  # rows taken at a time; a vector; the rows that make a local error


class Room(NamedTuple):
    """`columns` holds a stretch of every regressor and then of the target, and `gram` their products."""

    columns: Floats
    errors: Floats
    gram: Floats
    factor: Floats
    solution: Floats
    numbers: Floats
    slips: Floats


def new_room(weights: int) -> Room:
    size = weights + _LANES
    lengths = size * _STRETCH, 2 * (_STRETCH + _REACH), size**2, size**2, size, *[size * WEIGHT_BITS] * 2
    return Room(*map(np.zeros, lengths))


@bare_kernel
def fit(series: Series, room: Room) -> None:
    """Put the precision and the weights in the header."""
    count, largest = len(series.header) - WEIGHTS, 0
    for at in range(len(series.header)):
        series.header[at] = 0
    for at in range(series.length):
        largest = max(largest, abs(v.read(series.cells, series.target + at)))
    if series.length < 4 or not count or largest < (DEAD_ZONE * UNIT if series.width == TRELLIS else 1):
        return
    # Bits follow the logarithm of the local error, so least squares is reweighted by it.
    passes = 2 if series.width == TRELLIS else 3
    for number in range(passes):
        if number and not _solve(room, count, 0.0):
            return
        _sum_products(series, room, number, _MOST_ROWS if number == passes - 1 else _ROUGH_ROWS)
    for ridge in _RIDGES:
        precision = _round(room, count) if _solve(room, count, ridge) else 0
        if not precision:
            return
        sizes = 0.0
        for at in range(count):
            room.solution[at] = room.numbers[at * WEIGHT_BITS + precision - 1] * _STEPS[precision - 1]
            sizes += abs(room.solution[at])
        if sizes <= MOST_TAP_SUM >> WEIGHT_BITS and (series.width or _stable(room.solution, series.order)):
            series.header[PRECISION] = precision
            for at in range(count):
                series.header[WEIGHTS + at] = room.numbers[at * WEIGHT_BITS + precision - 1]
            return


@inlined
def _padded(count: int) -> int:
    return (count + _LANES) // _LANES * _LANES


@inlined
def _sum_products(series: Series, room: Room, number: int, most_rows: int) -> None:
    """Fill the upper half of the Gram matrix, each row weighed by what the last solution leaves near it."""
    count, columns, errors = len(series.header) - WEIGHTS, room.columns, room.errors
    size, rows, roots = _padded(count), 0, _STRETCH + 2 * _REACH
    water = _WATER_LEVEL if series.width == TRELLIS else series.width * float(series.width) / 12
    for at in range(size * size):
        v.write(room.gram, at, 0.0)
    for first in range(0, series.length, _STRETCH * (series.length // most_rows | 1)):
        length = min(_STRETCH, series.length - first)
        rows += length
        for column in range(count, -1, -1):
            place, dead = series.target, 0.0
            if column < series.order:  # a decoder's past lacks what the quantiser took for zero
                place, dead = series.target - 1 - column, DEAD_ZONE if series.width == TRELLIS else 0.0
            elif column < count:
                place = series.regressors[column - series.order]
            weight = room.solution[column] if number and column < count else 0.0
            for at in range(0, length, _LANES):
                values = as_doubles(v.load(series.cells, place + first + at, _LANES)) * (1 / UNIT)
                values = v.where(abs(values) < dead, 0.0, values)
                v.store(columns, column * _STRETCH + at, values)
                left = values if column == count else v.load(errors, _REACH + at, _LANES) - values * weight
                v.store(errors, _REACH + at, left)
        v.store(errors, 0, v.full(_REACH, errors[_REACH]))
        v.store(errors, _REACH + length, v.full(_REACH, errors[_REACH + length - 1]))
        for at in range(0, length, _LANES):
            squares = v.full(_LANES, 0.0)
            for lag in range(2 * _REACH + 1):
                squares += v.load(errors, at + lag, _LANES) * v.load(errors, at + lag, _LANES)
            trust = v.square_root(1 / (squares * (1 / (2 * _REACH + 1)) + water))
            v.store(errors, roots + at, trust if number else v.square_root(trust))
        for at in range(length, length + -length % _LANES):
            errors[roots + at] = 0
        for column in range(0, (count + 1) * _STRETCH, _STRETCH):
            for at in range(0, length, _LANES):
                v.store(
                    columns,
                    column + at,
                    v.load(columns, column + at, _LANES) * v.load(errors, roots + at, _LANES),
                )
        for row in range(0, count, 2):
            for column in range(row - row % _LANES, size, _LANES):
                _add_products(room, row, column, size, length)
    for at in range(size * size):
        v.write(room.gram, at, v.read(room.gram, at) * (series.length / rows))


@inlined
def _add_products(room: Room, row: int, column: int, size: int, length: int) -> None:
    """Multiply two columns by four others, which is as many sums as stay in the processor's registers."""
    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = v.full(_LANES, 0.0)
    for at in range(0, length, _LANES):
        a, b = _stretch(room, row, at), _stretch(room, row + 1, at)
        c0, c1 = _stretch(room, column, at), _stretch(room, column + 1, at)
        c2, c3 = _stretch(room, column + 2, at), _stretch(room, column + 3, at)
        a0, a1, a2, a3 = a0 + a * c0, a1 + a * c1, a2 + a * c2, a3 + a * c3
        b0, b1, b2, b3 = b0 + b * c0, b1 + b * c1, b2 + b * c2, b3 + b * c3
    for lane, (one, other) in enumerate(((a0, b0), (a1, b1), (a2, b2), (a3, b3))):
        at = row * size + column + lane
        v.write(room.gram, at, v.read(room.gram, at) + v.total(one))
        v.write(room.gram, at + size, v.read(room.gram, at + size) + v.total(other))


@inlined
def _stretch(room: Room, column: int, at: int) -> v.Vector:
    return v.load(room.columns, column * _STRETCH + at, _LANES)


@bare_kernel
def _solve(room: Room, count: int, ridge: float) -> bool:
    """Solve the damped normal equations by Cholesky's method, and return whether that could be done."""
    size, factor = _padded(count), room.factor
    for at in range(count * size):
        v.write(factor, at, v.read(room.gram, at))
    for row in range(count):
        factor[row * size + row] = factor[row * size + row] * (1 + 1e-11 + ridge) + 1e-3
    for row in range(count):
        if not 0 < factor[row * size + row] < math.inf:
            return False
        inverse = 1 / math.sqrt(factor[row * size + row])
        for at in range(row * size + row - row % _LANES, (row + 1) * size, _LANES):
            v.store(factor, at, v.load(factor, at, _LANES) * inverse)
        for later in range(row + 1, count):
            share = v.read(factor, row * size + later)
            for at in range(later - later % _LANES, size, _LANES):
                left = (
                    v.load(factor, later * size + at, _LANES)
                    - v.load(factor, row * size + at, _LANES) * share
                )
                v.store(factor, later * size + at, left)
    for row in range(count - 1, -1, -1):
        left = factor[row * size + count]
        for later in range(count - 1, row, -1):
            left -= v.read(factor, row * size + later) * v.read(room.solution, later)
        room.solution[row] = left / factor[row * size + row]
    return True


@inlined
def _round(room: Room, count: int) -> int:
    """Round from the last weight to the first, each making up for those before, at every precision.

    Return the best precision, or 0 if the weights cost more than they save.
    """
    size, steps = _padded(count), v.load(_STEPS, 0, WEIGHT_BITS)
    bits, saved = v.load(_HALF_PRECISIONS, 0, WEIGHT_BITS), 0.0
    for row in range(count - 1, -1, -1):
        slipped, pivot = v.full(WEIGHT_BITS, 0.0), room.factor[row * size + row]
        for later in range(row + 1, count):
            slipped += v.load(room.slips, later * WEIGHT_BITS, WEIGHT_BITS) * v.read(
                room.factor, row * size + later
            )
        wanted, price = slipped * (1 / pivot) + room.solution[row], _BITS_PER_SQUARE * pivot * pivot
        numbers = nearest(wanted / steps)
        lengths = (
            v.cast(v.bitcast(v.cast(abs(numbers) + 1, np.float32), np.int32), np.float64) * 2.0**-23 - 126.96
        )
        kept = (wanted - numbers * steps) * (wanted - numbers * steps) * price + 3 + lengths * 1.3
        dropped = wanted * wanted * price + 0.7
        numbers, bits = v.where(kept < dropped, numbers, 0.0), bits + v.minimum(kept, dropped)
        v.store(room.numbers, row * WEIGHT_BITS, numbers)
        v.store(room.slips, row * WEIGHT_BITS, room.solution[row] - numbers * steps)
        saved += _BITS_PER_SQUARE * room.factor[row * size + count] ** 2
    best = 0
    for lane in range(WEIGHT_BITS):
        if bits[lane] < saved:
            best, saved = lane + 1, bits[lane]
    return best


@inlined
def _stable(taps: Floats, order: int) -> bool:
    """Whether a predictor cannot ring ever louder, by the test of Schur and Cohn. It uses up `taps`."""
    damping = 1.0
    for lag in range(order):
        damping *= 1 - 1e-5  # lets poles lie on the unit circle
        taps[lag] *= damping
    for last in range(order - 1, -1, -1):
        reflection = taps[last]
        if not abs(reflection) < 1:
            return False
        for lag in range((last + 1) // 2):
            one, other = taps[lag], taps[last - 1 - lag]
            taps[lag] = (one + reflection * other) / (1 - reflection * reflection)
            taps[last - 1 - lag] = (other + reflection * one) / (1 - reflection * reflection)
    return True
