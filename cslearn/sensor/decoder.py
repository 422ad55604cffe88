"""The streaming decoder: one sensor's packets in, its samples out."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import load_model
from cslearn.methods.neural_sensor.decoder import Frame, FrameDecoder
from cslearn.methods.neural_sensor.model import StreamModel
from cslearn.runtime.errors import CslearnError
from cslearn.sensor.description import Signal
from cslearn.sensor.payload import Payload
from cslearn.sensor.reception import Reception
from cslearn.sensor.timeline import Slot
from cslearn.sensor.window_body import Window

_KEPT_RUNS = 4  # whose late frames may still need their templates
_BATCH = 64  # windows; larger batches outgrow the cache


@dataclass(frozen=True, eq=False)
class Stretch:
    """Up to a window of a sensor's signal, or a gap in it.

    `run` counts the sensor's restarts, and `start` is the first sample's index since the last of them.
    `counts` is None where the samples are missing. It is int16, or int32 from a wider converter.
    `lead` counts the leads of a stream that has several.
    """

    run: int
    start: int
    length: int
    counts: NDArray[np.int16 | np.int32] | None
    signal: Signal
    lead: int = 0

    def physical(self) -> NDArray[np.float64]:
        """Return the samples in the signal's unit, NaN where missing."""
        if self.counts is None:
            return np.broadcast_to(np.nan, self.length)  # a gap may be days long
        return (self.counts - float(self.signal.offset)) / self.signal.gain


class StreamDecoder:
    """Decodes the packets of one sensor as they come.

    `model` is needed only for weights that are not shipped; give many decoders one loaded model and they
    share it. A window that has not come is given up once more than `wait` later ones have. With
    `wait=None` none is, and everything comes out of `finish`.
    """

    def __init__(self, model: str | os.PathLike[str] | Codec | None = None, *, wait: int | None = 2) -> None:
        if wait is not None and not (isinstance(wait, int) and wait >= 0):
            raise CslearnError(f"wait counts windows: give 0 or more, or None, not {wait!r}.")
        codec = model if model is None or isinstance(model, Codec) else load_model(model)
        self._reception, self._slots = Reception(codec, wait), SlotDecoder()

    def feed(self, data: bytes | bytearray | memoryview) -> list[Stretch]:
        """Take a packet, or any piece of a stream of them, and return the stretches that are now due.

        Raises `CslearnError` if the stream names a model that is not at hand; no other bytes are lost.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise CslearnError(f"feed takes bytes, not {type(data).__name__}.")
        return list(self._slots.decode(self._reception.feed(data)))

    def finish(self) -> list[Stretch]:
        """Return what was waiting for late packets. More may be fed afterwards."""
        return list(self._slots.decode(self._reception.finish()))


class SlotDecoder:
    """Runs the model on windows and frames in their order, and cuts them at their gaps."""

    def __init__(self) -> None:
        self._runs: dict[int, FrameDecoder] = {}

    def decode(self, slots: Sequence[Slot]) -> Iterator[Stretch]:
        for first in range(0, len(slots), _BATCH):
            for _, grouped in groupby(slots[first : first + _BATCH], lambda slot: id(slot.source.model)):
                batch = list(grouped)
                model = batch[0].source.model
                if isinstance(model, StreamModel):
                    for slot in batch:
                        yield from _stretches(slot, *self._frame(slot, model))
                    continue
                payloads = [slot.window.payload for slot in batch if isinstance(slot.window.payload, Payload)]
                decoded = iter(model.counts(payloads) if payloads else ())
                for slot in batch:
                    counts = next(decoded) if slot.window.payload else np.zeros(0, np.int16)
                    yield from _stretches(slot, slot.window, counts[None])

    def _frame(self, slot: Slot, model: StreamModel) -> tuple[Window, NDArray]:
        """Return the frame's gaps, with all that could not be decoded as one more, and its counts."""
        length, frame = slot.window.length, slot.window.payload
        if not isinstance(frame, Frame):
            return slot.window, np.zeros((model.layout.leads, 0), np.int16)
        if slot.run not in self._runs:
            self._runs = dict([*self._runs.items(), (slot.run, FrameDecoder(model))][-_KEPT_RUNS:])
        decoded = self._runs[slot.run].decode_or_skip(frame)
        edges, counts = decoded.extent.edges, decoded.counts
        if (known := counts.shape[1]) < length:
            edges = tuple(edge for edge in edges if edge < known)
            edges += (length,) if len(edges) % 2 else (known, length)
        return Window(length, edges), counts.astype(np.int16 if model.layout.bits <= 16 else np.int32)


def _stretches(slot: Slot, window: Window, counts: NDArray) -> Iterator[Stretch]:
    for start, stop, present in window.pieces():
        for lead, signal in enumerate(slot.source.signals):
            piece = counts[lead, start:stop] if present else None
            yield Stretch(slot.run, slot.start + start, stop - start, piece, signal, lead)
