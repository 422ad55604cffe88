"""From a `.csl` file's blocks to a recording: whole, in part, or as far as it is sound."""

import math
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import numpy as np

from cslearn.codecs import corrected
from cslearn.codecs.corrected import BlockDecoder
from cslearn.coding import annotation_blocks, original_block
from cslearn.coding.adjustment import Adjustment
from cslearn.coding.container import Container, Stream, unpack
from cslearn.coding.head import Bytes
from cslearn.recording import Annotation, Channel, Recording, channel_index, sample_span
from cslearn.recording.original import Original
from cslearn.runtime.errors import CslearnError, DamagedError, warn
from cslearn.runtime.parallel import thread_map

_BYTES_A_SAMPLE = 5  # a count and its `missing` flag

FindDecoder = Callable[[str, bytes], BlockDecoder]
Part = TypeVar("Part")


def decode(
    data: Bytes,
    find_decoder: FindDecoder,
    *,
    start: float = 0.0,
    duration: float | None = None,
    channels: Sequence[str | int] | None = None,
    salvage: bool = False,
) -> Recording:
    """Decode the blocks that hold `duration` seconds of `channels` from `start`, reading no others.

    `find_decoder` gets a stream's method and fingerprint. With `salvage`, damaged blocks are repaired, or
    else come out as missing samples, with a warning.
    """
    return decode_container(unpack(data, salvage=salvage), find_decoder, start, duration, channels)


def decode_container(
    container: Container,
    find_decoder: FindDecoder,
    start: float = 0.0,
    duration: float | None = None,
    channels: Sequence[str | int] | None = None,
) -> Recording:
    metadata, salvage = container.metadata, container.file.repair
    infos, whole = metadata.true_channels, not start and duration is None and channels is None
    keys = range(0) if channels is None else [channels] if isinstance(channels, str | int) else channels
    wanted = [channel_index([info.name for info in infos], key) for key in keys] or [*range(len(infos))]
    sample_span(1, start, duration)
    spans = {
        at: range(infos[at].length)[slice(*sample_span(infos[at].rate, start, duration))] for at in wanted
    }
    if start and infos and not any(spans.values()):
        seconds = max(infos[index].length / infos[index].rate for index in wanted)
        raise CslearnError(f"The recording lasts {seconds:g} s, so it has no samples from {start:g} s on.")
    _refuse_past_memory(sum(map(len, spans.values())))
    if whole and not salvage:
        container.check_copy()
    notes, notes_whole = read_annotations(
        container, start, math.inf if duration is None else start + duration
    )
    original = read_original(container) if whole and notes_whole else None
    decoded, sound = _decode_channels(container, find_decoder, spans)
    if repaired := len(container.file.repaired):
        warn(f"{repaired} damaged {'block is' if repaired == 1 else 'blocks are'} repaired.")
    if sound and container.size < len(container.file.data):
        warn(f"{len(container.file.data) - container.size:,} bytes that belong to no block are left out.")
    chosen = tuple(decoded[index] for index in wanted)
    recording = Recording(chosen, metadata.start, metadata.comments, notes, metadata.header)
    if original and (not sound or container.incomplete):
        original = original.without_signals()
    return recording.with_original(original) if original else recording.retimed(start, duration)


def read_annotations(
    container: Container, start: float = 0.0, end: float = math.inf
) -> tuple[tuple[Annotation, ...], bool]:
    """Return at least the annotations from `start` to `end` seconds, and whether none was lost to damage."""
    notes, lost = list(container.metadata.annotations), 0
    read = partial(annotation_blocks.decode, blocks=len(container.annotation_spans))
    for index, span in enumerate(container.annotation_spans):
        if (span.first < end and span.last >= start) or (not start and end == math.inf):
            found = _if_sound(container, container.annotation_blocks, index, read)
            notes += found or []
            lost += found is None
    if lost:
        warn(f"{lost} of {len(container.annotation_spans)} blocks of annotations are damaged or absent.")
    return tuple(notes), not lost


def read_original(container: Container) -> Original | None:
    if not container.original_blocks:
        return None
    lengths = [info.length for info in container.metadata.true_channels]
    original = _if_sound(
        container, container.original_blocks, 0, lambda one: original_block.decode(one, lengths)
    )
    if original is None:
        warn("The layout of the original files is damaged or absent, so they cannot come back byte for byte.")
    return original


def _if_sound(
    container: Container, blocks: Sequence[bytes], index: int, read: Callable[[bytes], Part]
) -> Part | None:
    try:
        return read(blocks[index])
    except DamagedError:
        if not container.file.repair:
            raise
        return None


def _decode_channels(
    container: Container, find_decoder: FindDecoder, true_spans: dict[int, range]
) -> tuple[dict[int, Channel], bool]:
    """Return a span of some channels, by index, and whether every block was sound."""
    infos = container.metadata.channels
    adjustments = {index: container.metadata.adjustments.get(index, Adjustment()) for index in true_spans}
    spans = {
        index: range(*map(adjustments[index].coded_place, (span.start, span.stop)))
        for index, span in true_spans.items()
    }
    # All are read and checked first, so that damage shows before any long work.
    jobs = [
        (stream, number, _if_sound(container, stream.blocks, number, bytes))
        for stream in container.streams
        for number in _blocks_needed(stream, [spans[index] for index in stream.channels if index in spans])
    ]
    named = {(one.method, one.fingerprint) for one in container.streams if spans.keys() & set(one.channels)}
    decoders = {key: corrected.decoder(find_decoder, *key) for key in sorted(named)}
    samples = {index: np.zeros(len(span), np.int32) for index, span in spans.items()}
    missing = {index: np.zeros(len(span), np.bool_) for index, span in spans.items()}

    def decode_block(job: tuple[Stream, int, bytes | None]) -> bool:
        stream, number, payload = job
        members, decoder = (
            [infos[index] for index in stream.channels],
            decoders[stream.method, stream.fingerprint],
        )
        first = number * stream.block_length
        length, values = min(stream.block_length, members[0].length - first), None
        if payload is not None:
            values = _if_sound(
                container, [payload], 0, lambda one: decoder.decode_block(stream.setup, one, members, length)
            )
        for row, index in enumerate(stream.channels):
            if index in spans:
                inside, outside = _overlap(range(first, first + length), spans[index])
                if values is None:
                    missing[index][outside] = True
                else:
                    infos[index].on_grid(values[row][inside], samples[index][outside])
        return values is not None

    lost = [job for job, sound in zip(jobs, thread_map(decode_block, jobs), strict=True) if not sound]
    if lost:
        first = min(_seconds(container, stream, number) for stream, number, _ in lost)
        warn(
            f"{len(lost)} of {len(jobs)} blocks are damaged or absent, the first from {first:g} s on. "
            "Their samples are marked missing."
        )
    channels = {}
    for index, span in spans.items():
        for gap in infos[index].gaps:
            _, outside = _overlap(range(*gap), span)
            samples[index][outside], missing[index][outside] = 0, True
        coded = adjustments[index].rescale(
            infos[index].channel(samples[index], missing[index]), span.start, back=True
        )
        channels[index] = adjustments[index].lengthen(coded, span, true_spans[index])
    return channels, not lost


def _seconds(container: Container, stream: Stream, number: int) -> float:
    """Return when a block begins."""
    index = stream.channels[0]
    adjustment = container.metadata.adjustments.get(index, Adjustment())
    return (
        int(adjustment.true_places(np.array(number * stream.block_length)))
        / container.metadata.channels[index].rate
    )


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
