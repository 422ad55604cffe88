"""Frames in the blocks of a `.csl` file, as the sensor coded them.

A block decodes alone, so it also holds the earlier frames that brought the templates that it uses.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cslearn.codecs.layered import block_length
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.stream import MOST_BLOCK_SAMPLES
from cslearn.methods.neural_sensor.decoder import Frame, FrameDecoder
from cslearn.methods.neural_sensor.model import FRAME_NUMBERS, Layout, StreamModel
from cslearn.methods.neural_sensor.range_coder import Integers

_LONGEST_BLOCK = 2**20


class Setup(NamedTuple):
    """With a `centre`, frames hold counts less that, and within the channel's range. A sensor's have none."""

    layout: Layout
    centre: int | None = None

    def __bytes__(self) -> bytes:
        out = self.layout.write(Writer())
        return bytes(out if self.centre is None else out.signed(self.centre))

    @classmethod
    def read(cls, data: bytes) -> Setup:
        source = Reader(data)
        return cls(
            Layout.read(source), min(max(source.signed(), -(2**31)), 2**31) if source.remaining else None
        )


class Placed(NamedTuple):
    """A frame of a run, and the sample at which it starts."""

    run: int
    start: int
    frame: Frame


def frames_in_block(layout: Layout, length: int, rate: float) -> int:
    return max(
        block_length(length, rate, min(_LONGEST_BLOCK, MOST_BLOCK_SAMPLES // layout.leads)) // layout.frame, 1
    )


def pack_block(frames: Iterable[Placed], size: int) -> bytes:
    """Each frame follows its length and two flags: whether it is cut short, and whether it says where it is.

    It does so only if it does not follow the last. Starts count from the block's.
    """
    out, expected = Writer(), (0, 0, 0)
    for run, start, frame in frames:
        jump = (run, start, frame.number) != expected
        out.unsigned(4 * len(frame.data) + 2 * (not frame.whole) + jump)
        if jump:
            out.unsigned(run).signed(start).unsigned(frame.number)
        out.raw(frame.data)
        expected = run, start + size, (frame.number + 1) % FRAME_NUMBERS
    return bytes(out)


def unpack_block(payload: bytes, size: int) -> Iterator[Placed]:
    source, (run, start, number) = Reader(payload), (0, 0, 0)
    while source.remaining:
        length, flags = divmod(source.unsigned(), 4)
        if flags & 1:
            run, start, number = source.unsigned(), source.signed(), source.unsigned(FRAME_NUMBERS - 1)
        yield Placed(run, start, Frame(number, source.raw(length), not flags & 2))
        start, number = start + size, (number + 1) % FRAME_NUMBERS


def blocks_of(model: StreamModel, frames: Sequence[Placed], length: int, total: int) -> list[bytes]:
    """Share a capture's frames, which are in order, among blocks of `length` samples."""
    members: list[set[int]] = [set() for _ in range(0, total, length)]
    for index, (one, decoded, sources) in enumerate(_decoded(model, frames)):
        if decoded.shape[1]:
            for block in {one.start // length, (one.start + decoded.shape[1] - 1) // length}:
                members[block] |= {index, *sources}
    shifted = (
        [frames[index]._replace(start=frames[index].start - block * length) for index in sorted(own)]
        for block, own in enumerate(members)
    )
    return [pack_block(own, model.layout.frame) for own in shifted]


def decode_block(
    model: StreamModel, payload: bytes, length: int, limits: list[tuple[int, int]] | None
) -> Integers:
    """Return `[leads, length]` counts, zero where no frame gives them."""
    counts = np.zeros((model.layout.leads, length), np.int64)
    run, decoder = 0, FrameDecoder(model, limits)
    for one in unpack_block(payload, model.layout.frame):
        if one.run != run:
            run, decoder = one.run, FrameDecoder(model, limits)
        decoded = decoder.decode(one.frame).counts
        low, high = max(one.start, 0), min(one.start + decoded.shape[1], length)
        if low < high:
            counts[:, low:high] = decoded[:, low - one.start : high - one.start]
    return counts


def _decoded(model: StreamModel, frames: Sequence[Placed]) -> Iterator[tuple[Placed, Integers, list[int]]]:
    """Yield each frame with its counts, and the indices of the frames that it needs."""
    run, decoder, indices = 0, FrameDecoder(model), dict[Frame, int]()
    for index, one in enumerate(frames):
        if one.run != run:
            run, decoder = one.run, FrameDecoder(model)
        indices[one.frame], decoded = index, decoder.decode_or_skip(one.frame)
        yield one, decoded.counts, [indices[source] for source in decoded.sources]
