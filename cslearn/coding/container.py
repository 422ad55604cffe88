"""The `.csl` container: a checksummed header, then checksummed blocks. See docs/formats.md."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from cslearn.coding.binary import Reader, Writer
from cslearn.coding.metadata import ChannelInfo, Metadata
from cslearn.runtime.errors import CslearnError, DamagedError

MAGIC = b"CSL"
VERSION = 1
MOST_HEADER_BYTES = 2**24
MOST_BLOCKS = 2**20
MOST_BLOCK_SAMPLES = 2**24  # over all the channels of a stream
_CHECKSUM = 4
# Deflate starts from these words, so that even a short header shrinks. Part of the format: never edit.
_WORDS = (
    b"edf.transducer edf.prefilter edf.physical edf.digital edf.patient edf.recording wfdb.format "
    b"Startdate X "
    b"Diagnosis Medications Pressure RESP PLETH PPG EEG aVR aVL aVF MLII V1 V2 V5 n/a date: Age: Sex: female "
    b"\x03ECG\x02uV\x02mV\x07wavelet\x00\x01\x00\x00\x00\x00\x00\x00\x01\x04beat\x04"
)


@dataclass(frozen=True)
class Stream:
    """Channels of one length that are coded together, in blocks that decode independently.

    `method` and the weights' `fingerprint` name the decoder, and `setup` holds whatever else it
    needs. Each block covers `block_length` samples of every channel; the last covers the rest.
    """

    method: str
    fingerprint: bytes
    channels: tuple[int, ...]
    block_length: int
    setup: bytes
    blocks: Sequence[bytes]

    @property
    def size(self) -> int:
        """The bytes that this stream adds to a file, before the header is deflated."""
        return len(bytes(self.describe(Writer()))) + sum(len(block) + _CHECKSUM for block in self.blocks)

    def describe(self, out: Writer) -> Writer:
        out.text(self.method).blob(self.fingerprint).unsigned(len(self.channels))
        for index in self.channels:
            out.unsigned(index)
        out.unsigned(self.block_length).blob(self.setup)
        for block in self.blocks:
            out.unsigned(len(block))
        return out


def pack(metadata: Metadata, streams: Sequence[Stream]) -> bytes:
    """Lay out a `.csl` file."""
    out = Writer()
    metadata.write(out)
    out.unsigned(len(streams))
    for stream in streams:
        stream.describe(out)
    header = bytes(out)
    if len(header) > MOST_HEADER_BYTES or sum(len(stream.blocks) for stream in streams) > MOST_BLOCKS:
        raise CslearnError("The recording has too many gaps, annotations or blocks for one file. Split it.")
    deflater = zlib.compressobj(9, wbits=-15, zdict=_WORDS)
    deflated = deflater.compress(header) + deflater.flush()
    stored = min(header, deflated, key=len)
    head = bytes(Writer().raw(MAGIC).unsigned(VERSION).unsigned(2 * len(stored) + (stored is deflated)))
    parts = [head, stored, _checksum(head + stored, 0)]
    for number, block in enumerate((block for stream in streams for block in stream.blocks), 1):
        parts += [block, _checksum(block, number)]
    return b"".join(parts)


@dataclass(frozen=True)
class Container:
    """An opened `.csl` file. Only the header has been read; each block is checked as it is taken."""

    metadata: Metadata
    streams: tuple[Stream, ...]
    size: int  # as the header gives it


def unpack(data: bytes | memoryview, *, allow_cut: bool = False) -> Container:
    """Open a `.csl` file, which may be memory-mapped."""
    outer = Reader(data)
    if bytes(data[: len(MAGIC)]) != MAGIC:
        raise DamagedError("This is not a .csl file, or its first bytes are damaged.")
    outer.raw(len(MAGIC))
    version = outer.unsigned()
    if version != VERSION:
        raise DamagedError(
            f"The file claims format version {version} and this cslearn reads {VERSION}: "
            "it is damaged, or needs a newer cslearn."
        )
    size, deflated = divmod(outer.unsigned(2 * MOST_HEADER_BYTES + 1, "as its header size"), 2)
    header = outer.raw(size)
    if _checksum(data[: outer.position], 0) != outer.raw(_CHECKSUM):
        raise DamagedError("The header fails its checksum: the file is damaged. Restore it from a copy.")
    source = Reader(_inflate(header) if deflated else header)
    metadata = Metadata.read(source)
    described, position, number = [], outer.position, 1
    for _ in range(source.unsigned(len(metadata.channels), "streams")):
        method, fingerprint = source.text(), source.blob()
        channels = tuple(source.unsigned(len(metadata.channels) - 1) for _ in range(source.count()))
        length = _shared_length([metadata.channels[index] for index in channels])
        block_length = source.unsigned(MOST_BLOCK_SAMPLES // len(channels), "samples a block")
        setup = source.blob()
        if not block_length:
            raise DamagedError("The header claims empty blocks: it is damaged.")
        if (blocks := number - 1 - (-length // block_length)) > MOST_BLOCKS:
            raise DamagedError(f"The header claims {blocks:,} blocks, past the limit of {MOST_BLOCKS:,}.")
        places = []
        for _ in range(0, length, block_length):
            places.append((number, position, source.unsigned()))
            position, number = position + places[-1][2] + _CHECKSUM, number + 1
        described.append(((method, fingerprint, channels, block_length, setup), places))
    streams = [Stream(*fields, _Blocks(data, places, len(data) - position)) for fields, places in described]
    if sorted(index for stream in streams for index in stream.channels) != [*range(len(metadata.channels))]:
        raise DamagedError("The header's streams do not cover its channels: it is damaged.")
    if position != len(data) and not allow_cut:
        raise DamagedError(
            f"The file has {len(data):,} bytes where its header gives {position:,}: it is cut or damaged. "
            "--salvage recovers its sound blocks."
        )
    return Container(metadata, tuple(streams), position)


class _Blocks(Sequence[bytes]):
    """A stream's blocks, by (number, start, size). The file is `surplus` bytes longer than it should be."""

    def __init__(self, data: bytes | memoryview, places: list[tuple[int, int, int]], surplus: int) -> None:
        self._data, self._places, self._surplus = data, places, surplus

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: int) -> bytes:  # type: ignore[override]
        number, start, size = self._places[index]
        # Behind a place where bytes were lost or added, blocks keep their distance from the end.
        for at in (start, start + self._surplus):
            if 0 <= at <= len(self._data) - size - _CHECKSUM:
                stored = bytes(self._data[at : at + size + _CHECKSUM])
                if _checksum(stored[:size], number) == stored[size:]:
                    return stored[:size]
        raise DamagedError(
            f"Block {number} fails its checksum: the file is damaged. --salvage recovers any sound blocks."
        )


def _checksum(data: bytes | memoryview, number: int) -> bytes:
    # Starting from the block's number exposes blocks that have changed places.
    return zlib.crc32(data, number).to_bytes(_CHECKSUM, "little")


def _inflate(stored: bytes) -> bytes:
    try:
        header = zlib.decompressobj(wbits=-15, zdict=_WORDS).decompress(stored, MOST_HEADER_BYTES + 1)
    except zlib.error:
        raise DamagedError("The header does not inflate: the file is damaged.") from None
    if len(header) > MOST_HEADER_BYTES:
        raise DamagedError(f"The header inflates past the limit of {MOST_HEADER_BYTES:,} bytes.")
    return header


def _shared_length(channels: list[ChannelInfo]) -> int:
    lengths = {info.length for info in channels}
    if len(lengths) != 1:
        raise DamagedError("The header joins channels of different lengths: it is damaged.")
    return lengths.pop()
