"""The `.csl` container: a checksummed header, then checksummed blocks. See docs/formats.md."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntFlag

from cslearn.coding import annotation_blocks, original_block
from cslearn.coding.adjustment import Adjustment
from cslearn.coding.annotation_blocks import Span
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.blocks import BlockFile
from cslearn.coding.checksums import parity_size, protect
from cslearn.coding.head import MAGIC as MAGIC
from cslearn.coding.head import MOST_HEADER_BYTES, Bytes, Head, find_copy, read_head, repair_head, wrap
from cslearn.coding.metadata import ChannelInfo, Metadata, most_paused
from cslearn.coding.stream import MOST_BLOCKS, read_streams
from cslearn.coding.stream import Stream as Stream
from cslearn.runtime.errors import CslearnError, DamagedError, warn

_MOST_IN_HEADER = 256  # annotations
_STRIP = 60.0  # seconds: up to here a file of single blocks has no parity and no second header
# The share of a file that the header's copy may take: whole, or without comments and annotations.
_WHOLE_COPY, _BRIEF_COPY, _BRIEF_COPY_OF_SEVERAL = 0.0025, 0.005, 0.015
_SMALL_COPY = 256  # bytes that are always worth it where a stream has several blocks
_STREAM_BYTES = 24  # about what the streams add to a header


class _Has(IntFlag):
    """What a version 2 header adds to version 1."""

    PARITY = 1
    ADJUSTMENTS = 2
    ANNOTATIONS = 4
    ORIGINAL = 8
    COPY = 16
    LOSSES = 32  # this is a copy without the comments, the file's format fields and the header's annotations


def pack(metadata: Metadata, streams: Sequence[Stream]) -> bytes:
    """Lay out a `.csl` file: in version 1, unless it has a part that needs version 2."""
    return _pack(metadata, streams, 0)


def overhead(metadata: Metadata, size: int) -> int:
    """Return about how much of a file of `size` bytes is not its streams' sizes."""
    return len(_pack(metadata, [], size)) + _STREAM_BYTES * _is_long(metadata)


def _pack(metadata: Metadata, streams: Sequence[Stream], planned: int) -> bytes:
    blocks, notes = [block for stream in streams for block in stream.blocks], metadata.annotations
    if len(blocks) > MOST_BLOCKS:
        raise CslearnError("The recording has too many blocks for one file. Split it.")
    several = any(len(stream.blocks) > 1 for stream in streams)
    protected = several or _is_long(metadata)
    share = _BRIEF_COPY_OF_SEVERAL if len(blocks) != 1 else _BRIEF_COPY
    has, parts = _Has.PARITY if protected else _Has(0), Writer()
    if metadata.adjustments:
        has |= _Has.ADJUSTMENTS
        for index in range(len(metadata.channels)):
            metadata.adjustments.get(index, Adjustment()).write(parts)
    if len(notes) > _MOST_IN_HEADER or any(note.annotator for note in notes):
        coded = annotation_blocks.encode(notes, _clocks(metadata))
        has, metadata = has | _Has.ANNOTATIONS, replace(metadata, annotations=())
        parts.unsigned(len(coded))
        for span, block in coded:
            parts.number(span.first).number(span.last).unsigned(len(block))
            blocks.append(block)
    if metadata.original:
        has |= _Has.ORIGINAL
        blocks.append(original_block.encode(metadata.original))
        parts.unsigned(len(blocks[-1]))
    body = b"".join(
        protect(block, number, parity_size(len(block)) * protected) for number, block in enumerate(blocks, 1)
    )
    size, copy, described = max(len(body), planned), b"", _described(metadata, streams)
    if protected:
        copy = _head(described, has, parts)
        brief = replace(metadata, comments=(), annotations=(), header={})
        if len(copy) > _WHOLE_COPY * size and brief != metadata:
            copy = _head(_described(brief, streams), has | _Has.LOSSES, parts)
        if len(copy) > max(share * size, _SMALL_COPY * several):
            copy = b""
    if copy:
        has, parts = has | _Has.COPY, parts.unsigned(len(copy))
    return _head(described, has, parts) + body + copy


def _is_long(metadata: Metadata) -> bool:
    return any(info.length > _STRIP * info.rate for info in metadata.channels)


def _clocks(metadata: Metadata) -> list[float]:
    """Return the rates at which annotations may have been counted."""
    stated = [file.rate for file in metadata.original.files if file.rate] if metadata.original else []
    return sorted({*stated, *(info.rate for info in metadata.channels)})


def _described(metadata: Metadata, streams: Sequence[Stream]) -> bytes:
    out = Writer()
    metadata.write(out)
    out.unsigned(len(streams))
    for stream in streams:
        stream.describe(out)
    return bytes(out)


def _head(described: bytes, has: _Has, parts: Writer) -> bytes:
    header = described + bytes(Writer().unsigned(has)) + bytes(parts) if has else described
    if len(header) > MOST_HEADER_BYTES:
        raise CslearnError("The recording has too many gaps, annotations or blocks for one file. Split it.")
    return wrap(header, 2 if has else 1)


@dataclass(frozen=True)
class Container:
    """An opened `.csl` file. Only the header has been read; each block is checked as it is taken.

    `metadata` lacks the original files, and the annotations that have blocks of their own.
    """

    metadata: Metadata
    streams: tuple[Stream, ...]
    size: int  # as the header gives it
    file: BlockFile
    annotation_spans: tuple[Span, ...]
    annotation_blocks: Sequence[bytes]
    original_blocks: Sequence[bytes]  # one or none
    copy_size: int
    incomplete: bool  # whether the header is a copy that lacks the comments and their like

    def check_copy(self) -> None:
        """Raise if the header's copy is damaged, which nothing else would show."""
        try:
            if self.copy_size:
                read_head(self.file.data, len(self.file.data) - self.copy_size)
        except DamagedError:
            raise DamagedError(
                "The header's copy is damaged. --salvage decodes the file without it."
            ) from None


def unpack(data: Bytes, *, salvage: bool = False) -> Container:
    """Open a `.csl` file. With `salvage` it may be cut, and what can be repaired is."""
    try:
        head = read_head(data)
    except DamagedError as error:
        if not salvage:
            raise DamagedError(f"{error} --salvage may mend a damaged header.") from None
        if not (found := _other_head(data)):
            raise DamagedError(
                f"{error} No repair or copy helps, so restore the file from a backup."
            ) from None
        head = found
    source = Reader(head.header)
    metadata = Metadata.read(source)
    described = read_streams(source, metadata.channels)
    has = _Has(source.unsigned(2 * max(_Has) - 1, "as its parts") if head.version > 1 else 0)
    file = BlockFile(data, _Has.PARITY in has, salvage)
    streams = tuple(replace(stream, blocks=file.add(sizes)) for stream, sizes in described)
    if _Has.ADJUSTMENTS in has:
        metadata = replace(metadata, adjustments=_read_adjustments(source, metadata.channels))
    count = source.unsigned(annotation_blocks.MOST_BLOCKS, "blocks") if _Has.ANNOTATIONS in has else 0
    listed = [(Span(source.number(), source.number()), source.unsigned()) for _ in range(count)]
    notes = file.add([size for _, size in listed])
    original = file.add([source.unsigned()] if _Has.ORIGINAL in has else [])
    copy_size = source.unsigned() if _Has.COPY in has else 0
    size = len(data) if head.start else head.stop + file.size + copy_size
    # Behind a place where bytes were lost or added, blocks keep their distance from the end.
    starts = [head.start - file.size] if head.start else [head.stop, head.stop + len(data) - size]
    file.starts = tuple(dict.fromkeys(starts))
    if size != len(data) and not salvage:
        raise DamagedError(
            f"The file has {len(data):,} bytes where its header gives {size:,}: it is cut or damaged. "
            "--salvage recovers its sound blocks."
        )
    if head.start:
        lost = ", which lacks its comments and patient fields, and any annotations in it" * (
            _Has.LOSSES in has
        )
        warn(f"The header is damaged, so its copy is used{lost}.")
    return Container(
        metadata,
        streams,
        size,
        file,
        tuple(span for span, _ in listed),
        notes,
        original,
        copy_size,
        _Has.LOSSES in has,
    )


def _other_head(data: Bytes) -> Head | None:
    if head := repair_head(data):
        warn("The header was damaged, and is repaired.")
    return head or find_copy(data)


def _read_adjustments(source: Reader, infos: Sequence[ChannelInfo]) -> dict[int, Adjustment]:
    adjustments = {index: Adjustment.read(source, info.length) for index, info in enumerate(infos)}
    paused = sum(length for one in adjustments.values() for _, length in one.pauses)
    if paused > (most := most_paused(sum(info.length for info in infos))):
        raise DamagedError(f"The header claims pauses of {paused:,} samples, past the limit of {most:,}.")
    return adjustments
