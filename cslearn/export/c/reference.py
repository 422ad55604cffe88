"""The firmware in Python: for every input, the same bytes as the exported C."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cslearn.codecs.base import Codec
from cslearn.export.c.encoders import IntegerEncoder
from cslearn.export.c.fixed_point import Integers, shrink
from cslearn.export.c.gaps import drawn_session, gap_edges
from cslearn.runtime.errors import CslearnError
from cslearn.sensor.description import Signal
from cslearn.sensor.framing import MOST_BYTES, OVERHEAD, Kind, Packet
from cslearn.sensor.models import describe_stream, packet_model
from cslearn.sensor.payload import HEAD_BITS, MEAN_FRACTION_BITS, STEP_INDEX_BITS, STEPS_AN_OCTAVE, Payload
from cslearn.sensor.source import training_signal
from cslearn.sensor.window_body import LONGEST_HEAD, UNFILLED, Window

DESCRIPTION_PERIOD = 64  # windows; a receiver that missed the opening packet waits no longer than this
_COARSEST = 2**STEP_INDEX_BITS - 1
_FEWEST_BITS = 3  # a value; with fewer a packet holds little but the mean
_MOST_EXTRA_BITS = 4  # either way; with fewer, the step could pass the coarsest step index
_ZEROS_BITS = 16  # more than the Rice code spends on zeros before it has come down to a bit for each


class Firmware:
    """An exported encoder: its integer model, its description, and the most bytes that a packet may have."""

    def __init__(
        self, codec: Codec, signal: Signal, packet_bytes: int = MOST_BYTES, extra_bits: float = 0
    ) -> None:
        if not abs(extra_bits) <= _MOST_EXTRA_BITS:
            raise CslearnError(f"--extra-bits goes up to ±{_MOST_EXTRA_BITS}, not {extra_bits:g}.")
        self.description = described = describe_stream(codec, signal)
        self.encoder = IntegerEncoder.of(
            packet_model(codec, described.setup), training_signal(codec), extra_bits
        )
        self.window, self.packet_bytes = self.encoder.window, packet_bytes
        values = LONGEST_HEAD + math.ceil((HEAD_BITS + _ZEROS_BITS + _FEWEST_BITS * self.encoder.count) / 8)
        closing = UNFILLED.size + len(bytes(described))
        least = OVERHEAD + max(values, closing)
        if least > MOST_BYTES:
            raise CslearnError(
                f"{self.encoder.count} values a window do not fit a packet of {MOST_BYTES} bytes. "
                "Choose a shorter window or fewer measurements."
                if values > closing
                else f"The name and unit do not fit a packet of {MOST_BYTES} bytes. Shorten them."
            )
        if not least <= packet_bytes <= MOST_BYTES:
            raise CslearnError(f"--packet-bytes must be from {least} to {MOST_BYTES}, not {packet_bytes}.")

    def __str__(self) -> str:
        return f"{self.window} samples to a packet of {self.packet_bytes} bytes at most"

    def packets(self, counts: ArrayLike, session: int = 0, missing: ArrayLike = False) -> Iterator[bytes]:
        """Yield the packets for int16 counts that are pushed and then flushed. `missing` flags samples."""
        samples, size = np.asarray(counts, np.int64), self.encoder.window
        absent, tag = np.broadcast_to(np.asarray(missing, bool), samples.shape), self.description.tag
        if not len(samples):
            yield self.opening_packet(session)
        for sequence, start in enumerate(range(0, len(samples), size)):
            window, filled = _bridged(samples[start : start + size], absent[start : start + size])
            if not sequence and not session and not window.blank:
                session = drawn_session(filled)
            if sequence % DESCRIPTION_PERIOD == 0:
                yield self.opening_packet(session, sequence)
            body = head = window.head(size)
            if not window.blank:
                room = 8 * (self.packet_bytes - OVERHEAD - len(head))
                body += self._payload(
                    np.pad(filled, (0, size - len(filled)), "edge") if head else filled, room
                )
            yield bytes(Packet(Kind.PARTIAL if head else Kind.WINDOW, session, sequence, body, tag))
        closing = UNFILLED.pack(-len(samples) % size) + bytes(self.description)
        yield bytes(Packet(Kind.CLOSING, session, math.ceil(len(samples) / size), closing))

    def opening_packet(self, session: int = 0, sequence: int = 0) -> bytes:
        return bytes(Packet(Kind.DESCRIPTION, session, sequence, bytes(self.description)))

    def _payload(self, samples: Integers, room: int) -> bytes:
        encoder, quarters = self.encoder, samples << MEAN_FRACTION_BITS
        mean = (int(quarters.sum()) + encoder.window // 2) // encoder.window
        values, scale = encoder.transform(quarters - mean)
        tail = int(np.abs(values[-encoder.tail :]).sum())
        step = max(encoder.finest - (scale or 0), 0)
        while shrink(tail, step) > encoder.tail_steps:
            step += 1
        while True:
            payload = Payload(mean, step, scale, shrink(values, step).tolist())
            excess = len(payload.bits()) - room
            if excess <= 0:
                return bytes(payload)
            # An octave saves a bit on every value.
            step = min(step + 1 + STEPS_AN_OCTAVE * excess // encoder.count, _COARSEST)


def _bridged(samples: Integers, missing: NDArray[np.bool_]) -> tuple[Window, Integers]:
    """Find a window's gaps, and draw a line across each."""
    window, filled = Window(len(samples), gap_edges(missing)), samples.copy()
    for start, stop, present in window.pieces():
        if not present and not window.blank:
            before = samples[start - 1 if start else stop]
            after, parts = samples[stop] if stop < len(samples) else before, stop - start + 1
            filled[start:stop] = before + (after - before) * np.arange(1, parts) // parts
    return window, filled
