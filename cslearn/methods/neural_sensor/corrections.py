"""Corrections to the wavelet's output, which turn its usual error into a promised one.

Each adds a multiple of one amplitude to a few samples, or to a whole window, and lowers the squared
error. So the search, which looks again at all that a correction touched, comes to an end.
"""

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.neural_sensor.range_coder import (
    DECODING,
    ONE,
    POSITION,
    Buffer,
    Integers,
    code_flag,
    code_magnitude,
    quarter_octaves,
)
from cslearn.runtime.compiled import bare_kernel

WIDEST_PULSE = 4
_RARE = ONE // 32


@bare_kernel
def _find(
    errors: Integers, present: NDArray[np.bool_], start: int, bound: int, window: int
) -> tuple[int, int, int]:
    """Return the first correction that a window from `start` on needs: its place, width and multiple.

    The width is 0 for a whole window, and the multiple 0 if none is needed. Windows are cut off at
    the frame's edges, so that the promise holds across frames and beside a lost one.
    """
    length, total, count = len(errors), 0, 0
    for at in range(max(start, 0), min(start + window - 1, length)):
        total, count = total + errors[at], count + present[at]
    for place in range(start, length):
        newest = place + window - 1
        if newest < length:
            error = errors[newest]
            if abs(error) > bound:
                amplitude, sign, width = pulse_height(bound), -1 if error < 0 else 1, 1
                multiple = (abs(error) + amplitude // 2) // amplitude
                while width < WIDEST_PULSE and newest + width < length:
                    if 3 * sign * errors[newest + width] <= 2 * multiple * amplitude:
                        break
                    width += 1
                return newest, width, sign * multiple
            total, count = total + error, count + present[newest]
        if window > 1 and 2 * abs(total) > count * bound:
            sign, best = -1 if total < 0 else 1, place
            while best >= 0 and best + window < length and best - place < window - 1:
                if (
                    present[best + window] > present[best]
                    or sign * (errors[best + window] - errors[best]) <= 0
                ):
                    break
                best += 1
            return best, 0, sign
        if place >= 0:
            total, count = total - errors[place], count - present[place]
    return 0, 0, 0


@bare_kernel
def pulse_height(bound: int) -> int:
    return bound + 1 - bound // 8


@bare_kernel
def code_corrections(
    state: Integers,
    buffer: Buffer,
    table: Integers,
    work: Integers,
    samples: Integers,
    errors: Integers,
    present: NDArray[np.bool_],
    shape: tuple[int, int, int, int, int],
) -> None:
    """Code one round of corrections, and apply them to the counts in `work` and to their `errors`.

    `shape`: the largest error; the window whose mean may be half that, or 1; the lowest and the highest
    count; and the fall in squared error after which to stop, or 0 to go on. A decoder needs only `work`.
    """
    bound, window, low, high, excess = shape
    length, start, spacing, limited = len(work), 1 - window, len(work) // 4, excess > 0
    while state[POSITION] <= len(buffer) + 4:
        place = width = multiple = 0
        if not state[DECODING] and (excess > 0 or not limited):
            place, width, multiple = _find(errors, present, start, bound, window)
        if not code_flag(
            state, buffer, ONE // 2 if length - start < spacing else ONE - ONE // 16, min(abs(multiple), 1)
        ):
            return
        gap = code_magnitude(state, buffer, table, quarter_octaves(spacing + 1) + 31, place - start)
        place, spacing = start + gap, spacing + (gap - spacing >> 2)
        if window > 1 and code_flag(state, buffer, ONE // 3, 1 if width == 0 else 0):
            width, amplitude = window, bound * 3 // 8 + 1 if bound > 2 else 1
        else:
            wanted, width = width, 1
            while width < WIDEST_PULSE and code_flag(state, buffer, ONE // 3, 1 if wanted > width else 0):
                width += 1
            amplitude = pulse_height(bound)
            if code_flag(state, buffer, _RARE, 1 if abs(multiple) > 1 else 0):
                amplitude *= 2 + code_magnitude(state, buffer, table, 32, max(abs(multiple) - 2, 0))
        if code_flag(state, buffer, ONE // 2, 1 if multiple < 0 else 0):
            amplitude = -amplitude
        for at in range(max(place, 0), min(place + width, length)):
            work[at] = min(max(work[at] + amplitude, low), high)
            if not state[DECODING] and present[at]:
                excess -= errors[at] ** 2 - (samples[at] - work[at]) ** 2
                errors[at] = samples[at] - work[at]
        start = max(place, 0) - window + 1
