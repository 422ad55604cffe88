"""From a sensor's bytes, however they were cut, damaged or reordered, to its windows in order."""

import zlib

from cslearn.codecs.base import Codec
from cslearn.runtime.errors import DamagedError
from cslearn.sensor.description import Description
from cslearn.sensor.framing import MOST_BYTES, Kind, Packet, find_packet
from cslearn.sensor.models import Source, usual_description
from cslearn.sensor.timeline import Slot, Timeline
from cslearn.sensor.window_body import UNFILLED, Window

# Bytes that pass no checksum may only lack their description. This many span several of its repeats.
_HELD_BYTES = 2**16
_KEPT_DESCRIPTIONS = 8  # each costs a checksum at every damaged byte


class Reception:
    """All that `StreamDecoder` does but run the model."""

    def __init__(self, codec: Codec | None, wait: int | None) -> None:
        self._codec = codec
        self._timeline = Timeline(wait)
        self._most_held = None if wait is None else _HELD_BYTES
        self._unread, self._held = b"", bytearray()
        self._sources: dict[int, Source] = {}
        if usual := usual_description(codec):
            self._learn(usual, usual.tag)

    def feed(self, data: bytes | bytearray | memoryview) -> list[Slot]:
        unread, at = self._unread + data, 0
        try:
            while found := find_packet(unread, at, self._sources):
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
        return self._timeline.take()

    def finish(self) -> list[Slot]:
        slots = self.feed(b"")  # an error may have left packets unread
        self._timeline.drain()
        return slots + self._timeline.take()

    def _take_description(self, packet: Packet) -> bool:
        """Return whether it is new, in which case the packet must be read again after what was held."""
        body = packet.body[UNFILLED.size :] if packet.kind == Kind.CLOSING else packet.body
        tag = zlib.crc32(body)
        if tag not in self._sources:
            self._learn(Description.read(body), tag)
            return True
        source = self._sources[tag]
        if (
            packet.kind == Kind.CLOSING
            and (short := UNFILLED.unpack_from(packet.body)[0]) < source.model.window
        ):
            self._timeline.close(packet._replace(tag=tag), source, short)
        return False

    def _learn(self, described: Description, tag: int) -> None:
        sources = [(tag, Source.of(described, self._codec)), *self._sources.items()]
        self._sources = dict(sources[:_KEPT_DESCRIPTIONS])

    def _take_window(self, packet: Packet) -> None:
        source = self._sources[packet.tag]
        try:
            window = Window.read(packet, source.model.window, source.model.count, scaled=source.model.scaled)
        except DamagedError:  # noise that passed the checksum: its window stays missing
            return
        self._timeline.add(packet, source, window)
