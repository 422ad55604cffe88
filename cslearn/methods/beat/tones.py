"""Mains hum and other steady tones: a frequency and a slow envelope each, in place of a busy band."""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cslearn.methods.beat.symbol_coder import NOTHING, Context, SymbolCoder
from cslearn.methods.beat.weights import BEATS
from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.vectors import read, write
from cslearn.transforms.beats import smooth
from cslearn.transforms.fixed_point import (
    COARSEST,
    OCTAVE,
    Floats,
    Integers,
    bounded,
    rounded_shift,
    shifted,
    table,
    to_counts,
    to_steps,
)

MOST_TONES = 7
_SHORTEST_HOP, _HOP_BITS = 5, 4  # an envelope has a knot every 2**5 to 2**16 samples
_LONGEST_HOP = 16
_FREQUENCY_BITS = 5  # more than those of the hop
_TURN_BITS, _WAVE_BITS = 12, 14
COSINE = np.cos(2 * np.pi * np.arange(1 << _TURN_BITS) / (1 << _TURN_BITS)) * 2**_WAVE_BITS
_COSINE = table(COSINE).astype(np.int16)
_LOWEST_HZ = 14.0  # below this lie the heart's own harmonics
_NEIGHBOURHOOD_HZ = 3.0
_TONE_BITS = 50  # about what a tone costs before its envelope
_CELLS = 3  # an envelope is fitted to 2**this means a hop
_TAPER = 4  # the taper rises over one part in this many of each half
_MOST_FOR_MEDIAN = 512
_TAG = 48


class Tone(NamedTuple):
    """`hop` is a logarithm. Knots are coded `coarseness` half octaves above each lead's step."""

    hop: int
    frequency: int
    coarseness: int
    knots: Integers  # [leads, in phase and in quadrature, knots]


def find_tones(leads: Floats, levels: Floats, rate: float, most: int) -> list[Tone]:
    """Return the tones that pay for themselves. `leads` is in counts and should be rid of its beats."""
    length = leads.shape[1]
    size = 1 << (length - 1).bit_length()
    reach = int(_NEIGHBOURHOOD_HZ / rate * size)
    if not most or reach < 8 or rate < 3 * _LOWEST_HZ:
        return []
    # Differences keep the baseline from leaking across the spectrum, and the taper a strong tone.
    differences = np.diff(leads, prepend=leads[:, :1])
    tapered, edge = differences / levels[:, None].astype(np.float32), length // (2 * _TAPER)
    rise = np.sin(np.arange(edge, dtype=np.float32) * np.float32(np.pi / 2 / max(edge, 1))) ** 2
    tapered[:, :edge] *= rise
    tapered[:, length - edge :] *= rise[::-1]
    power: Any = sum(np.square(np.abs(np.fft.rfft(row, size))) for row in tapered)
    gains = 2 * np.sin(np.arange(size // 2 + 1, dtype=np.float32).clip(1) * np.float32(np.pi / size))
    power /= gains * gains * np.float32((length - 1.25 * edge) * len(leads))
    groups = np.pad(power, (0, -len(power) % reach), "reflect").reshape(-1, reach)
    usual = np.median(groups[:, :: reach // _MOST_FOR_MEDIAN + 1], axis=1) / np.float32(np.log(2))
    background = smooth(np.repeat(usual, reach)[: len(power)], reach).clip(1)
    excess = power / background
    prominence = smooth(np.maximum(excess - 2, 0), reach // 64) + excess / reach
    prominence[: int(_LOWEST_HZ / rate * size)] = 0

    def savings(centre: float, half: float) -> float:
        """Return the bits that an envelope would save; the padding counts each frequency several times."""
        inside = excess[max(round(centre - half), 0) : round(centre + half) + 1]
        return np.sum(inside / math.log(2) - np.log2(1 + inside) - 1.5) * len(leads) * length / size

    tones = []
    for _ in range(min(most, MOST_TONES)):
        peak = int(prominence.argmax())
        near = np.arange(max(peak - reach // 64 - 1, 0), min(peak + reach // 64 + 2, len(power)))
        centre = float(np.average(near, weights=excess[near].astype(float) ** 2 + 1e-30))
        hops = range(max(_SHORTEST_HOP, int(np.log2(rate / 4))), min(length.bit_length(), _LONGEST_HOP) + 1)
        saved = [savings(centre, 0.4 * size / 2**hop) for hop in hops]
        if not prominence[peak] or max(saved, default=0) < _TONE_BITS * len(leads) ** 0.5:
            break
        prominence[max(peak - reach, 0) : peak + reach] = 0
        hop = hops[int(np.argmax(saved))]
        frequency = round(centre / size * 2 ** (hop + _FREQUENCY_BITS))
        coarseness = int(np.clip(np.log2(background[peak] * 2 / 2 ** (hop % 2)).round(), 0, 31))
        tones.append(Tone(hop, frequency, coarseness, _fit_knots(differences, hop, frequency)))
    return tones


def refitted(tones: Sequence[Tone], leads: Floats) -> list[Tone]:
    """Return the same tones with the envelopes that they have in `leads`."""
    differences = np.diff(leads, prepend=leads[:, :1])
    return [tone._replace(knots=_fit_knots(differences, tone.hop, tone.frequency)) for tone in tones]


def code_tones(
    coder: SymbolCoder, tones: Sequence[Tone], step_indices: Sequence[int], length: int
) -> Integers:
    """Return the sum of the tones in each lead, in counts. A decoder passes no tones."""
    total = np.zeros((len(step_indices), length), np.int64)
    for number in range(coder.symbol(len(tones), "tones", MOST_TONES)):
        tone = tones[number] if tones else Tone(_SHORTEST_HOP, 0, 0, NOTHING)
        hop = min(_SHORTEST_HOP + coder.bits(tone.hop - _SHORTEST_HOP, _HOP_BITS), _LONGEST_HOP)
        frequency = coder.bits(tone.frequency, hop + _FREQUENCY_BITS)
        coarseness = coder.number(tone.coarseness, 31) * OCTAVE // 2
        count, kernel = _knot_count(length, hop), _cubic(hop)
        coded: list[Integers] = []
        for lead, step_index in enumerate(step_indices):
            step_index = min(step_index + coarseness, COARSEST)
            for part in range(2):
                regressors = coded[:-7:-1] + ([shifted(coded[-1], 1), shifted(coded[-1], -1)] if part else [])
                target = to_steps(tone.knots[lead, part], step_index) if tones else NOTHING
                coded.append(coder.series(Context(BEATS, count, 3, (_TAG,), regressors), target).values)
                _add_tone(
                    bounded(to_counts(coded[-1], step_index)), kernel, hop, frequency, part, total[lead]
                )
    return total


def _knot_count(length: int, hop: int) -> int:
    return (length - 1 >> hop) + 2


@cache
def _cubic(hop: int) -> Integers:
    """Return Catmull-Rom weights `[4, 2**hop]`."""
    one = 1 << hop
    first = np.arange(one, dtype=np.int64)
    t, t2, t3 = first * one * one, first * first * one, first * first * first
    doubled = np.array([2 * t2 - t3 - t, 3 * t3 - 5 * t2 + 2 * one**3, 4 * t2 - 3 * t3 + t, t3 - t2])
    return rounded_shift(doubled, 3 * hop + 1 - _WAVE_BITS)


def _fit_knots(differences: Floats, hop: int, frequency: int) -> Integers:
    """Shift the tone to zero frequency, and fit the knots to it by damped iteration."""
    count, cell = _knot_count(differences.shape[1], hop), 1 << hop - _CELLS
    kernel = np.ascontiguousarray(_cubic(hop)[:, cell // 2 :: cell] / 2**_WAVE_BITS)
    knots, room = np.zeros((len(differences), 2, count)), np.empty((4, count << _CELLS))
    _demodulate(np.ascontiguousarray(differences, np.float32), hop, frequency, kernel, room, knots)
    gain = 1 - np.exp(-2j * np.pi * frequency / 2 ** (hop + _FREQUENCY_BITS))
    sides = 1 if abs(gain) > 2 - 1e-6 else 2  # at half the rate a tone and its mirror image are one
    turned = (knots[:, 0] + 1j * knots[:, 1]) * (sides * 2 ** (8 + hop // 2 - _WAVE_BITS) / gain)
    return np.rint(np.stack([turned.real, turned.imag], axis=1)).astype(np.int64)


@bare_kernel
def _demodulate(
    differences: Floats, hop: int, frequency: int, kernel: Floats, room: Floats, knots: Floats
) -> None:
    cells, filled, support, changes = room[0], room[1], room[2], room[3]
    length, count, cell = differences.shape[1], knots.shape[2], 1 << hop - _CELLS
    used = (length - 1) // cell + 1
    for knot in range(count):
        support[knot] = cell
    for number in range(used):
        filled[number] = min(cell, length - number * cell)
        for tap in range(4):
            support[_knot(number >> _CELLS, tap, count)] += filled[number] * abs(
                kernel[tap, number % 2**_CELLS]
            )
    for row in range(2 * len(differences)):
        envelope = knots[row >> 1, row & 1]
        for number in range(used):
            total = 0.0
            for at in range(number * cell, min((number + 1) * cell, length)):
                total += read(differences, (row >> 1) * length + at) * _carrier(at, hop, frequency, row & 1)
            cells[number] = total
        for _ in range(8):
            for knot in range(count):
                changes[knot] = 0
            for number in range(used):
                fitted, part = 0.0, number % 2**_CELLS
                for tap in range(4):
                    fitted += envelope[_knot(number >> _CELLS, tap, count)] * kernel[tap, part]
                for tap in range(4):
                    changes[_knot(number >> _CELLS, tap, count)] += (
                        cells[number] - filled[number] * fitted
                    ) * kernel[tap, part]
            for knot in range(count):
                envelope[knot] += changes[knot] / support[knot]


@bare_kernel
def _add_tone(
    knots: Integers, kernel: Integers, hop: int, frequency: int, part: int, total: Integers
) -> None:
    bits, count = _WAVE_BITS + hop // 2, len(knots)
    for first in range(0, len(total), 1 << hop):
        a, b = knots[_knot(first >> hop, 0, count)], knots[first >> hop]
        c, d = knots[_knot(first >> hop, 2, count)], knots[_knot(first >> hop, 3, count)]
        for at in range(min(1 << hop, len(total) - first) if a | b | c | d else 0):
            envelope = a * read(kernel, at) + b * read(kernel, (1 << hop) + at)
            envelope += c * read(kernel, (2 << hop) + at) + d * read(kernel, (3 << hop) + at)
            wave = (envelope + (1 << bits - 1) >> bits) * _carrier(first + at, hop, frequency, part)
            write(total, first + at, read(total, first + at) + (wave + (1 << _WAVE_BITS - 1) >> _WAVE_BITS))


@inlined
def _knot(interval: int, tap: int, count: int) -> int:
    return max(0, min(interval + tap - 1, count - 1))


@inlined
def _carrier(at: int, hop: int, frequency: int, part: int) -> int:
    """Return the cosine, or for part 1 minus the sine."""
    turns = (at * frequency << _TURN_BITS) + (1 << hop + _FREQUENCY_BITS - 1) >> hop + _FREQUENCY_BITS
    return read(_COSINE, turns + (part << _TURN_BITS - 2) & (1 << _TURN_BITS) - 1)
