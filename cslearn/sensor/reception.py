"""From a sensor's bytes, however they were cut, damaged or reordered, to its windows in order."""

import zlib
from contextlib import suppress

from cslearn.codecs.base import Codec
from cslearn.coding.binary import Reader
from cslearn.methods.neural_sensor.decoder import Frame, extent_of
from cslearn.methods.neural_sensor.model import StreamModel
from cslearn.runtime.errors import DamagedError
from cslearn.sensor.description import Description
from cslearn.sensor.framing import MOST_BYTES, Kind, Packet, find_packet
from cslearn.sensor.parts import Joiner, Part, PartKind
from cslearn.sensor.source import Source, usual_description
from cslearn.sensor.timeline import Slot, Timeline
from cslearn.sensor.window_body import UNFILLED, Window

# Bytes that pass no checksum may only lack their description. This many span several of its repeats.
_HELD_BYTES = 2**16
_KEPT_DESCRIPTIONS = 8  # each costs a checksum at every damaged byte


class Reception:
    """All that `StreamDecoder` does but run the model."""

    def __init__(self, codec: Codec | None, wait: int | None) -> None:
        self._codec = codec
        self._timeline, self._joiner = Timeline(wait), Joiner(wait)
        self._most_held = None if wait is None else _HELD_BYTES
        self._unread, self._held = b"", bytearray()
        self._sources: dict[int, Source] = {}
        self._tags: tuple[list[int], list[int]] = [], []  # of each version
        if usual := usual_description(codec):
            self._learn(usual, usual.tag)

    def feed(self, data: bytes | bytearray | memoryview) -> list[Slot]:
        unread, at = self._unread + data, 0
        try:
            while found := find_packet(unread, at, *self._tags):
                packet, start, end = found
                self._held += unread[at:start]
                at = end
                if self._take(packet):  # what was held came first, and may now be read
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
        for frame in self._joiner.drain():
            self._take_joined(frame)
        self._timeline.drain()
        return slots + self._timeline.take()

    def _take(self, packet: Packet | Part) -> bool:
        """Return whether it gave a new description, and so must be read again after what was held."""
        if isinstance(packet, Part):
            news = [self._take_joined(joined) for joined in self._joiner.add(packet)]
            return any(news)
        if packet.kind >= Kind.DESCRIPTION:
            return self._take_description(packet, 1)
        self._take_window(packet)
        return False

    def _take_joined(self, part: Part) -> bool:
        packet = Packet(Kind.WINDOW, part.session, part.sequence, part.body, part.tag)
        with suppress(DamagedError):  # noise that passed the checksum
            if part.kind == PartKind.DESCRIPTION:
                return part.last and self._take_description(packet, 2)
            source = self._sources.get(part.tag)
            if source and part.kind == PartKind.CLOSING:
                self._timeline.close(packet, source, Reader(part.body).unsigned(source.window - 1))
            elif source and isinstance(source.model, StreamModel):
                frame = Frame(part.sequence, part.body, part.last)
                window = Window(extent_of(source.model, frame).length, payload=frame)
                self._timeline.add(packet, source, window, whole=frame.whole)
        return False

    def _take_description(self, packet: Packet, version: int) -> bool:
        body = packet.body[UNFILLED.size :] if packet.kind == Kind.CLOSING else packet.body
        tag = zlib.crc32(body)
        if tag not in self._sources:
            self._learn(Description.read(body, version), tag)
            return True
        source = self._sources[tag]
        if packet.kind == Kind.CLOSING and (short := UNFILLED.unpack_from(packet.body)[0]) < source.window:
            self._timeline.close(packet._replace(tag=tag), source, short)
        return False

    def _learn(self, described: Description, tag: int) -> None:
        sources = [(tag, Source.of(described, self._codec)), *self._sources.items()]
        self._sources = dict(sources[:_KEPT_DESCRIPTIONS])
        self._tags = [], []
        for known, source in self._sources.items():
            self._tags[isinstance(source.model, StreamModel)].append(known)

    def _take_window(self, packet: Packet) -> None:
        source = self._sources[packet.tag]
        assert not isinstance(source.model, StreamModel)
        try:
            window = Window.read(packet, source.window, source.model.count, scaled=source.model.scaled)
        except DamagedError:  # noise that passed the checksum: its window stays missing
            return
        self._timeline.add(packet, source, window)
