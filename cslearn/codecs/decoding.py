"""From a `.csl` file's blocks to a recording: whole, in part, or as far as it is sound."""

import os
from collections.abc import Callable

import numpy as np

from cslearn.codecs import corrected
from cslearn.codecs.corrected import BlockDecoder
from cslearn.coding.container import Stream, unpack
from cslearn.coding.metadata import ChannelInfo
from cslearn.recording import Recording, sample_span
from cslearn.runtime.errors import CslearnError, DamagedError, warn
from cslearn.runtime.parallel import thread_map

_BYTES_A_SAMPLE = 5  # a count and its `missing` flag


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
    _refuse_past_memory(sum(map(len, spans)))
    jobs = [
        (stream, number)
        for stream in container.streams
        for number in _blocks_needed(stream, [spans[index] for index in stream.channels])
    ]
    if not salvage:
        for stream, number in jobs:
            stream.blocks[number]  # checks it, so that damage shows before any long work
    wanted = {(stream.method, stream.fingerprint) for stream in container.streams}
    decoders = {key: corrected.decoder(find_decoder, *key) for key in sorted(wanted)}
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

    lost = [job for job, sound in zip(jobs, thread_map(decode_block, jobs), strict=True) if not sound]
    if lost:
        first = min(number * stream.block_length / infos[stream.channels[0]].rate for stream, number in lost)
        warn(
            f"{len(lost)} of {len(jobs)} blocks are damaged or absent, the first from {first:g} s on. "
            "Their samples are marked missing."
        )
    elif container.size < len(data):
        warn(f"{len(data) - container.size:,} bytes that belong to no block are left out.")
    for info, span, counts, flags in zip(infos, spans, samples, missing, strict=True):
        for gap in info.gaps:
            _, outside = _overlap(range(*gap), span)
            counts[outside], flags[outside] = 0, True
    channels = list(map(ChannelInfo.channel, infos, samples, missing))
    return container.metadata.recording(channels).retimed(start, duration)


def _refuse_past_memory(samples: int) -> None:
    """Raise before allocating, since the system would grant the memory and then kill the process."""
    if hasattr(os, "sysconf"):
        needed, present = _BYTES_A_SAMPLE * samples, os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        if needed > present * 3 // 4:
            raise CslearnError(
                f"Its {samples:,} samples need {needed / 1e9:.1f} GB, and this machine has "
                f"{present / 1e9:.1f}. Decode it in parts with --start and --duration."
            )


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
