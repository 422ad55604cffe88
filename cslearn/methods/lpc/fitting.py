"""Choosing a block's predictors by weighted least squares. Only the encoder does this, so floats will do."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.lpc.prediction import (
    FACTOR,
    FILTERS,
    FIRST,
    FIRST_ERROR,
    HIGH,
    LAGS,
    LOW,
    MOST_ORDER,
    SHIFT,
    WEIGHT_BITS,
    Block,
    Shorts,
    choose_filter,
    next_activity,
    predict_across,
)
from cslearn.methods.lpc.symbols import wide
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.vectors import bit_length, cast, count, full, load, read, store, total, write

Matrix = NDArray[np.float64]

_BATCH = 64  # rows whose products are summed in single precision
_LONG, _SHORT = 40_000, 2_000  # samples that earn the highest order, and more than one filter
_LEAST_ROWS, _MOST_ROWS, _SAMPLES_A_ROW = 2_000, 7_000, 12
_ROWS_A_WEIGHT = 16  # across channels
_QUIET, _CALM = 0.55, 0.85  # the shares of the samples below the two thresholds
_PEAKED = 2.0  # where the thresholds are closer, as in an EEG, a short block does better with one filter
_BITS_A_WEIGHT = 3.0
_MOST_ACTIVITY = 2**19


class Room(NamedTuple):
    rows: NDArray[np.float32]  # a batch
    products: Matrix
    targets: Matrix
    times: NDArray[np.int32]  # of the rows that fit the filters
    chosen: NDArray[np.int32]  # the times of one filter
    sampled: NDArray[np.int32]  # the activity at `times`
    activities: NDArray[np.int32]  # at every time


def new_room(channels: int, length: int) -> Room:
    width = max(LAGS * channels + 15 & -16, MOST_ORDER + 1)
    rows = min(max(length // _SAMPLES_A_ROW, _LEAST_ROWS), _MOST_ROWS, length)
    return Room(
        np.zeros(_BATCH * width, np.float32),
        np.empty((width, width)),
        np.empty(width),
        np.empty(rows, np.int32),
        np.empty(rows + 1, np.int32),
        np.full(rows + 32, _MOST_ACTIVITY, np.int32),
        np.empty(length, np.int32),
    )


@bare_kernel
def take_differences(counts: NDArray[np.int32], fields: NDArray[np.int64], scaled: Shorts) -> None:
    """Turn counts into differences over their common factor, and scale those to 16 bits."""
    length, factor, previous = len(counts), 0, counts[0]
    fields[FIRST] = previous
    peak = summed = 0
    for time in range(length):
        sample = read(counts, time)
        write(counts, time, sample - previous)
        previous = sample
        peak, summed = max(peak, abs(wide(counts, time))), summed + abs(wide(counts, time))
    for time in range(length):
        other = abs(wide(counts, time))
        while other:
            factor, other = other, factor % other
        if factor == 1:
            break
    if factor > 1:
        for time in range(length):
            write(counts, time, read(counts, time) / factor)
    # A few spikes may wrap around, rather than cost all the other samples their precision.
    shift = max(bit_length(min(peak, 1024 * summed // length) // max(factor, 1)) - 11, 0)
    for time in range(length):
        write(scaled, time + 2, wide(counts, time) << 4 >> shift)
    fields[FACTOR], fields[SHIFT] = factor, shift


@inlined
def _time_of(row: int, rows: int, length: int) -> int:
    """Spread rows over a block unevenly, lest they all meet the mains in one phase."""
    stride = length / rows
    return int(row * stride) + ((row * 40503 & 0xFFFF) * int(stride) >> 16)


@bare_kernel
def fit_across(block: Block, room: Room) -> None:
    """One factorisation serves all channels, since each is predicted from the columns before its own."""
    (channels, length), products, scaled = block.counts.shape, room.products, block.scaled
    columns = LAGS * channels + 15 & -16
    rows = min(_LEAST_ROWS + _ROWS_A_WEIGHT * columns, length)
    usual = 1.0
    for row in range(0, rows, 8):
        for channel in range(channels):
            usual += abs(wide(scaled[channel], _time_of(row, rows, length) + 2)) * (4 * LAGS / rows)
    _clear(products, columns)
    for row in range(rows):
        at, time, sizes = row % _BATCH * columns, _time_of(row, rows, length), full(LAGS, np.float32(0))
        for channel in range(channels):
            lags = cast(load(scaled, channel * scaled.shape[1] + time, LAGS), np.float32)
            store(room.rows, at + LAGS * channel, lags)
            sizes += abs(lags)
        trust = 1 / (total(sizes) + usual)
        for column in range(at, at + columns, 16):
            store(room.rows, column, load(room.rows, column, 16) * trust)
        if (row + 1) % _BATCH == 0 or row + 1 == rows:
            _add_products(room.rows, row % _BATCH + 1, columns, products)
    for channel in range(channels):  # what its own two lags leave of each
        own, here = LAGS * channel + 1, LAGS * channel + 2
        near = products[here, own] / (products[own, own] + 1e-30)
        far = (products[here, own - 1] / (products[own, own] + 1e-30) - near**2) / (1.001 - near**2)
        room.targets[here] = products[here, here] * (1 - near**2) * (1 - far**2)
    _factorise(products, LAGS * channels)
    for channel in range(1, channels):
        here = LAGS * channel + 2
        left = products[here, here] ** 2 * (rows + here) / max(rows - here, 1)
        if room.targets[here] > left * 2 ** (2 * (_BITS_A_WEIGHT - 1) * here / length):
            _solve(room, here, here, products[here, here] ** 2 / length, block.weights[channel, FILTERS])


@bare_kernel
def fit_filters(block: Block, room: Room, channel: int) -> None:
    """Also leave the remainders and the activities, and add the channel's own two lags to `across`."""
    scaled, weights, fields = block.scaled[channel], block.weights[channel], block.fields[channel]
    length, rows, remainders, across = len(room.activities), len(room.times), block.remainders, block.across
    predict_across(block.scaled, weights[FILTERS], channel, across)
    second, last = weights[FILTERS, LAGS * channel], weights[FILTERS, LAGS * channel + 1]
    usual, activity = 1.0, 0
    for time in range(length):
        part = np.int32(read(across, time) + second * read(scaled, time) + last * read(scaled, time + 1))
        write(across, time, part)
        write(remainders, length - 1 - time, read(scaled, time + 2) - (part >> WEIGHT_BITS))
    remainders[length - 1] = 0
    for time in range(length):
        activity = next_activity(activity, wide(scaled, time))
        write(room.activities, time, activity)
    for row in range(rows):
        room.times[row] = time = _time_of(row, rows, length)
        room.sampled[row] = read(room.activities, time)
    for row in range(0, rows, 4):
        usual += _unrest(remainders, room.times[row]) * (2 / rows)
    earliest = cast(load(remainders, max(length - 9, 0), 8), np.int64)
    fields[FIRST_ERROR] = total(abs(earliest)) << fields[SHIFT] >> 8
    if length >= _SHORT:
        low, high = _quantile(room.sampled, rows, _QUIET), _quantile(room.sampled, rows, _CALM)
        if length >= _LONG or high >= _PEAKED * low:
            fields[LOW], fields[HIGH] = low, high
    columns = MOST_ORDER + 1 if length >= _LONG else (MOST_ORDER + 1) // 2
    for chosen in range(FILTERS):
        taken = 0
        for row in range(rows):
            write(room.chosen, taken, read(room.times, row))
            taken += choose_filter(wide(room.sampled, row), fields[LOW], fields[HIGH]) == chosen
        _clear(room.products, columns)
        for first in range(0, taken, _BATCH):
            for row in range(min(_BATCH, taken - first)):
                at, now = row * columns, length - 1 - read(room.chosen, first + row)
                trust = 1 / (_unrest(remainders, now) + usual)
                for lag in range(0, columns, 16):
                    store(room.rows, at + lag, cast(load(remainders, now + 1 + lag, 16), np.float32) * trust)
                write(room.rows, at + columns - 1, read(remainders, now) * trust)
            _add_products(room.rows, min(_BATCH, taken - first), columns, room.products)
        if taken:
            _factorise(room.products, columns)
            order, left = _best_order(room.products[columns - 1], columns - 1, taken, length / rows)
            _solve(room, columns - 1, order, left / (taken * length / rows), weights[chosen])


@inlined
def _unrest(remainders: Shorts, now: int) -> float:
    """Return how steep and rough the last samples are. Such rows count less, or peaks would rule."""
    latest = cast(load(remainders, now, 8), np.float32)
    before, earlier = (
        cast(load(remainders, now + 1, 8), np.float32),
        cast(load(remainders, now + 2, 8), np.float32),
    )
    rough = abs(latest - before * 2 + earlier)
    return total(rough + abs(latest) * 0.4) + 2 * rough[0]


@bare_kernel
def _quantile(activities: NDArray[np.int32], rows: int, share: float) -> int:
    found, step = 0, _MOST_ACTIVITY
    while step > found >> 5:
        below = 0
        for row in range(0, rows, 32):
            below += count(load(activities, row, 32) < found + step)
        found, step = found + step * (below <= share * rows), step >> 1
    return found


@inlined
def _best_order(gains: Matrix, most: int, rows: int, samples_a_row: float) -> tuple[int, float]:
    """Return the order that leaves the fewest bits, and its squared error."""
    best, least, left, best_left = 0, math.inf, 0.0, 0.0
    for order in range(most, -1, -1):
        left += gains[order] ** 2
        # A weight gains more on the rows that fitted it than on the others.
        bits = rows / 2 * math.log2(left) + order * (1.44 + (_BITS_A_WEIGHT - 1.44) / samples_a_row)
        if bits < least and order <= rows // 4:
            best, least, best_left = order, bits, left
    return best, best_left


@inlined
def _clear(products: Matrix, columns: int) -> None:
    for row in range(columns):
        for column in range(0, columns, 16):
            store(products[row], column, full(16, 0.0))


@bare_kernel
def _add_products(rows: NDArray[np.float32], taken: int, columns: int, products: Matrix) -> None:
    """Add the rows' outer products to the lower triangle."""
    width = products.shape[1]
    for top in range(0, columns, 4):
        for left in range(0, top + 1, 16):
            first = second = third = fourth = full(16, np.float32(0))
            for at in range(0, taken * columns, columns):
                values = load(rows, at + left, 16)
                first += values * read(rows, at + top)
                second += values * read(rows, at + top + 1)
                third += values * read(rows, at + top + 2)
                fourth += values * read(rows, at + top + 3)
            at = top * width + left
            for sums in (first, second, third, fourth):
                store(products, at, load(products, at, 16) + cast(sums, np.float64))
                at += width


@bare_kernel
def _factorise(products: Matrix, columns: int) -> None:
    """Replace the lower triangle with its Cholesky factor, under a ridge that covers single precision."""
    width = products.shape[1]
    for column in range(columns):
        whole, ridge = column & -4, 1e-6 * products[column, column] + 1e-12
        inverse = 0.0
        for row in range(column, columns):
            sums = full(4, 0.0)
            for at in range(0, whole, 4):
                sums += load(products, row * width + at, 4) * load(products, column * width + at, 4)
            value = read(products, row * width + column) - total(sums)
            for at in range(whole, column):
                value -= read(products, row * width + at) * read(products, column * width + at)
            if row == column:
                value = max(value, 0.0) + ridge
                inverse = 1 / math.sqrt(value)
            write(products, row * width + column, value * inverse)


@bare_kernel
def _solve(room: Room, target: int, order: int, error: float, weights: Shorts) -> None:
    """Round the weights one by one, each making up for those before. `error` is that of one sample."""
    factor, targets, spread = room.products, room.targets, 1e-30
    for index in range(order):
        targets[index] = factor[target, index] * 2**WEIGHT_BITS
        spread += factor[index, index] ** 2
    # At this step, a bit more for each weight would save just as many in the samples.
    best = math.sqrt(12 * order * error / spread) * 2**WEIGHT_BITS
    step = 1 << max(bit_length(int(min(1.4 * best, 1024.0))) - 1, 0)
    for index in range(order - 1, -1, -1):
        most = float((2**15 - 1) // step)
        weight = step * math.floor(min(most, max(-most, targets[index] / factor[index, index] / step + 0.5)))
        weights[index] = weight
        for other in range(index):
            write(targets, other, read(targets, other) - weight * read(factor[index], other))
