"""Channels that are coded together, and their entry in a `.csl` header."""

from collections.abc import Sequence
from dataclasses import dataclass

from cslearn.coding.binary import Reader, Writer
from cslearn.coding.checksums import CHECKSUM, parity_size
from cslearn.coding.metadata import ChannelInfo
from cslearn.runtime.errors import DamagedError

MOST_BLOCKS = 2**20
MOST_BLOCK_SAMPLES = 2**24  # over all the channels of a stream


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
        stored = (len(block) + CHECKSUM + parity_size(len(block)) for block in self.blocks)
        return len(bytes(self.describe(Writer()))) + sum(stored)

    def describe(self, out: Writer) -> Writer:
        out.text(self.method).blob(self.fingerprint).unsigned(len(self.channels))
        for index in self.channels:
            out.unsigned(index)
        out.unsigned(self.block_length).blob(self.setup)
        for block in self.blocks:
            out.unsigned(len(block))
        return out


def read_streams(source: Reader, infos: Sequence[ChannelInfo]) -> list[tuple[Stream, list[int]]]:
    """Return each stream without its blocks, and their sizes."""
    streams, blocks = [], 0
    for _ in range(source.unsigned(len(infos), "streams")):
        method, fingerprint = source.text(), source.blob()
        channels = tuple(source.unsigned(len(infos) - 1) for _ in range(source.count()))
        length = _shared_length([infos[index] for index in channels])
        block_length = source.unsigned(MOST_BLOCK_SAMPLES // len(channels), "samples a block")
        setup = source.blob()
        if not block_length:
            raise DamagedError("The header claims empty blocks: it is damaged.")
        if (blocks := blocks - (-length // block_length)) > MOST_BLOCKS:
            raise DamagedError(f"The header claims {blocks:,} blocks, past the limit of {MOST_BLOCKS:,}.")
        sizes = [source.unsigned() for _ in range(0, length, block_length)]
        streams.append((Stream(method, fingerprint, channels, block_length, setup, ()), sizes))
    if sorted(index for stream, _ in streams for index in stream.channels) != [*range(len(infos))]:
        raise DamagedError("The header's streams do not cover its channels: it is damaged.")
    return streams


def _shared_length(channels: list[ChannelInfo]) -> int:
    lengths = {info.length for info in channels}
    if len(lengths) != 1:
        raise DamagedError("The header joins channels of different lengths: it is damaged.")
    return lengths.pop()
