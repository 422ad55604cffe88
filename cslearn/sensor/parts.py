"""Packets of version 2, each a whole frame or a part of one, and the joining of parts."""

from __future__ import annotations

import enum
import zlib
from collections.abc import Collection, Iterator
from typing import NamedTuple

from cslearn.coding.binary import Reader, Writer
from cslearn.methods.neural_sensor.model import FRAME_NUMBERS
from cslearn.runtime.errors import DamagedError

FEWEST_BYTES = 16  # the least limit on a packet's length: the longest header and checksum, and some body
SHORTEST = 6
_CHECKSUM = 3
_SALT = 0x02020202  # so that no packet of version 1 passes
_MOST_PARTS = 2**20
_MOST_OPEN = 4096  # frames that lack parts, on a live link


class PartKind(enum.IntEnum):
    FRAME = 0
    FRAME_PART = 1
    DESCRIPTION = 2  # always numbered as a part
    CLOSING = 3


class Part(NamedTuple):
    """`tag` is the CRC of the stream's description, or 0 in a description. It starts the checksum."""

    kind: PartKind
    session: int
    sequence: int
    body: bytes
    tag: int = 0
    place: int = 0
    last: bool = True

    def __bytes__(self) -> bytes:
        out = Writer().unsigned(self.sequence % FRAME_NUMBERS * len(PartKind) + self.kind)
        if self.kind in (PartKind.FRAME_PART, PartKind.DESCRIPTION):
            out.unsigned(2 * self.place + self.last)
        rest = bytes(out) + self.body
        data = bytes([2 + len(rest) + _CHECKSUM, self.session]) + rest
        return data + _checksum(data, self.tag)

    @classmethod
    def read(cls, packet: bytes, tags: Collection[int]) -> Part | None:
        """Return None unless the checksum holds under one of the tags."""
        covered, kind = packet[:-_CHECKSUM], packet[2] % len(PartKind)
        for tag in (0,) if kind == PartKind.DESCRIPTION else tags:
            if _checksum(covered, tag) == packet[-_CHECKSUM:]:
                source, numbered = Reader(covered[2:]), kind in (PartKind.FRAME_PART, PartKind.DESCRIPTION)
                try:
                    sequence = source.unsigned(FRAME_NUMBERS * len(PartKind) - 1) // len(PartKind)
                    place, last = divmod(source.unsigned(2 * _MOST_PARTS), 2) if numbered else (0, 1)
                except DamagedError:
                    return None
                return cls(PartKind(kind), packet[1], sequence, source.rest(), tag, place, bool(last))
        return None

    def cut(self, packet_bytes: int) -> Iterator[bytes]:
        """Yield the body in packets of at most this length."""
        if self.kind != PartKind.DESCRIPTION and len(self.body) <= self._room(packet_bytes):
            yield bytes(self)
            return
        part, at = self._replace(kind=max(self.kind, PartKind.FRAME_PART), last=False), 0
        while not part.last:
            stop = at + part._room(packet_bytes)
            part = part._replace(body=self.body[at:stop], last=stop >= len(self.body))
            yield bytes(part)
            part, at = part._replace(place=part.place + 1), stop

    def _room(self, packet_bytes: int) -> int:
        return packet_bytes - len(bytes(self._replace(body=b"")))


def _checksum(data: bytes, tag: int) -> bytes:
    return zlib.crc32(data, tag ^ _SALT).to_bytes(4, "little")[:_CHECKSUM]


class Joiner:
    """Holds parts until their frame is whole, or is given up. `wait` is `StreamDecoder`'s."""

    def __init__(self, wait: int | None) -> None:
        self._wait = wait
        self._open: dict[tuple[int, int, int], dict[int, Part]] = {}

    def add(self, part: Part) -> list[Part]:
        """Return the frames that are now done. One that is not `last` is only the start of its frame."""
        done = self._overdue(part) if self._wait is not None and self._open and part.tag else []
        if part.place == 0 and part.last:
            return [*done, part]
        key = part.tag, part.session, part.sequence
        parts = self._open.setdefault(key, {})
        if parts.setdefault(part.place, part) != part:  # the sensor began again with the same session
            parts = self._open[key] = {part.place: part}
        if (
            (final := parts.get(len(parts) - 1))
            and final.last
            and all(map(parts.__contains__, range(len(parts))))
        ):
            done += self._join(key)
        elif self._wait is not None and len(self._open) > _MOST_OPEN:
            del self._open[next(iter(self._open))]
        return done

    def drain(self) -> list[Part]:
        """Give up on every frame that lacks parts."""
        return [part for key in [*self._open] if key[0] for part in self._join(key)]

    def _overdue(self, part: Part) -> list[Part]:
        def overdue(tag: int, session: int, sequence: int) -> bool:
            age, wait = (part.sequence - sequence) % FRAME_NUMBERS, self._wait or 0
            patience = 0 if part.kind == PartKind.CLOSING else wait
            return (tag, session) != (part.tag, part.session) or patience < age < FRAME_NUMBERS // 2

        return [done for key in [*self._open] if key[0] and overdue(*key) for done in self._join(key)]

    def _join(self, key: tuple[int, int, int]) -> list[Part]:
        parts, run = self._open.pop(key), list[Part]()
        while len(run) in parts and not (run and run[-1].last):
            run.append(parts[len(run)])
        return [run[-1]._replace(body=b"".join(part.body for part in run))] if run else []
