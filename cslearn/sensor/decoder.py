"""The streaming decoder: one sensor's packets in, its samples out."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import load_model
from cslearn.runtime.errors import CslearnError
from cslearn.sensor.description import Signal
from cslearn.sensor.reception import Reception
from cslearn.sensor.timeline import Slot

_BATCH = 64  # windows; larger batches outgrow the cache


@dataclass(frozen=True, eq=False)
class Stretch:
    """Up to a window of a sensor's signal, or a gap in it.

    `run` counts the sensor's restarts, and `start` is the first sample's index since the last of them.
    `counts` is None where the samples are missing.
    """

    run: int
    start: int
    length: int
    counts: NDArray[np.int16] | None
    signal: Signal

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
        self._reception = Reception(codec, wait)

    def feed(self, data: bytes | bytearray | memoryview) -> list[Stretch]:
        """Take a packet, or any piece of a stream of them, and return the stretches that are now due.

        Raises `CslearnError` if the stream names a model that is not at hand; no other bytes are lost.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise CslearnError(f"feed takes bytes, not {type(data).__name__}.")
        return list(decode_slots(self._reception.feed(data)))

    def finish(self) -> list[Stretch]:
        """Return what was waiting for late packets. More may be fed afterwards."""
        return list(decode_slots(self._reception.finish()))


def decode_slots(slots: Sequence[Slot]) -> Iterator[Stretch]:
    """Run the model on each window, and cut the window at its gaps."""
    for first in range(0, len(slots), _BATCH):
        for source, grouped in groupby(slots[first : first + _BATCH], lambda slot: slot.source):
            batch = list(grouped)
            payloads = [slot.window.payload for slot in batch if slot.window.payload]
            decoded = iter(source.model.counts(payloads) if payloads else ())
            for slot in batch:
                counts = next(decoded) if slot.window.payload else np.zeros(0, np.int16)
                for start, stop, present in slot.window.pieces():
                    piece = counts[start:stop] if present else None
                    yield Stretch(slot.run, slot.start + start, stop - start, piece, source.signal)
