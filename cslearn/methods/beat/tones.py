"""Mains hum and other steady tones: a frequency and a slow envelope each, in place of a busy band."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cslearn.methods.beat.symbol_coder import NOTHING, Context, SymbolCoder
from cslearn.methods.beat.weights import BEATS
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
_COSINE = table(COSINE)
_LOWEST_HZ = 14.0  # below this lie the heart's own harmonics
_NEIGHBOURHOOD_HZ = 3.0
_TONE_BITS = 50  # about what a tone costs before its envelope
_CELLS = 3  # an envelope is fitted to 2**this means a hop
_TAPER = 4  # the taper rises over one part in this many of each half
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
    taper = np.sin(np.pi / 2 * np.minimum(_TAPER * (1 - np.abs(np.linspace(-1, 1, length))), 1)) ** 2
    taper /= np.sqrt(np.mean(taper * taper))
    pairs = zip(differences, levels, strict=True)
    power = sum(np.abs(np.fft.rfft(row * taper / level, size)) ** 2 for row, level in pairs)
    power = power / (length * len(leads) * (2 * np.sin(np.linspace(1e-6, np.pi / 2, size // 2 + 1))) ** 2)
    groups = np.pad(power, (0, -len(power) % reach), "reflect").reshape(-1, reach)
    middles = (np.arange(len(groups)) + 0.5) * reach
    background = np.interp(np.arange(len(power)), middles, np.median(groups, axis=1) / np.log(2)).clip(1)
    excess = power / background
    # What each frequency would save as part of an envelope, in bits; the padding counts each several times.
    savings = (excess / np.log(2) - np.log2(1 + excess) - 1.5) * len(leads) * length / size
    prominence = smooth(np.maximum(excess - 2, 0), reach // 64) + excess / reach
    prominence[: int(_LOWEST_HZ / rate * size)] = 0
    tones = []
    for _ in range(min(most, MOST_TONES)):
        peak = int(prominence.argmax())
        near = np.arange(max(peak - reach // 64 - 1, 0), min(peak + reach // 64 + 2, len(power)))
        centre = float(np.average(near, weights=excess[near].astype(float) ** 2 + 1e-30))
        hops = range(max(_SHORTEST_HOP, int(np.log2(rate / 4))), min(length.bit_length(), _LONGEST_HOP) + 1)
        halves = [0.4 * size / 2**hop for hop in hops]
        gains = [savings[max(round(centre - half), 0) : round(centre + half) + 1].sum() for half in halves]
        if not prominence[peak] or max(gains, default=0) < _TONE_BITS * len(leads) ** 0.5:
            break
        prominence[max(peak - reach, 0) : peak + reach] = 0
        hop = hops[int(np.argmax(gains))]
        frequency = round(centre / size * 2 ** (hop + _FREQUENCY_BITS))
        coarseness = int(np.clip(np.log2(background[peak] * 2 / 2 ** (hop % 2)).round(), 0, 31))
        tones.append(Tone(hop, frequency, coarseness, _fit_knots(differences, hop, frequency)))
    return tones


def code_tones(
    coder: SymbolCoder, tones: Sequence[Tone], step_indices: Sequence[int], length: int
) -> Integers:
    """Return the sum of the tones in each lead, in counts. A decoder passes no tones."""
    total = np.zeros((len(step_indices), length), np.int64)
    for number in range(coder.symbol(len(tones), "tones", MOST_TONES)):
        tone = tones[number] if tones else Tone(_SHORTEST_HOP, 0, 0, NOTHING)
        hop = min(_SHORTEST_HOP + coder.bits(tone.hop - _SHORTEST_HOP, _HOP_BITS), _LONGEST_HOP)
        carriers = _carriers(coder.bits(tone.frequency, hop + _FREQUENCY_BITS), hop, length)
        coarseness = coder.number(tone.coarseness, 31) * OCTAVE // 2
        count, kernel = _knot_count(length, hop), _cubic(hop)
        coded: list[Integers] = []
        for lead, step_index in enumerate(step_indices):
            step_index = min(step_index + coarseness, COARSEST)
            for part, carrier in enumerate(carriers):
                regressors = coded[:-7:-1] + ([shifted(coded[-1], 1), shifted(coded[-1], -1)] if part else [])
                target = to_steps(tone.knots[lead, part], step_index) if tones else NOTHING
                coded.append(coder.series(Context(BEATS, count, 3, (_TAG,), regressors), target).values)
                envelope = _windows(bounded(to_counts(coded[-1], step_index))) @ kernel
                envelope = rounded_shift(envelope.ravel()[:length], _WAVE_BITS + hop // 2)
                total[lead] += rounded_shift(envelope * carrier, _WAVE_BITS)
    return total


def _knot_count(length: int, hop: int) -> int:
    return (length - 1 >> hop) + 2


def _windows(knots: np.ndarray) -> np.ndarray:
    return sliding_window_view(np.pad(knots, 1, "edge"), 4)


def _cubic(hop: int) -> Integers:
    """Return Catmull-Rom weights `[4, 2**hop]`."""
    one = 1 << hop
    first = np.arange(one, dtype=np.int64)
    t, t2, t3 = first * one * one, first * first * one, first * first * first
    doubled = np.array([2 * t2 - t3 - t, 3 * t3 - 5 * t2 + 2 * one**3, 4 * t2 - 3 * t3 + t, t3 - t2])
    return rounded_shift(doubled, 3 * hop + 1 - _WAVE_BITS)


def _carriers(frequency: int, hop: int, length: int) -> tuple[Integers, Integers]:
    turns = rounded_shift(np.arange(length, dtype=np.int64) * frequency, hop + _FREQUENCY_BITS - _TURN_BITS)
    return _COSINE[turns & len(_COSINE) - 1], _COSINE[turns + len(_COSINE) // 4 & len(_COSINE) - 1]


def _fit_knots(differences: Floats, hop: int, frequency: int) -> Integers:
    """Shift the tone to zero frequency, and fit the knots to it by damped iteration."""
    length, cell = differences.shape[1], 1 << hop - _CELLS
    cosine, minus_sine = _carriers(frequency, hop, length)
    gain = 1 - np.exp(-2j * np.pi * frequency / 2 ** (hop + _FREQUENCY_BITS))
    mixer = ((cosine + 1j * minus_sine) * (2 / 2**_WAVE_BITS / gain)).astype(np.complex64)
    if abs(gain) > 2 - 1e-6:  # at half the rate a tone and its mirror image are one
        mixer /= 2
    count, kernel = _knot_count(length, hop), _cubic(hop)[:, cell // 2 :: cell] / 2**_WAVE_BITS

    def by_cell(values: np.ndarray) -> np.ndarray:
        return np.pad(values, (0, (count - 1 << hop) - length)).reshape(count - 1, -1, cell).sum(axis=2)

    def by_knot(cells: np.ndarray, weights: Floats) -> np.ndarray:
        sums = sum(np.pad(cells @ weights[tap], (tap, 3 - tap)) for tap in range(4))
        return np.add.reduceat(sums, [0, *range(2, count + 1)])

    filled = by_cell(np.ones(length, np.float32))
    support = by_knot(filled, np.abs(kernel)) + cell
    knots = np.zeros((len(differences), count), complex)
    for row, lead in zip(knots, differences, strict=True):
        cells = by_cell(lead * mixer)
        for _ in range(8):
            row += by_knot(cells - filled * (_windows(row) @ kernel), kernel) / support
    return np.rint(np.stack([knots.real, knots.imag], axis=1) * 2 ** (8 + hop // 2)).astype(np.int64)
