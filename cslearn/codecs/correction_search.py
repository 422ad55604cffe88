"""The encoder's search for few corrections that bring a decoded block within its bounds.

Blocks are coded apart, and a mean may span several, or a gap. So at each end of a block and of a gap,
the mean of however few samples lie there is bounded too. Any mean is made of such parts.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs import q_waves
from cslearn.codecs.tolerance import Bounds, mean_window
from cslearn.coding.corrections import Corrections, Layers, triangle
from cslearn.coding.metadata import ChannelInfo
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.transforms.fixed_point import Integers

_BITS_A_BREACH = 10.0
_BITS_A_SQUARE = 0.5  # what a squared error of the bound's size is worth: less error, fewer breaches later
_MOST_A_SAMPLE = 2  # corrections
_LONG_WINDOW = 128  # samples; past this, weighing the means at every single breach is slow


class _Block(NamedTuple):
    """One channel's block. `totals[n]` bounds the sum of `n` errors in a row, up to a whole window."""

    samples: Integers
    present: NDArray[np.bool_]
    decoded: Integers  # before it is clipped to `low` and `high`
    errors: Integers
    low: int
    high: int
    largest: int
    totals: Integers


def correct(
    samples: NDArray, present: NDArray[np.bool_], decoded: NDArray, info: ChannelInfo, bounds: Bounds
) -> Corrections:
    """Return corrections that bring a decoder's output for one channel within `bounds` of `samples`."""
    found = Corrections.none(info.on_grid(decoded), bounds.sample, mean_window(info.rate))
    samples, corrected = samples.astype(np.int64), found.base.copy()
    used = np.zeros(len(found.layers.reaches), np.int64)

    def mend(places: NDArray[np.bool_], totals: NDArray) -> None:
        errors = (samples - info.on_grid(corrected)) * places
        limits = info.low, info.high, bounds.sample, np.floor(totals).astype(np.int64)
        block = _Block(samples, np.array(places), corrected, errors, *limits)
        _search(block, found.layers, found.slots, used)

    window = min(bounds.window, len(samples))
    if window > _LONG_WINDOW:
        mend(present, np.array([0, bounds.sample]))
    if window > 1 and (onsets := q_waves.before_beats(found.base, info, bounds.sample) & present).any():
        brief = round(q_waves.MEAN_SECONDS * info.rate)
        mend(onsets, np.full(brief + 1, q_waves.MEAN_SHARE * bounds.largest * brief))
    mend(present, bounds.mean * np.arange(window + 1))
    return found


@bare_kernel
def _search(block: _Block, layers: Layers, slots: Integers, used: Integers) -> None:
    """Mend one breach after another. Where no triangle helps, the worst sample is made exact.

    Past a number of corrections only that is done, which must end.
    """
    last = 0
    while True:
        first, last, sign = _next_breach(block, last)
        if not sign:
            return
        layer = slot = change = 0
        if used.sum() < _MOST_A_SAMPLE * len(block.errors):
            layer, slot, change = _cheapest(block, layers, slots, used, first, last, sign)
        if not change:
            layer, slot = len(layers.reaches) - 1, first
            for at in range(first, last + 1):
                if sign * block.errors[at] > sign * block.errors[slot]:
                    slot = at
            change = block.samples[slot] - block.decoded[slot]
        centre, reach, height = slot * layers.spacings[layer], layers.reaches[layer], layers.heights[layer]
        old = slots[layers.starts[layer] + slot]
        _replace(block, centre, reach, old * height, (old + change) * height)
        slots[layers.starts[layer] + slot] += change
        used[layer] += 1
        last = max(min(last, centre - reach + 1), 0)


@bare_kernel
def _cheapest(
    block: _Block, layers: Layers, slots: Integers, used: Integers, first: int, last: int, sign: int
) -> tuple[int, int, int]:
    """Return the layer, slot and change that at least halve a breach and save the most bits, if any does."""
    length, excess = len(block.errors), _excess(block, first, last)
    limit = block.largest if first == last and excess > block.largest else block.totals[last - first + 1]
    eased = (excess + limit) // 2
    most, best = -math.inf, (0, 0, 0)
    for layer in range(len(layers.reaches) - 1):
        reach, spacing, height = layers.reaches[layer], layers.spacings[layer], layers.heights[layer]
        too_wide = reach > _LONG_WINDOW and first == last and not _persists(block, last, reach, sign)
        if too_wide or 8 * reach <= last - first:
            continue
        bits = math.log2((last / spacing + 500) / (used[layer] + 2))
        lowest, highest = max(first - reach // 2, 0), min(last + reach // 2 + (reach > 2), length - 1)
        for slot in range((lowest + spacing - 1) // spacing, highest // spacing + 1):
            centre = slot * spacing
            change = _multiple(block, centre, reach, height)
            if change * sign <= 0:
                continue
            old = slots[layers.starts[layer] + slot] * height
            before = _breaches(block, centre, reach)
            saved = _replace(block, centre, reach, old, old + change * height)
            if saved > 0 and _excess(block, first, last) <= eased:
                gain = _BITS_A_BREACH * (before - _breaches(block, centre, reach)) - bits
                gain += _BITS_A_SQUARE * saved / max(float(block.largest), 1.0) ** 2
                if gain > most:
                    most, best = gain, (layer, slot, change)
            _replace(block, centre, reach, old + change * height, old)
    return best


@bare_kernel
def _next_breach(block: _Block, start: int) -> tuple[int, int, int]:
    """Return the first place, the last place and the sign of the first breach that ends from `start` on."""
    errors, window = block.errors, len(block.totals) - 1
    total = count = 0
    for at in range(max(start - window + 1, 0), len(errors)):
        if not block.present[at]:
            total = count = 0
            continue
        total += errors[at] - (errors[at - window] if count == window else 0)
        count = min(count + 1, window)
        if at < start:
            continue
        if abs(errors[at]) > block.largest:
            return at, at, 1 if errors[at] > 0 else -1
        rest, ending = total, at + 1 == len(errors) or not block.present[at + 1]
        for size in range(count, 0 if ending else count - 1, -1):
            if abs(rest) > block.totals[size]:
                return at - size + 1, at, 1 if rest > 0 else -1
            rest -= errors[at - size + 1]
    return 0, 0, 0


@bare_kernel
def _breaches(block: _Block, centre: int, reach: int) -> float:
    """Guess how many corrections the samples under a triangle need, with the windows over them."""
    errors, window = block.errors, len(block.totals) - 1
    start, stop = max(centre - reach + 1, 0), min(centre + reach, len(errors))
    needed, total, count, breached = 0.0, 0, 0, False
    for at in range(max(start - window + 1, 0), min(stop + window - 1, len(errors))):
        if not block.present[at]:
            total = count = 0
            continue
        total += errors[at] - (errors[at - window] if count == window else 0)
        count = min(count + 1, window)
        if start <= at < stop and abs(errors[at]) > block.largest:
            needed += 1
        if at >= start and window > 1:
            was, breached = breached, abs(total) > block.totals[count]
            if breached:
                needed += 1 / window if was else 1.0
    return needed


@inlined
def _persists(block: _Block, at: int, reach: int, sign: int) -> bool:
    """Tell cheaply whether an error may last long enough for a wide triangle."""
    for ahead in range(1, 5):
        if 2 * sign * block.errors[min(at + ahead * reach // 16, len(block.errors) - 1)] <= block.largest:
            return False
    return True


@inlined
def _excess(block: _Block, first: int, last: int) -> int:
    total = 0
    for at in range(first, last + 1):
        total += block.errors[at]
    return abs(total)


@inlined
def _multiple(block: _Block, centre: int, reach: int, height: int) -> int:
    """Return the multiple of a triangle that fits the errors, rounded down unless that leaves none."""
    product = energy = 0.0
    for at in range(max(centre - reach + 1, 0), min(centre + reach, len(block.errors))):
        weight = (1 - abs(at - centre) / reach) * block.present[at]
        product, energy = product + weight * block.errors[at], energy + weight * weight
    multiple = product / (energy * height) if energy else 0.0
    size = max(int(abs(multiple) + 0.1), 1 if abs(multiple) > 0.5 else 0)
    return size if multiple > 0 else -size


@bare_kernel
def _replace(block: _Block, centre: int, reach: int, old: int, new: int) -> float:
    """Change a triangle's height, and return by how much the squared error fell."""
    saved = 0.0
    for at in range(max(centre - reach + 1, 0), min(centre + reach, len(block.errors))):
        block.decoded[at] += triangle(new, reach, at - centre) - triangle(old, reach, at - centre)
        if block.present[at]:
            error = block.samples[at] - min(max(block.decoded[at], block.low), block.high)
            saved += float(block.errors[at] - error) * (block.errors[at] + error)
            block.errors[at] = error
    return saved
