"""Mains hum, sent as an amplitude and a phase every two seconds or less instead of as noise."""

from itertools import product

import numpy as np

from cslearn.methods.neural_sensor.model import WAVE_BITS, Geometry
from cslearn.methods.neural_sensor.range_coder import ONE, UNIT_ROW, Coder, Integers, quarter_octaves

_FINE_BITS = 3  # amplitudes are in eighths of an eighth of a count
_LARGEST = 255  # of an amplitude, in its unit
_COARSEST = 16
_STRONG = 32  # the mean squared amplitude from which hum would mislead the search for beats
_WORTH = 3  # the mean squared amplitude from which a tone saves more than it costs


def segments(geometry: Geometry, length: int) -> list[tuple[int, int]]:
    """Cut a frame evenly, at whole periods. The last piece also gets what is left over."""
    periods = length // geometry.period if geometry.period else 0
    count = min(-(-length // geometry.segment), periods) if periods > 1 else 0
    edges = [number * periods // count * geometry.period for number in range(count)]
    return list(zip(edges, [*edges[1:], length], strict=False))


def fit(geometry: Geometry, residual: Integers, step: int, worth: int = _WORTH) -> tuple[int, Integers]:
    """Return the amplitudes' unit as a shift, and `[tones, segments, 2]` of them, zero for a weak tone.

    `residual` and `step` are in eighths of a count.
    """
    period, pieces, waves = geometry.period, segments(geometry, len(residual)), geometry.waves()
    found = np.zeros((len(waves), len(pieces), 2), np.int64)
    if not pieces:
        return 0, found
    # A unit of this size adds as much error as a step does in one wavelet coefficient.
    shift = min(max(quarter_octaves(step) + 14 - quarter_octaves(pieces[0][1]) // 2 >> 2, 0), _COARSEST)
    for number, (start, stop) in enumerate(pieces):
        piece = residual[start : stop - (stop - start) % period]
        folded = piece.reshape(-1, period).sum(0)
        ramp = (int(piece[-1] - piece[0]) >> 8) * (256 * np.arange(period) // period)
        folded = (folded - folded[0] - ramp).astype(np.int32)  # it wraps around as the sensor's does
        sums, unit = waves @ folded, len(piece) << WAVE_BITS - _FINE_BITS - 1 + shift
        found[:, number] = np.sign(sums) * np.minimum((np.abs(sums) + unit // 2) // unit, _LARGEST)
    found[np.square(found).sum((1, 2)) < worth * len(pieces)] = 0
    return shift, found


def without_mains(geometry: Geometry, counts: Integers, step: int, bits: int) -> Integers:
    """Take strong hum out of a lead, so that beats are not aligned by it. Counts may wrap around."""
    shift, amplitudes = fit(geometry, 8 * counts, step, _STRONG)
    amplitudes[-1:] = 0  # at half the mains frequency, the beats themselves are strong
    half = 1 << bits - 1
    return (counts - (_hum(geometry, len(counts), shift, amplitudes) >> 3) + half) % (2 * half) - half


def code_tones(
    coder: Coder, geometry: Geometry, length: int, fitted: tuple[int, Integers] | None = None
) -> Integers:
    """Code what `fit` returned, and return the hum in eighths of a count."""
    count = len(segments(geometry, length))
    shift, amplitudes = fitted or (0, np.zeros((len(geometry.cycles), count, 2), np.int64))
    if count and coder.flag(flag=bool(amplitudes.any())):
        shift = coder.magnitude(UNIT_ROW + 6, shift, _COARSEST)
        sent = [own for own in amplitudes if coder.flag(ONE // 3, own.any())]
        for number, own, part in product(range(count), sent, range(2)):
            before = int(own[number - 1, part]) if number else 0
            change = coder.signed(UNIT_ROW + (1 if number else 5), int(own[number, part]) - before)
            own[number, part] = min(max(before + change, -_LARGEST), _LARGEST)
    return _hum(geometry, length, shift, amplitudes)


def _hum(geometry: Geometry, length: int, shift: int, amplitudes: Integers) -> Integers:
    hum, dropped = np.zeros(length, np.int64), WAVE_BITS + _FINE_BITS
    for number, (start, stop) in enumerate(segments(geometry, length) if amplitudes.any() else ()):
        wave = (amplitudes[:, number, :, None] * geometry.waves()).sum((0, 1)) << shift
        hum[start:stop] = np.resize(wave + (1 << dropped - 1) >> dropped, stop - start)
    return hum
