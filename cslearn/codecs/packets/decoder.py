"""The streaming decoder: one sensor's packets in, its samples out."""

import os
import zlib
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.packets.description import Description, Signal
from cslearn.codecs.packets.framing import MOST_BYTES, Kind, Packet, find_packet
from cslearn.codecs.packets.models import (
    PacketModel,
    describe_stream,
    packet_model,
    sends_packets,
    training_signal,
)
from cslearn.codecs.packets.payload import Payload
from cslearn.codecs.packets.timeline import Timeline
from cslearn.codecs.registry import load_model
from cslearn.errors import CslearnError, DamagedError

LENGTH_BYTES = 2  # of the sample count that begins a short window and a closing packet
# Bytes that pass no checksum may only lack their description. This many span several of its repeats.
_HELD_BYTES = 2**16
_KNOWN_DESCRIPTIONS = 8  # each costs a checksum at every damaged byte
_BATCH = 256


@dataclass(frozen=True, eq=False)
class Stretch:
    """One window of a sensor's signal, or one gap in it.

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
        if wait is not None and wait < 0:
            raise CslearnError(f"wait counts windows: give 0 or more, or None, not {wait}.")
        self._codec = model if model is None or isinstance(model, Codec) else load_model(model)
        self._timeline = Timeline(wait)
        self._most_held = None if wait is None else _HELD_BYTES
        self._unread, self._held = b"", bytearray()
        self._streams: dict[int, tuple[Signal, PacketModel]] = {}
        self._tags: list[int] = []
        if usual := usual_description(self._codec):
            self._learn(usual, usual.tag)

    def feed(self, data: bytes | bytearray | memoryview) -> list[Stretch]:
        """Take a packet, or any piece of a stream of them, and return the stretches that are now due.

        Raises `CslearnError` if the stream names a model that is not at hand; no other bytes are lost.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise CslearnError(f"feed takes bytes, not {type(data).__name__}.")
        unread, at = self._unread + data, 0
        try:
            while found := find_packet(unread, at, self._tags):
                packet, start, end = found
                self._held += unread[at:start]
                at = end
                if packet.kind < Kind.DESCRIPTION:
                    self._take_window(packet)
                elif self._take_description(packet):  # what was held came first, and may now be read
                    unread, at, self._held = bytes(self._held) + unread[start:], 0, bytearray()
            hopeless = max(at, len(unread) - MOST_BYTES)
            self._held += unread[at:hopeless]
            at = hopeless
        finally:
            self._unread = unread[at:]
            if self._most_held:
                del self._held[: -self._most_held]
        return self._decode_ready()

    def finish(self) -> list[Stretch]:
        """Return what was waiting for late packets. More may be fed afterwards."""
        self._timeline.drain()
        return self._decode_ready()

    def _take_description(self, packet: Packet) -> bool:
        """Return whether it is new, in which case the packet must be read again after what was held."""
        body = packet.body[LENGTH_BYTES:] if packet.kind == Kind.CLOSING else packet.body
        tag = zlib.crc32(body)
        if tag not in self._tags:
            self._learn(Description.read(body), tag)
            return True
        window, unfilled = self._streams[tag][1].window, int.from_bytes(packet.body[:LENGTH_BYTES], "little")
        if packet.kind == Kind.CLOSING and unfilled < window:
            self._timeline.close(packet._replace(tag=tag), window, unfilled)
        return False

    def _learn(self, described: Description, tag: int) -> None:
        model = packet_model(described.method, described.fingerprint, described.setup, self._codec)
        self._streams[tag] = described.signal, model
        self._tags = [tag, *self._tags][:_KNOWN_DESCRIPTIONS]

    def _take_window(self, packet: Packet) -> None:
        model = self._streams[packet.tag][1]
        length, body = model.window, packet.body
        if packet.kind == Kind.SHORT_WINDOW:
            length, body = length - int.from_bytes(body[:LENGTH_BYTES], "little"), body[LENGTH_BYTES:]
        try:
            payload = Payload.read(body, model.count, scaled=model.scaled)
        except DamagedError:  # noise that passed the checksum: its window stays missing
            return
        if length > 0:
            self._timeline.add(packet, model.window, length, payload)

    def _decode_ready(self) -> list[Stretch]:
        slots, self._timeline.ready = self._timeline.ready, []
        stretches = []
        for first in range(0, len(slots), _BATCH):
            for tag, grouped in groupby(slots[first : first + _BATCH], lambda slot: slot.tag):
                (signal, model), batch = self._streams[tag], list(grouped)
                payloads = [slot.payload for slot in batch if slot.payload]
                windows = iter(model.counts(payloads) if payloads else ())
                for slot in batch:
                    counts = next(windows)[: slot.length] if slot.payload else None
                    stretches.append(Stretch(slot.run, slot.start, slot.length, counts, signal))
        return stretches


def usual_description(codec: Codec | None) -> Description | None:
    """Return the description of an export with no options, whose windows so need no opening packet."""
    signal = training_signal(codec) if codec and sends_packets(codec) else None
    return describe_stream(codec, signal) if codec and signal else None
