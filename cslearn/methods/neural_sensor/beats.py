"""The encoder's memory of beats: it finds them, sorts them into slots, and averages each slot's."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cslearn.methods.neural_sensor.frame import LARGEST_SHIFT, MOST_BEATS, step_counts
from cslearn.methods.neural_sensor.leads import rounded_ratio
from cslearn.methods.neural_sensor.model import StreamModel
from cslearn.methods.neural_sensor.range_coder import Integers
from cslearn.methods.neural_sensor.templates import PHASE_BITS, Beat, Rhythm, Template, sample_of, spans

_HIT = 16
_AVERAGED = 32  # beats
_ANCHOR = 4  # samples whose mean sets a beat's level
_FULL = 32767
_UNKNOWN = -(1 << 30)  # a slope past the frame's edge
_DRIFT = 1600  # a template's change, in quarters of a step, times its hits, that pays for a copy of it


@dataclass
class Slot:
    """A kind of beat. `average` is the encoder's alone; `shared` is the one that the decoder holds."""

    average: list[Template] = field(default_factory=list)
    shared: list[Template] = field(default_factory=list)
    count: int = 0  # of the beats averaged
    hits: int = 0  # sixteen for each beat, fading from frame to frame
    born: int = -1  # the frame that last sent a new template for this slot
    rhythm: Rhythm = field(default_factory=Rhythm)
    repeat: bool = False  # whether it is to be sent again; until then, `average` stays as it is


class _Match(NamedTuple):
    misfit: int
    size: int
    slot: int
    at: int


class BeatMemory:
    def __init__(self, model: StreamModel) -> None:
        self._model, self._geometry = model, model.geometry
        self.slots = [Slot() for _ in range(model.layout.slots)]
        self.last: Beat | None = None  # the beat whose end may reach into the next frame
        core, stride = self._geometry.core, self._geometry.stride
        self._margin = core + self._geometry.search + stride
        self._points = np.arange(-core, core + 1, stride)
        self._peak, self._interval = 0, self._geometry.length

    def find(self, counts: Integers, step: int) -> list[Beat]:
        """Return the beats of a frame, `[leads, samples]`, and learn from them. The first lead marks them."""
        geometry, length, margin, reach = self._geometry, counts.shape[1], self._margin, self._geometry.slope
        slopes = np.full(length + 2 * margin, _UNKNOWN)
        if length > 2 * reach:
            slopes[margin + reach : margin + length - reach] = (
                counts[0, 2 * reach :] - counts[0, : -2 * reach]
            )
        for slot in self.slots:
            slot.hits -= slot.hits * min(length, 16 * geometry.length) // (48 * geometry.length) + (
                slot.hits > 0
            )
        carried = self.last and sample_of(self.last.place) + geometry.length - geometry.before > geometry.core
        beats = [self.last] if self.last and carried else []
        for peak in self._peaks(np.where(slopes == _UNKNOWN, 0, slopes)[margin:-margin]):
            beat = self._sort(slopes, peak, counts, step_counts(step), {one.slot for one in beats})
            earliest = beats[-1].place + 4 * geometry.refractory if beats else -8 * geometry.core
            if beat and beat.place >= earliest and len(beats) < MOST_BEATS:
                if beats and (gap := beat.place - beats[-1].place >> PHASE_BITS) < 2 * geometry.length:
                    self._interval += gap - self._interval + 2 >> 2
                beats.append(beat)
        shares = spans([sample_of(beat.place) for beat in beats], geometry.before, length)
        for beat, span in zip(beats, shares, strict=True):
            if not (slot := self.slots[beat.slot]).repeat:
                slot.count = min(slot.count + (beat.place >= 0), _AVERAGED)
                self._blend(slot, counts, beat.place + 4 >> PHASE_BITS, span)
        self.last = Beat(beats[-1].place - (length << PHASE_BITS), beats[-1].slot) if beats else None
        return beats

    def rhythm(self, slot: Slot, step: int) -> Rhythm:
        """Beats are placed as coarsely as the step will hide."""
        swing = int(np.abs(self._slopes_of(slot)).sum()) // step_counts(step)
        fineness = (swing * self._geometry.stride // (2 * self._geometry.slope)).bit_length()
        return Rhythm(max(7 - fineness, 0), self._interval, step)

    def worth_sending(self, slot: Slot, number: int, step: int, copies: int) -> bool:
        """Whether the beats to come are likely to pay for a new template in this slot."""
        if self._model.era(number) == self._model.era(slot.born):
            return False
        if not slot.shared:
            return 3 * slot.hits >= 4 * _HIT * (copies + 1)
        (values, shift), size = slot.average[0], step_counts(step)
        drift = (
            np.abs(np.diff((values - slot.shared[0].values)[:: self._geometry.core // 4 + 1])) << shift >> 3
        )
        quarters = 4 * int((drift - (3 * size >> 3)).clip(0, 4 * size).sum()) // size
        return quarters * slot.hits > _DRIFT * (copies + 1)

    def _peaks(self, slopes: Integers) -> list[int]:
        """Return the steepest places that stand a refractory period apart."""
        heights, peaks = slopes if self._geometry.rising else np.abs(slopes), list[int]()
        top = max(int(heights.max()), 0)
        if len(slopes) >= 3 * self._geometry.length and self._peak:  # it holds beats, and maybe an artefact
            self._peak = min(top, 2 * self._peak + 1)
        else:
            self._peak = max(top, self._peak - (self._peak >> 3))
        for at in np.flatnonzero(heights > 5 * self._peak >> 4).tolist():
            if not peaks or at - peaks[-1] >= self._geometry.refractory:
                peaks.append(at)
            elif heights[at] > heights[peaks[-1]]:
                peaks[-1] = at
        return peaks

    def _slopes_of(self, slot: Slot, move: int = 0) -> Integers:
        (values, shift), reach = (slot.shared or slot.average)[0], self._geometry.slope
        places = self._geometry.before + self._points + move
        return values[places + reach] - values[places - reach] << shift >> 3

    def _match(self, slopes: Integers, peak: int, number: int) -> _Match:
        geometry, wanted = self._geometry, self._slopes_of(self.slots[number])

        def best(places: Integers) -> tuple[int, int]:
            seen = slopes[self._margin + places[:, None] + self._points]
            misfits = np.where(seen == _UNKNOWN, np.abs(wanted) >> 2, np.abs(seen - wanted)).sum(1)
            return int(misfits.min()), int(places[misfits.argmin()])

        _, at = best(np.arange(peak - geometry.search, peak + geometry.search + 1, geometry.stride))
        misfit, at = best(np.arange(at - geometry.stride // 2, at + geometry.stride // 2 + 1))
        return _Match(misfit, int(np.abs(self._seen(slopes, at, wanted)).sum()), number, at)

    def _seen(self, slopes: Integers, at: int, wanted: Integers) -> Integers:
        seen = slopes[self._margin + at + self._points]
        return np.where(seen == _UNKNOWN, wanted, seen)

    def _sort(self, slopes: Integers, peak: int, counts: Integers, step: int, busy: set[int]) -> Beat | None:
        """Give a beat the slot that fits it, or else one that is hardly used."""
        slots, core = self.slots, self._geometry.core
        matches = [self._match(slopes, peak, number) for number, slot in enumerate(slots) if slot.count]
        match = min(  # a slot that the decoder holds is preferred
            matches,
            key=lambda one: one.misfit - (one.misfit >> 2) * bool(slots[one.slot].shared),
            default=None,
        )
        if match is None or 16 * match.misfit > 9 * match.size + 3 * len(self._points) * step:
            idle = [at for at, slot in enumerate(slots) if not slot.repeat and slot.hits < 2 * _HIT]
            if (free := [at for at in idle if at not in busy]) and core <= peak < counts.shape[1] - core:
                number = min(free, key=lambda one: slots[one].hits)
                slots[number] = Slot(
                    [self._empty(lead, peak) for lead in counts], [], 1, _HIT, slots[number].born
                )
                self._blend(slots[number], counts, peak, (0, counts.shape[1]))
                return Beat(peak << PHASE_BITS, number)
            return None
        slot = slots[match.slot]
        slot.hits += _HIT
        wanted, moved = self._slopes_of(slot), self._slopes_of(slot, -1) - self._slopes_of(slot, 1)
        missed = self._seen(slopes, match.at, wanted) - wanted
        phase = rounded_ratio(16 * int(missed @ moved), int(moved @ moved), 6)
        return Beat((match.at << PHASE_BITS) + phase, match.slot)

    def _empty(self, lead: Integers, peak: int) -> Template:
        """Leave room for beats of twice this one's height."""
        origin = peak - self._geometry.before
        height = int(np.ptp(lead[max(origin, 0) : origin + self._geometry.length]))
        shift = min(max(height.bit_length() - 11, 0), LARGEST_SHIFT)
        return Template(np.zeros(self._geometry.length, np.int64), shift)

    def _blend(self, slot: Slot, counts: Integers, at: int, span: tuple[int, int]) -> None:
        """Move the part of the average that a beat covers towards it. The rest follows, and makes no edge."""
        origin = at - self._geometry.before
        start, stop = max(span[0], origin), min(span[1], origin + self._geometry.length)
        if stop - start < _ANCHOR:
            return
        for lead, (values, shift) in zip(counts, slot.average, strict=True):
            errors = (lead[start:stop] << 3 >> shift) - values[start - origin : stop - origin]
            moves = (errors - (errors[:_ANCHOR].sum() >> 2)).clip(-_FULL - 1, _FULL) * (
                4096 // slot.count
            ) + 2048 >> 12
            values[start - origin : stop - origin] += moves
            values[stop - origin :] += moves[-1]
            values.clip(-_FULL - 1, _FULL, values)
