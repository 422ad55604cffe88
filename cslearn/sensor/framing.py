"""What surrounds every packet's body, and how packets are found in bytes that may be damaged."""

import enum
import zlib
from collections.abc import Collection
from typing import NamedTuple

MOST_BYTES = 244  # the payload of a Bluetooth LE notification in one radio frame
SEQUENCES = 2**22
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


def find_packet(data: bytes, start: int, tags: Collection[int]) -> tuple[Packet, int, int] | None:
    """Return the first whole packet from `start` on whose checksum holds, with its start and its end.

    Every byte is tried, so neither a damaged length nor a cut packet hides or delays the next one.
    """
    for at in range(start, len(data) - OVERHEAD):
        end = at + data[at]
        if not OVERHEAD < data[at] <= MOST_BYTES or end > len(data):
            continue
        covered, checksum = data[at : end - _CHECKSUM], int.from_bytes(data[end - _CHECKSUM : end], "little")
        for tag in (0,) if covered[2] % len(Kind) >= Kind.DESCRIPTION else tags:
            if zlib.crc32(covered, tag) == checksum:
                sequence, kind = divmod(int.from_bytes(covered[2:_HEADER], "little"), len(Kind))
                return Packet(Kind(kind), covered[1], sequence, covered[_HEADER:], tag), at, end
    return None
