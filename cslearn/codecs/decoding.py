"""From a `.csl` file's blocks to a recording: whole, in part, or as far as it is sound."""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.container import Stream, unpack
from cslearn.coding.metadata import ChannelInfo
from cslearn.errors import CslearnError, DamagedError, warn
from cslearn.parallel import thread_map
from cslearn.recording import Recording, sample_span


class BlockDecoder(Protocol):
    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray: ...


def decode(
    data: bytes | memoryview,
    find_decoder: Callable[[str, bytes], BlockDecoder],
    *,
    start: float = 0.0,
    duration: float | None = None,
    salvage: bool = False,
) -> Recording:
    """Decode the blocks that hold `duration` seconds from `start`, reading no others.

    `find_decoder` gets a stream's method and fingerprint. With `salvage`, damaged and absent blocks
    come out as missing samples, with a warning.
    """
    container = unpack(data, allow_cut=salvage)
    infos = container.metadata.channels
    spans = [range(info.length)[slice(*sample_span(info.rate, start, duration))] for info in infos]
    if start and not any(spans):
        seconds = max((info.length / info.rate for info in infos), default=0)
        raise CslearnError(f"The recording lasts {seconds:g} s, so it has no samples from {start:g} s on.")
    wanted = {(stream.method, stream.fingerprint) for stream in container.streams}
    decoders = {key: find_decoder(*key) for key in sorted(wanted)}
    samples = [np.zeros(len(span), np.int32) for span in spans]
    missing = [np.zeros(len(span), np.bool_) for span in spans]

    def decode_block(job: tuple[Stream, int]) -> bool:
        stream, number = job
        members = [infos[index] for index in stream.channels]
        first = number * stream.block_length
        length = min(stream.block_length, members[0].length - first)
        try:
            payload = stream.blocks[number]
            values = decoders[stream.method, stream.fingerprint].decode_block(
                stream.setup, payload, members, length
            )
        except DamagedError:
            if not salvage:
                raise
            values = None
        for row, index in enumerate(stream.channels):
            inside, outside = _overlap(range(first, first + length), spans[index])
            if values is None:
                missing[index][outside] = True
            else:
                samples[index][outside] = infos[index].on_grid(values[row][inside])
        return values is not None

    jobs = [
        (stream, number)
        for stream in container.streams
        for number in _blocks_needed(stream, [spans[index] for index in stream.channels])
    ]
    lost = thread_map(decode_block, jobs).count(False)
    if lost:
        warn(f"{lost} of {len(jobs)} blocks are damaged or absent. Their samples are marked missing.")
    elif container.size < len(data):
        warn(f"{len(data) - container.size:,} bytes after the last block were left out.")
    for info, span, counts, flags in zip(infos, spans, samples, missing, strict=True):
        for gap in info.gaps:
            _, outside = _overlap(range(*gap), span)
            counts[outside], flags[outside] = 0, True
    channels = [info.channel(*arrays) for info, *arrays in zip(infos, samples, missing, strict=True)]
    return container.metadata.recording(channels).retimed(start, duration)


def _blocks_needed(stream: Stream, spans: list[range]) -> range:
    spans = [span for span in spans if span]
    if not spans:
        return range(0)
    first, last = min(span[0] for span in spans), max(span[-1] for span in spans)
    return range(first // stream.block_length, last // stream.block_length + 1)


def _overlap(piece: range, span: range) -> tuple[slice, slice]:
    """Return where two stretches overlap, counted from the start of each."""
    start = max(piece.start, span.start)
    stop = max(start, min(piece.stop, span.stop))
    return slice(start - piece.start, stop - piece.start), slice(start - span.start, stop - span.start)
