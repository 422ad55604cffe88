"""Streams with corrections: another method's blocks, each behind the corrections that keep its bounds.

The method is named `<method>+`. The setup holds each channel's bound in counts, then the method's own.
A block holds the length of its corrections, the corrections, then the method's own block.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.tolerance import Bounds, mean_window
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo

# The kernels are imported where they are used, since `cslearn info` and --help need not wait for numba.
if TYPE_CHECKING:
    from cslearn.coding.corrections import Corrections

MARK = "+"
_LARGEST_BOUND = 2**33


class BlockDecoder(Protocol):
    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray: ...


def decoder(find: Callable[[str, bytes], BlockDecoder], method: str, fingerprint: bytes) -> BlockDecoder:
    """Return a stream's decoder. `find` gives that of a method without corrections."""
    base = find(method.removesuffix(MARK), fingerprint)
    return _Decoder(base) if method.endswith(MARK) else base


def checked_bytes(
    found: Sequence[Corrections],
    samples: Iterable[NDArray],
    present: Iterable[NDArray[np.bool_]],
    infos: Sequence[ChannelInfo],
    bounds: Sequence[Bounds],
) -> bytes:
    """Return a block's corrections, once the samples that they decode to are seen to keep their bounds."""
    from cslearn.coding import corrections

    data, rows = corrections.encode(found)
    for row, original, real, info, bound in zip(rows, samples, present, infos, bounds, strict=True):
        edge = min(bound.window, len(row)) - 1  # means that reach into the next block
        errors = np.pad(original.astype(np.int64) - info.on_grid(row), edge)
        if not bound.hold(errors, ~np.pad(real, edge)):
            raise AssertionError(f"The corrections leave channel {info.name} outside its bounds.")
    return data


def with_corrections(stream: Stream, bounds: Sequence[Bounds], blocks: Sequence[bytes]) -> Stream:
    """Join a stream and each of its blocks' corrections. One that needs none stays as it is."""
    if not any(blocks):
        return stream
    setup = Writer()
    for bound in bounds:
        setup.unsigned(bound.sample)
    joined = [bytes(Writer().blob(ours).raw(base)) for ours, base in zip(blocks, stream.blocks, strict=True)]
    return replace(stream, method=stream.method + MARK, setup=bytes(setup.raw(stream.setup)), blocks=joined)


@dataclass(frozen=True)
class _Decoder:
    base: BlockDecoder

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        from cslearn.coding import corrections

        source, block = Reader(setup), Reader(payload)
        bounds = [source.unsigned(_LARGEST_BOUND, "counts as a bound") for _ in channels]
        data = block.blob()
        rows = self.base.decode_block(source.rest(), block.rest(), channels, length)
        window = mean_window(channels[0].rate)
        empty = [
            corrections.Corrections.none(info.on_grid(row), bound, window)
            for row, info, bound in zip(rows, channels, bounds, strict=True)
        ]
        return np.array(corrections.decode(data, empty))
