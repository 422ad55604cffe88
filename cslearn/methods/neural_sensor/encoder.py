"""Counts to frames, with every choice that the exported C makes."""

import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cslearn.methods.neural_sensor import frame, predictive, tones, wavelet
from cslearn.methods.neural_sensor.beats import BeatMemory
from cslearn.methods.neural_sensor.corrections import code_corrections
from cslearn.methods.neural_sensor.frame import (
    Extent,
    Fields,
    shifted,
    step_eighths,
    step_index,
    working_step,
)
from cslearn.methods.neural_sensor.leads import lead_weights
from cslearn.methods.neural_sensor.model import LONGEST_FRAME, StreamModel
from cslearn.methods.neural_sensor.range_coder import UNIT_ROW, Coder, Integers
from cslearn.methods.neural_sensor.rate_control import Account
from cslearn.methods.neural_sensor.templates import Beat, predict, sample_of

_FINEST_WAVELET_STEP = 34  # 2.5 counts; below it, rounding to counts undoes what the wavelet gains
_MOST_BYTES = 64  # a sample; noise at full scale takes a tenth of it
RESIDUAL, TEMPLATE, SAMPLES = range(3)  # what a trace is of


class Promise(enum.IntEnum):
    MAX_ERROR = 0  # in counts; 0 is lossless
    TOLERANCE = 1  # in counts
    PRDN = 2  # in thousandths of a per cent


class Goal(NamedTuple):
    promise: Promise
    value: int


class _Plan(NamedTuple):
    step: int  # the wavelet's
    exact: bool  # whether the exact path is the cheaper one
    noise: int  # in eighths of a count

    @property
    def detail(self) -> int:
        """The step for templates and tones. On the exact path, it is the noise that hides their error."""
        return max(self.step, step_index(6 * self.noise)) if self.exact else self.step


class FrameEncoder:
    """`window` is the samples in a tolerance's mean. On a `reliable` link no template is sent twice.

    `limits` are each lead's lowest and highest count, if the decoder will know them. If `traces` is set to a
    list, it gets the entropy models' inputs.
    """

    def __init__(
        self,
        model: StreamModel,
        goal: Goal,
        *,
        window: int,
        reliable: bool,
        limits: list[tuple[int, int]] | None = None,
    ) -> None:
        self._model, self._layout, self._geometry = model, model.layout, model.geometry
        self._window, self._copies = (
            min(window, LONGEST_FRAME),
            1 if reliable or model.layout.refresh < 2 else 2,
        )
        self._limits = limits or [self._layout.limits] * self._layout.leads
        self._memory = BeatMemory(model)
        self._taps = np.zeros((self._layout.leads, predictive.TAPS), np.int64)
        self._expected: int | None = None  # the step that the frame's templates came with
        self.traces: list[tuple[int, Integers]] | None = None
        self.set_goal(goal)

    def set_goal(self, goal: Goal) -> None:
        """A PRDN holds over the samples from the next frame on."""
        value = goal.value if goal.promise == Promise.PRDN else min(goal.value, 1 << self._layout.bits)
        self._goal, self._accounts = (
            Goal(goal.promise, value),
            [Account(self._model.pool) for _ in range(self._layout.leads)],
        )
        self.refresh()

    def refresh(self) -> None:
        """Use no template that has been sent so far."""
        for slot in self._memory.slots:
            slot.shared, slot.repeat = [], False

    def encode(
        self, number: int, counts: Integers, present: NDArray[np.bool_], edges: tuple[int, ...] = ()
    ) -> bytes:
        """Code a frame, `[leads, samples]`. The promise is for the `present` samples; `edges` are sent."""
        leads, length = counts.shape
        most = _MOST_BYTES * leads * (length + self._layout.slots * self._geometry.length)
        fields = Fields(self._model, Coder.writing(self._model.tables.chances, most))
        if fields.extent(Extent(length, edges)).blank:
            self._memory.last = None
            for slot in self._memory.slots:
                slot.repeat = False
            return fields.coder.finish()
        budgeted = self._goal.promise == Promise.PRDN
        for account, samples in zip(self._accounts, counts, strict=True) if budgeted else ():
            account.earn(samples[present], self._goal.value)
        beats = self._code_beats(fields, number, counts) if self._layout.refresh else []
        residuals: list[Integers] = []
        for lead, samples in enumerate(counts):
            shapes = [self._memory.slots[beat.slot].shared[lead] for beat in beats]
            drawn = predict(beats, shapes, self._geometry.before, length)
            decoded = self._code_lead(fields, samples, present, drawn, beats, residuals)
            residuals.append((decoded - (drawn >> 3)).clip(*self._layout.limits))
            if budgeted:
                self._accounts[lead].spend(int(np.square((samples - decoded)[present]).sum()))
        return fields.coder.finish()

    def _trace(self, kind: int, length: int) -> Integers:
        if self.traces is None:
            return frame.NO_TRACE
        self.traces.append(
            (kind, np.full((length, predictive.TRACED if kind == SAMPLES else wavelet.TRACED), -1))
        )
        return self.traces[-1][1]

    def _plan(self, lead: int, samples: Integers) -> _Plan:
        (promise, value), bends = self._goal, np.abs(np.diff(samples, 2)[::8])
        noise = min(4 * int(bends.sum()) // max(len(bends), 1), 1 << 26)
        step = self._accounts[lead].step if promise == Promise.PRDN else step_index(16 * value)
        noisy = promise != Promise.PRDN and value << 6 + (promise == Promise.TOLERANCE) < 9 * noise
        return _Plan(step, noisy or step < _FINEST_WAVELET_STEP, noise)

    def _code_beats(self, fields: Fields, number: int, counts: Integers) -> list[Beat]:
        memory, plan, used = self._memory, self._plan(0, counts[0]), []
        if plan.exact and len(counts) > 2:  # a lead that is a sum of others is cheapest without templates
            memory.last, beats = None, []
        else:
            first = tones.without_mains(
                self._geometry, counts[0], step_eighths(plan.detail), self._layout.bits
            )
            beats = memory.find(np.vstack([first, counts[1:]]), plan.detail)
        for index, slot in enumerate(memory.slots):
            if number - slot.born >= self._layout.refresh:
                slot.shared = []
            seen = any(beat.slot == index for beat in beats)
            if sent := fields.sent(
                slot.repeat or (seen and memory.worth_sending(slot, number, plan.detail, self._copies))
            ):
                if not fields.coder.flag(flag=slot.repeat):
                    slot.born, slot.rhythm = number, memory.rhythm(slot, plan.detail)
                step, length = fields.rhythm(slot.rhythm).step, self._geometry.length
                slot.shared = [
                    fields.template(step, one, self._trace(TEMPLATE, length)) for one in slot.average
                ]
                slot.repeat = not slot.repeat and self._copies > 1
            if fields.used(index, sent, seen and bool(slot.shared)):
                used.append(index)
                if not sent:
                    fields.era(number, slot.born)
        rhythm = memory.slots[used[0]].rhythm if used else None
        self._expected = rhythm.step if rhythm else None
        return (
            fields.beats(used, rhythm, counts.shape[1], [one for one in beats if one.slot in used])
            if rhythm
            else []
        )

    def _code_lead(
        self,
        fields: Fields,
        samples: Integers,
        present: NDArray[np.bool_],
        drawn: Integers,
        beats: list[Beat],
        residuals: list[Integers],
    ) -> Integers:
        """Return the next lead's decoded counts."""
        coder, geometry, lead, length = fields.coder, self._geometry, len(residuals), len(samples)
        (promise, value), plan, limits = self._goal, self._plan(lead, samples), self._limits[lead]
        credit = self._accounts[lead].credit if promise == Promise.PRDN else None
        earlier, lag = residuals[::-1][: frame.REFERENCES], 1 if plan.exact else 2 * geometry.slope
        weights = fields.weights(len(earlier), lead_weights(samples - (drawn >> 3), earlier, lag))
        work = frame.from_earlier_leads(drawn, residuals, weights)
        hum = tones.fit(geometry, 8 * samples - work, step_eighths(plan.detail))
        work += tones.code_tones(coder, geometry, length, hum)
        prediction, step, residual = work + 8 * self._layout.zero, plan.step, None
        if not plan.exact:
            step, base, residual = self._transform(8 * samples - prediction, step, credit)
        if credit is not None:
            self._accounts[lead].fall_back(step)
        coder.flag(frame.EXACT, residual is None)
        if residual is None:
            bound = (
                value >> (promise == Promise.TOLERANCE) if credit is None else frame.step_counts(step) >> 1
            )
            while credit is not None and bound * bound > credit // length:
                bound = 3 * bound >> 2
            fields.samples(
                work, samples, self._taps[lead], (bound, plan.noise), limits, self._trace(SAMPLES, length)
            )
            return work
        fields.step(step, None if lead else self._expected)
        coder.signed(UNIT_ROW - 4, base)
        fields.bands(
            residual, step, [sample_of(beat.place) for beat in beats], RESIDUAL, self._trace(RESIDUAL, length)
        )
        work = frame.to_counts(residual, step, base, prediction, limits)
        self._correct(coder, work, samples, present, limits, credit)
        return work

    def _transform(
        self, residual: Integers, step: int, credit: int | None
    ) -> tuple[int, int, Integers | None]:
        """Return a step that the credit should pay for, a base level, and the coefficients if they fit."""
        levels, work, base = self._geometry.levels_for(len(residual)), None, 0
        allowed = None if credit is None else (credit - (credit >> 4)) // len(residual)
        while step >= _FINEST_WAVELET_STEP:
            size, shift = working_step(step)
            if work is None:
                work = shifted(residual, shift)
                low, high = int(work.min()), int(work.max())
                if high - low > 2 * frame.LARGEST_WORK - (1 << frame.BASE_BITS):
                    break
                base = low + high + (1 << frame.BASE_BITS) >> frame.BASE_BITS + 1
                work -= base << frame.BASE_BITS
                wavelet.forward(work, levels)
            square = step_eighths(step) ** 2 >> 6
            if allowed is None or allowed > square >> 4:
                return step, base, work
            if square * (wavelet.expected_error(work, levels, size) * 64 // len(work)) >> 16 < allowed:
                return step, base, work
            step, work = step - 1, work if step % frame.STEPS_AN_OCTAVE else None
        return step, 0, None

    def _correct(
        self,
        coder: Coder,
        work: Integers,
        samples: Integers,
        present: NDArray[np.bool_],
        limits: tuple[int, int],
        credit: int | None,
    ) -> None:
        """A bound takes one round. A PRDN takes ever tighter ones, until the error is within the credit."""
        (promise, bound), errors = self._goal, (samples - work) * present
        window, excess, more = self._window if promise == Promise.TOLERANCE else 1, 0, True
        while True:
            if credit is not None:
                excess, bound = int(errors @ errors) - credit, 3 * int(np.abs(errors).max()) >> 2
                more = excess > 0
            if not coder.flag(frame.CORRECTED, more):
                return
            coder.magnitude(UNIT_ROW + 14, bound)
            coder.magnitude(UNIT_ROW + 14, window - 1)
            shape, more = (bound, window, *limits, excess), False
            code_corrections(coder.state, coder.buffer, coder.table, work, samples, errors, present, shape)
