"""Frames back to counts, with the templates that earlier frames brought."""

from typing import NamedTuple

import numpy as np

from cslearn.methods.neural_sensor.corrections import code_corrections
from cslearn.methods.neural_sensor.frame import (
    CORRECTED,
    EXACT,
    REFERENCES,
    Extent,
    Fields,
    from_earlier_leads,
    to_counts,
)
from cslearn.methods.neural_sensor.model import LONGEST_FRAME, StreamModel
from cslearn.methods.neural_sensor.predictive import TAPS
from cslearn.methods.neural_sensor.range_coder import UNIT_ROW, Coder, Integers
from cslearn.methods.neural_sensor.templates import Beat, Rhythm, Template, predict, sample_of
from cslearn.methods.neural_sensor.tones import code_tones
from cslearn.runtime.errors import DamagedError

_MOST_ROUNDS = 128  # of corrections, whose bound falls by a quarter each time


class Frame(NamedTuple):
    """If it is not `whole`, `data` is the start of a frame whose later packets were lost."""

    number: int
    data: bytes
    whole: bool = True


class Decoded(NamedTuple):
    """A frame's `counts`, `[leads, samples]`, as far as its bytes and the templates at hand give them.

    `sources` are the frames that brought the templates that it used.
    """

    extent: Extent
    counts: Integers
    sources: frozenset[Frame] = frozenset()


class _Held(NamedTuple):
    era: int
    source: Frame
    rhythm: Rhythm
    leads: list[Template]


def extent_of(model: StreamModel, frame: Frame) -> Extent:
    return _opened(model, frame)[1]


def _opened(model: StreamModel, frame: Frame) -> tuple[Fields, Extent]:
    fields = Fields(model, Coder.reading(model.tables.chances, frame.data))
    extent = fields.extent()
    if not frame.whole and fields.coder.overrun > 0:
        raise DamagedError("A frame ends inside its gaps.")
    return fields, extent


class FrameDecoder:
    """Takes the frames of one run in order, any of which may be absent.

    `limits` are each lead's lowest and highest count, if the encoder knew them.
    """

    def __init__(self, model: StreamModel, limits: list[tuple[int, int]] | None = None) -> None:
        self._model, self._limits = model, limits or [model.layout.limits] * model.layout.leads
        self._slots: dict[int, _Held] = {}

    def decode(self, frame: Frame) -> Decoded:
        fields, extent = _opened(self._model, frame)
        try:
            used = None if extent.blank else self._read_templates(fields, frame)
            if used is None:
                return self._nothing(extent)
            rhythm = self._slots[used[0]].rhythm if used else None
            beats = fields.beats(used, rhythm, extent.length, []) if rhythm else []
            residuals: list[Integers] = []
            expected = [rhythm.step if rhythm else None] + [None] * (fields.layout.leads - 1)
            leads = [self._read_lead(fields, extent.length, beats, step, residuals) for step in expected]
        except DamagedError:
            if frame.whole:
                raise
            return self._nothing(extent)
        if frame.whole and fields.coder.overrun > 4:
            raise DamagedError("A frame ends before its samples do.")
        counts = np.array([lead for lead, _ in leads])[:, : None if frame.whole else leads[-1][1]]
        return Decoded(extent, counts, frozenset(self._slots[slot].source for slot in used))

    def decode_or_skip(self, frame: Frame) -> Decoded:
        """Like `decode`, but noise that passed a packet's checksum stays a gap."""
        try:
            return self.decode(frame)
        except DamagedError:
            return self._nothing(Extent(self._model.layout.frame))

    def _nothing(self, extent: Extent) -> Decoded:
        return Decoded(extent, np.zeros((self._model.layout.leads, 0), np.int64))

    def _read_templates(self, fields: Fields, frame: Frame) -> list[int] | None:
        """Return the slots that the frame uses, or None if one lacks its template."""
        layout, used, lacking = fields.layout, [], False
        for slot in range(layout.slots if layout.refresh else 0):
            if sent := fields.sent():
                repeat, rhythm = fields.coder.flag(), fields.rhythm()
                leads = [fields.template(rhythm.step) for _ in range(layout.leads)]
                if not frame.whole and fields.coder.overrun > 0:
                    return None
                self._slots[slot] = _Held(self._model.era(frame.number - repeat), frame, rhythm, leads)
            if fields.used(slot, sent):
                used.append(slot)
                if not sent:
                    era = fields.era(frame.number)
                    lacking |= slot not in self._slots or self._slots[slot].era != era
        return None if lacking else used

    def _read_lead(
        self, fields: Fields, length: int, beats: list[Beat], step: int | None, residuals: list[Integers]
    ) -> tuple[Integers, int]:
        """Return the next lead's counts, and how many of them were read before the bytes ran out."""
        coder, layout, lead = fields.coder, fields.layout, len(residuals)
        shapes, limits = [self._slots[beat.slot].leads[lead] for beat in beats], self._limits[lead]
        drawn = predict(beats, shapes, fields.geometry.before, length)
        work = from_earlier_leads(drawn, residuals, fields.weights(min(lead, REFERENCES), []))
        work += code_tones(coder, fields.geometry, length)
        if coder.flag(EXACT):
            read = fields.samples(work, np.zeros(1, np.int64), np.zeros(TAPS, np.int64), (0, 0), limits)
        else:
            step, base = fields.step(expected=step), coder.signed(UNIT_ROW - 4)
            residual = np.zeros(length, np.int64)
            fields.bands(residual, step, [sample_of(beat.place) for beat in beats], 0)
            work = to_counts(residual, step, base, work + 8 * layout.zero, limits)
            for _ in range(_MOST_ROUNDS):
                if not coder.flag(CORRECTED):
                    break
                bound = coder.magnitude(UNIT_ROW + 14, most=1 << 24)
                window = 1 + coder.magnitude(UNIT_ROW + 14, most=LONGEST_FRAME)
                shape, unused = (bound, window, *limits, 0), np.zeros(0, np.bool_)
                code_corrections(coder.state, coder.buffer, coder.table, work, work, work, unused, shape)
            read = length if coder.overrun <= 0 else 0
        residuals.append((work - (drawn >> 3)).clip(*layout.limits))
        return work, read
