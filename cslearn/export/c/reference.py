"""The firmware in Python: for every input, the same bytes as the exported C."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from cslearn.codecs.base import Codec
from cslearn.codecs.packets.decoder import LENGTH_BYTES
from cslearn.codecs.packets.description import Signal
from cslearn.codecs.packets.framing import MOST_BYTES, OVERHEAD, Kind, Packet
from cslearn.codecs.packets.models import describe_stream, packet_model
from cslearn.codecs.packets.payload import HEAD_BITS, MEAN_FRACTION_BITS, RUNG_BITS, RUNGS_AN_OCTAVE, Payload
from cslearn.errors import CslearnError
from cslearn.export.c.encoders import IntegerEncoder
from cslearn.export.c.fixed_point import Integers, shrink

DESCRIPTION_PERIOD = 64  # windows; a receiver that missed the opening packet waits no longer than this
_COARSEST = 2**RUNG_BITS - 1
_FEWEST_BITS = 3  # a value; with fewer a packet holds little but the mean
_ZEROS_BITS = 16  # more than the Rice code spends on zeros before it has come down to a bit for each


class Firmware:
    """An exported encoder: its integer model, its description, and the most bytes that a packet may have."""

    def __init__(self, codec: Codec, signal: Signal, packet_bytes: int = MOST_BYTES) -> None:
        self.description = described = describe_stream(codec, signal)
        self.encoder = IntegerEncoder.of(
            packet_model(described.method, described.fingerprint, described.setup, codec)
        )
        self.packet_bytes = packet_bytes
        values = math.ceil((HEAD_BITS + _ZEROS_BITS + _FEWEST_BITS * self.encoder.count) / 8)
        least = OVERHEAD + LENGTH_BYTES + max(values, len(bytes(described)))
        if least > MOST_BYTES:
            raise CslearnError(
                f"{self.encoder.count} values a window do not fit a packet of {MOST_BYTES} bytes. "
                "Choose a shorter window or fewer measurements."
                if values > len(bytes(described))
                else f"The name and unit do not fit a packet of {MOST_BYTES} bytes. Shorten them."
            )
        if not least <= packet_bytes <= MOST_BYTES:
            raise CslearnError(f"--packet-bytes must be from {least} to {MOST_BYTES}, not {packet_bytes}.")

    def packets(self, counts: ArrayLike, session: int = 0) -> Iterator[bytes]:
        """Yield the packets for int16 counts that are pushed and then flushed."""
        samples, window = np.asarray(counts, np.int64), self.encoder.window
        described, tag = bytes(self.description), self.description.tag
        sequence, unfilled = 0, 0
        for start in range(0, max(len(samples), 1), window):
            if sequence % DESCRIPTION_PERIOD == 0:
                yield bytes(Packet(Kind.DESCRIPTION, session, sequence, described))
            if not len(samples):
                break
            unfilled = max(start + window - len(samples), 0)
            head = unfilled.to_bytes(LENGTH_BYTES, "little") if unfilled else b""
            filled = np.pad(samples[start : start + window], (0, unfilled), "edge")
            body = head + self._payload(filled, 8 * (self.packet_bytes - OVERHEAD - len(head)))
            yield bytes(Packet(Kind.SHORT_WINDOW if unfilled else Kind.WINDOW, session, sequence, body, tag))
            sequence += 1
        yield bytes(
            Packet(Kind.CLOSING, session, sequence, unfilled.to_bytes(LENGTH_BYTES, "little") + described)
        )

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
            step = min(step + 1 + RUNGS_AN_OCTAVE * excess // encoder.count, _COARSEST)
