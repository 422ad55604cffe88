"""The fields of a frame. Each method codes the values that it is given, or returns those it reads."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.neural_sensor import predictive, wavelet
from cslearn.methods.neural_sensor.model import FRAME_NUMBERS, LONGEST_FRAME, StreamModel
from cslearn.methods.neural_sensor.range_coder import ONE, UNIT_ROW, Coder, Integers, quarter_octaves
from cslearn.methods.neural_sensor.templates import PHASE_BITS, Beat, Rhythm, Template
from cslearn.runtime.errors import DamagedError

MOST_GAPS = 4
MOST_BEATS = 128
LARGEST_SHIFT = 12  # of a template
STEPS_AN_OCTAVE = 8
COARSEST = 26 * STEPS_AN_OCTAVE - 1  # step indices: index 0 is an eighth of a count, and 24 is one count
USUAL_STEP = 58
LARGEST_WORK = 1 << 16  # the transform's input, which bounds all that follows to 32 bits
BASE_BITS = 13  # a frame's base level is a multiple of 2**13 working units, some 45 steps
WEIGHT_BITS = 5  # of the weight of an earlier lead
LARGEST_WEIGHT = 127
REFERENCES = 2  # the earlier leads that predict one
NO_TRACE = np.zeros((0, 0), np.int64)
EXACT = ONE // 16  # the chance of the exact path
CORRECTED = ONE // 8  # and of another round of corrections
_EDGE_BITS = 15
_FINER = 13  # step indices by which a template is finer than a frame: its error recurs in every beat


def working_step(step: int) -> tuple[int, int]:
    """Return a step in working units, and the shift that takes eighths of a count to those."""
    return 16 * (STEPS_AN_OCTAVE + step % STEPS_AN_OCTAVE), 7 - step // STEPS_AN_OCTAVE


def step_index(eighths: int) -> int:
    """Return the index of the largest step that is no larger."""
    top = max(eighths, 1).bit_length() - 1
    return min(STEPS_AN_OCTAVE * top + (eighths << 3 >> top & 7), COARSEST)


def step_eighths(step: int) -> int:
    return (8 + step % 8) << step // 8 >> 3


def step_counts(step: int) -> int:
    return max(step_eighths(step) >> 3, 1)


def shifted(values: Integers, shift: int) -> Integers:
    """Multiply by `2**shift`, to the nearest."""
    return values << shift if shift >= 0 else values + (1 << -shift - 1) >> -shift


class Extent(NamedTuple):
    """`length` samples, with each gap's start and stop in `edges`."""

    length: int
    edges: tuple[int, ...] = ()

    @property
    def blank(self) -> bool:
        return self.edges == (0, self.length)

    def present(self) -> NDArray[np.bool_]:
        spans = np.diff([0, *self.edges, self.length])
        return np.repeat(np.arange(len(spans)) % 2 == 0, spans)


class Fields:
    def __init__(self, model: StreamModel, coder: Coder) -> None:
        self.model = model
        self.coder, (self.tables, self.layout, self.geometry) = coder, model

    def extent(self, extent: Extent = Extent(0)) -> Extent:  # noqa: B008
        coder, whole = self.coder, Extent(self.layout.frame)
        if not coder.flag(ONE // 64, extent != whole):
            return whole
        length, gaps = coder.bits(_EDGE_BITS, extent.length), coder.bits(3, len(extent.edges) // 2)
        edges = tuple(coder.bits(_EDGE_BITS, edge) for edge in extent.edges or (0,) * 2 * gaps)
        if not 0 < length <= whole.length or (np.diff([-1, *edges, length + 1]) <= 0).any():
            raise DamagedError("A frame's gaps are out of order.")
        return Extent(length, edges)

    def step(self, step: int = 0, expected: int | None = None) -> int:
        usual, row = (USUAL_STEP, UNIT_ROW + 13) if expected is None else (expected, UNIT_ROW + 4)
        step = usual + self.coder.signed(row, step - usual)
        if not 0 <= step <= COARSEST:
            raise DamagedError("A frame has a step that no encoder uses.")
        return step

    def sent(self, sent: bool = False) -> bool:
        """Code whether the frame brings a slot's template."""
        return self.coder.flag(ONE // 32, sent)

    def used(self, slot: int, sent: bool, used: bool = False) -> bool:
        return self.coder.flag(ONE * 15 // 16 if sent else ONE * 3 // 4 if slot == 0 else ONE // 4, used)

    def era(self, number: int, born: int = 0) -> int:
        """Code which template a frame needs, by the era of the frame that first sent it."""
        era, eras = self.model.era(number), FRAME_NUMBERS >> self.model.era_bits
        return (era - self.coder.magnitude(UNIT_ROW + 6, (era - self.model.era(born)) % eras)) % eras

    def rhythm(self, rhythm: Rhythm = Rhythm()) -> Rhythm:  # noqa: B008
        coarse, row = self.coder.bits(3, rhythm.coarse), UNIT_ROW + quarter_octaves(self.geometry.length)
        return Rhythm(
            coarse, self.coder.magnitude(row, rhythm.interval, LONGEST_FRAME), self.step(rhythm.step)
        )

    def bands(
        self, work: Integers, step: int, beats: list[int], kind: int, trace: Integers = NO_TRACE
    ) -> None:
        """Code the transformed `work`, and leave there its decoded inverse, in working units."""
        coder, geometry, tables = self.coder, self.geometry, self.tables
        levels, size = geometry.levels_for(len(work)), working_step(step)[0]
        finest = coder.magnitude(UNIT_ROW + 1, wavelet.finest_level(work, levels, size), levels)
        shape = (levels, finest, size, geometry.core, geometry.octaves)
        model = tables.chances, tables.quantiser, tables.bands[kind]
        zeros = np.zeros(wavelet.ZONES + 1 + wavelet.MAGNITUDES, np.int64)
        wavelet.code_bands(
            coder.state, coder.buffer, *model, work, shape, np.array(beats, np.int64), trace, zeros
        )
        wavelet.inverse(work, levels)

    def template(self, step: int, source: Template | None = None, trace: Integers = NO_TRACE) -> Template:
        """Code one lead of a template, more finely than a frame with this step."""
        values, shift = source or (np.zeros(self.geometry.length, np.int64), 0)
        shift = self.coder.magnitude(UNIT_ROW - 4, shift, LARGEST_SHIFT)
        step = min(max(step - _FINER - STEPS_AN_OCTAVE * shift, 0), 15 * STEPS_AN_OCTAVE)
        least = STEPS_AN_OCTAVE * (int(np.abs(values).max()).bit_length() - 9)  # for the transform's input
        step += self.coder.magnitude(UNIT_ROW - 8, max(least - step, 0), 7 * STEPS_AN_OCTAVE)
        work = shifted(values, working_step(step)[1])
        wavelet.forward(work, self.geometry.levels_for(len(work)))
        self.bands(work, step, [self.geometry.before], 1, trace)
        return Template(shifted(work, -working_step(step)[1]).clip(-32768, 32767), shift)

    def beats(self, slots: list[int], rhythm: Rhythm, length: int, beats: list[Beat]) -> list[Beat]:
        """Code the beats, each of which has one of `slots`, and round their places. A decoder gives none."""
        coder, geometry, coarse, found = self.coder, self.geometry, rhythm.coarse, []
        places = [beat.place + (1 << coarse >> 1) >> coarse for beat in beats]
        interval = rhythm.interval << PHASE_BITS >> coarse
        spread = min(max(4 + coder.signed(UNIT_ROW + 3, _spread(places, interval) - 4), 0), 15)
        place = -(geometry.length - geometry.before << PHASE_BITS) >> coarse
        end, chances = length << PHASE_BITS >> coarse, [ONE * 5 // 8] * len(slots)
        for number in range(MOST_BEATS):
            likely = (place + interval + (interval >> 3) < end) + (place + interval - (interval >> 3) < end)
            if number and not coder.flag((ONE // 16, ONE // 2, ONE * 31 // 32)[likely], number < len(beats)):
                break
            gap, wanted, choice = (places[number] - place, beats[number].slot, 0) if beats else (0, 0, 0)
            if number:
                gap = interval + coder.signed(UNIT_ROW + 3 * spread, gap - interval)
                interval += gap - interval >> 1
            else:
                gap = coder.magnitude(UNIT_ROW - 3 + quarter_octaves(interval), gap)
            while choice < len(slots) - 1:
                chosen = coder.flag(chances[choice], slots[choice] == wanted)
                chances[choice] += (ONE - 256 if chosen else 256) - chances[choice] >> 2
                if chosen:
                    break
                choice += 1
            place += gap
            if gap < 0 or place << coarse > length + geometry.length << PHASE_BITS + 1:
                raise DamagedError("A frame's beats are out of order.")
            found.append(Beat(place << coarse, slots[choice]))
        return found

    def weights(self, count: int, weights: list[int]) -> list[int]:
        """Code the weights of the `count` earlier leads."""
        return [
            min(max(self.coder.signed(UNIT_ROW + 14, one), -LARGEST_WEIGHT), LARGEST_WEIGHT)
            for one in weights or [0] * count
        ]

    def samples(
        self,
        work: Integers,
        counts: Integers,
        taps: Integers,
        shape: tuple[int, int],
        limits: tuple[int, int],
        trace: Integers = NO_TRACE,
    ) -> int:
        """Code a lead on the exact path. `shape`: its largest error, and its expected one in eighths."""
        coder, zero, dropped = self.coder, self.layout.zero, predictive.TAP_BITS - predictive.SENT_TAP_BITS
        bound, expected = (
            min(coder.golomb(shape[0]), 1 << 24),
            1 << min(coder.magnitude(UNIT_ROW + 8, shape[1].bit_length()), 20),
        )
        first = zero + coder.signed(UNIT_ROW + 24, int(counts[0]) - zero)
        sent = shifted(taps, -dropped).clip(-predictive.LARGEST_TAP, predictive.LARGEST_TAP).tolist()
        rows = (UNIT_ROW + (12 if tap < 2 else 6) for tap in range(predictive.TAPS))
        taps[:] = (
            np.clip(list(map(coder.signed, rows, sent)), -predictive.LARGEST_TAP, predictive.LARGEST_TAP)
            << dropped
        )
        settings = (min(max(first, limits[0]), limits[1]), bound, expected, *limits)
        model = self.tables.sample_chances, self.tables.sample_weights
        zeros = np.zeros(predictive.TAPS + predictive.FEATURES, np.int64)
        return predictive.code_samples(
            coder.state, coder.buffer, *model, work, counts, taps, settings, trace, zeros
        )


def _spread(places: list[int], interval: int) -> int:
    """Return the row, in threes, that suits the errors with which the intervals will be predicted."""
    total = 0
    for earlier, later in pairwise(places):
        total += abs(later - earlier - interval)
        interval += later - earlier - interval >> 1
    return min(quarter_octaves(total // max(len(places) - 1, 1)) // 3, 15)


def from_earlier_leads(work: Integers, residuals: list[Integers], weights: list[int]) -> Integers:
    """Add what the last leads' decoded residuals, in counts, tell of this one."""
    pairs = zip(residuals[::-1], weights, strict=False)
    return work + (
        sum(weight * residual for residual, weight in pairs) >> WEIGHT_BITS - predictive.FRACTION_BITS
    )


def to_counts(
    work: Integers, step: int, base: int, prediction: Integers, limits: tuple[int, int]
) -> Integers:
    """Add a decoded residual, in working units about a base level, to its prediction."""
    return (shifted(work + (base << BASE_BITS), -working_step(step)[1]) + prediction + 4 >> 3).clip(*limits)
