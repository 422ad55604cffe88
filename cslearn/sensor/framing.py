"""What surrounds the body of a packet of version 1, and how any packet is found in damaged bytes."""

import enum
import zlib
from collections.abc import Collection
from typing import NamedTuple

from cslearn.methods.neural_sensor.model import FRAME_NUMBERS
from cslearn.sensor.parts import SHORTEST, Part

MOST_BYTES = 244  # the payload of a Bluetooth LE notification in one radio frame
SEQUENCES = FRAME_NUMBERS
_HEADER = 5
_CHECKSUM = 4
OVERHEAD = _HEADER + _CHECKSUM


class Kind(enum.IntEnum):
    WINDOW = 0
    PARTIAL = 1  # a window with gaps, or one that a flush cut short
    DESCRIPTION = 2
    CLOSING = 3


class Packet(NamedTuple):
    """`tag` starts the checksum and is never sent. A window's is the CRC of its stream's description, so
    it passes under no other model or setting. The packets that hold a description have the tag 0.
    """

    kind: Kind
    session: int
    sequence: int
    body: bytes
    tag: int = 0

    def __bytes__(self) -> bytes:
        place = (self.sequence % SEQUENCES * len(Kind) + self.kind).to_bytes(3, "little")
        data = bytes([OVERHEAD + len(self.body), self.session]) + place + self.body
        return data + zlib.crc32(data, self.tag).to_bytes(_CHECKSUM, "little")


def find_packet(
    data: bytes, start: int, tags: Collection[int], part_tags: Collection[int] = ()
) -> tuple[Packet | Part, int, int] | None:
    """Return the first whole packet from `start` on whose checksum holds, with its start and its end.

    `tags` are those of version 1, and `part_tags` of version 2. Every byte is tried, so neither a damaged
    length nor a cut packet hides or delays the next one.
    """
    for at in range(start, len(data) - SHORTEST + 1):
        end = at + data[at]
        if not SHORTEST <= data[at] <= MOST_BYTES or end > len(data):
            continue
        if packet := _read(data[at:end], tags) or Part.read(data[at:end], part_tags):
            return packet, at, end
    return None


def _read(packet: bytes, tags: Collection[int]) -> Packet | None:
    if len(packet) <= OVERHEAD:
        return None
    covered, checksum = packet[:-_CHECKSUM], int.from_bytes(packet[-_CHECKSUM:], "little")
    for tag in (0,) if covered[2] % len(Kind) >= Kind.DESCRIPTION else tags:
        if zlib.crc32(covered, tag) == checksum:
            sequence, kind = divmod(int.from_bytes(covered[2:_HEADER], "little"), len(Kind))
            return Packet(Kind(kind), covered[1], sequence, covered[_HEADER:], tag)
    return None
