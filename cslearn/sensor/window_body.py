"""The body of a window's packet: which of its samples exist, and then their payload."""

from __future__ import annotations

import struct
from itertools import pairwise
from typing import NamedTuple

from cslearn.methods.neural_sensor.decoder import Frame
from cslearn.runtime.errors import DamagedError
from cslearn.sensor.framing import Kind, Packet
from cslearn.sensor.payload import Payload

MOST_GAPS = 4
UNFILLED = struct.Struct("<H")  # how far short of a whole window a flush stopped; a closing packet has it too
_EDGE_BYTES = 2
_PARTIAL_HEAD = UNFILLED.size + 1  # with the number of gaps
LONGEST_HEAD = _PARTIAL_HEAD + 2 * MOST_GAPS * _EDGE_BYTES


class Window(NamedTuple):
    """`length` samples. `edges` holds each gap's start and stop; there is no payload if all is one gap.

    The payload of version 2 is a frame, which tells of its gaps itself.
    """

    length: int
    edges: tuple[int, ...] = ()
    payload: Payload | Frame | None = None

    @property
    def blank(self) -> bool:
        return self.edges == (0, self.length)

    def pieces(self) -> list[tuple[int, int, bool]]:
        """Return each piece's start and stop, and whether its samples are known."""
        spans = enumerate(pairwise((0, *self.edges, self.length)))
        return [(start, stop, number % 2 == 0) for number, (start, stop) in spans if start < stop]

    def head(self, size: int) -> bytes:
        """Return what precedes the payload, which is nothing if all `size` samples are there."""
        if self.length == size and not self.edges:
            return b""
        edges = struct.pack(f"<B{len(self.edges)}H", len(self.edges) // 2, *self.edges)
        return UNFILLED.pack(size - self.length) + edges

    @classmethod
    def read(cls, packet: Packet, size: int, count: int, *, scaled: bool) -> Window:
        """Parse the packet of a model that makes `count` values of `size` samples."""
        window, body = cls(size), packet.body
        if packet.kind == Kind.PARTIAL:
            try:
                edges = struct.unpack_from(f"<{2 * body[UNFILLED.size]}H", body, _PARTIAL_HEAD)
            except (IndexError, struct.error):
                raise DamagedError("A packet ends inside its gaps.") from None
            window = cls(size - UNFILLED.unpack_from(body)[0], edges)
            if any(one >= other for one, other in pairwise((-1, *edges, window.length + 1))):
                raise DamagedError("A packet's gaps are out of order.")
            if window.length <= 0:
                raise DamagedError("A packet holds no samples.")
            body = body[_PARTIAL_HEAD + _EDGE_BYTES * len(edges) :]
        return window if window.blank else window._replace(payload=Payload.read(body, count, scaled=scaled))
