"""Lossy coding of a signal in the CDF 9/7 wavelet: the `wavelet` codec, and every model's refinement."""

import numpy as np
from numpy.typing import NDArray

from cslearn.coding import range_coder
from cslearn.coding.adaptive import UNIT, Model, code_integer, level, new_model, sign_of
from cslearn.coding.range_coder import Buffer, State
from cslearn.runtime.compiled import bare_kernel
from cslearn.transforms.lifting import analyse, band_edges, synthesise

Integers = NDArray[np.int64]

_MOST_LEVELS = 11
_LARGEST = 1 << 44  # keeps the context sums inside 64 bits, whatever a damaged stream decodes to
# Rounding thresholds in steps, chosen on validation records. A lone 1 among zeros costs many bits,
# so it must be larger to be kept than one in a busy stretch.
_BUSY_THRESHOLD, _LONE_THRESHOLD, _ROUND_UP = 0.56, 0.80, 0.45


class Subbands:
    """The transform and entropy coder for signals of one length and rate."""

    def __init__(self, length: int, rate: float) -> None:
        # The approximation keeps what lies below about 1 Hz.
        self.edges = band_edges(length, min(max(int(rate).bit_length() - 1, 4), _MOST_LEVELS))

    def quantise(self, signal: NDArray, step: float) -> Integers:
        scaled = analyse(signal, self.edges)
        scaled /= step
        indices = np.zeros(len(scaled), np.int64)
        _quantise(scaled, self.edges, indices)
        return indices

    def rebuild(self, indices: Integers, step: float) -> NDArray[np.float64]:
        return synthesise(indices.astype(np.float64) * step, self.edges)

    def encode(self, indices: Integers) -> bytes:
        values = indices.copy()
        values[1 : self.edges[1]] = np.diff(indices[: self.edges[1]])
        return range_coder.encode(
            lambda state, buffer: _code_bands(state, buffer, new_model(), values, self.edges), len(values)
        )

    def decode(self, data: bytes) -> Integers:
        values = np.zeros(self.edges[-1], np.int64)
        _code_bands(*range_coder.decoder(data), new_model(), values, self.edges)
        values[: self.edges[1]] = np.cumsum(values[: self.edges[1]])
        return values


@bare_kernel
def _quantise(scaled: NDArray[np.float64], edges: Integers, out: Integers) -> None:
    for band in range(len(edges) - 1):
        start, stop = edges[band], edges[band + 1]
        for index in range(start, stop):
            size = abs(scaled[index])
            if band == 0:
                kept = int(size + 0.5)
            elif size >= 1:
                kept = int(size + _ROUND_UP)
            elif size > _BUSY_THRESHOLD:
                busy = 2 * abs(_at(out, index - 1, start, stop)) + abs(_at(out, index - 2, start, stop))
                if index + 1 < stop and abs(scaled[index + 1]) > _LONE_THRESHOLD:
                    busy += 2
                if band > 1:
                    busy += min(
                        abs(_at(out, edges[band - 1] + (index - start) // 2, edges[band - 1], start)), 2
                    )
                kept = int(size > _BUSY_THRESHOLD + (_LONE_THRESHOLD - _BUSY_THRESHOLD) / (1 + busy))
            else:
                kept = 0
            out[index] = kept if scaled[index] > 0 else -kept


@bare_kernel
def _at(values: Integers, index: int, start: int, stop: int) -> int:
    return max(-_LARGEST, min(values[index], _LARGEST)) if start <= index < stop else 0


@bare_kernel
def _code_bands(state: State, buffer: Buffer, model: Model, values: Integers, edges: Integers) -> None:
    for band in range(len(edges) - 1):
        start, stop = edges[band], edges[band + 1]
        # The approximation is no parent: an empty range reads as zeros.
        parents = edges[band - 1] if band > 1 else start
        grandparents = edges[band - 2] if band > 2 else parents
        slow = 0
        for index in range(start, stop):
            place = index - start
            odd = place & 1
            left, further = _at(values, index - 1, start, stop), _at(values, index - 2, start, stop)
            parent = _at(values, parents + place // 2, parents, start)
            ahead = _at(values, parents + place // 2 + 1, parents, start)
            behind = _at(values, parents + place // 2 - 1, parents, start)
            grandparent = _at(values, grandparents + place // 4, grandparents, parents)
            next_grandparent = _at(values, grandparents + place // 4 + 1, grandparents, parents)
            family = 2 * abs(parent) + (1 + odd) * abs(ahead) + (1 - odd) * abs(behind)
            expected = (6 * abs(left) + 3 * abs(further) + family // 2) * UNIT // 24 + family + (slow >> 7)
            # Sizes relative to the expectation mean the same at every step size.
            unit = 1 + expected // (2 * UNIT)
            contexts = (
                (band * 2 + odd) * 20 + level(family // unit, 19),
                (level(abs(left) // unit, 5) * 4 + level(abs(further) // unit, 3)) * 20
                + level((slow >> 7) // unit, 19),
                (band * 6 + level(abs(left) // unit, 5)) * 7
                + level((abs(grandparent) + abs(next_grandparent)) // (2 * unit), 6),
            )
            near = sign_of(parent) * 3 + sign_of(ahead)
            signs = (
                (band * 3 + sign_of(left)) * 9 + sign_of(further) * 3 + sign_of(parent),
                ((band * 2 + odd) * 9 + near) * 2 + (abs(parent) > abs(ahead)),
                (band * 4 + place % 4) * 9 + sign_of(grandparent) * 3 + sign_of(next_grandparent),
            )
            values[index] = code_integer(state, buffer, model, values[index], expected, contexts, signs)
            slow += ((abs(_at(values, index, start, stop)) * UNIT << 6) - slow) // min(place + 1, 32)
