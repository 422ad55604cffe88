"""A Zarr 3 serializer, which Zarr finds by the entry point `cslearn`. Each chunk is a `.csl` file."""

import asyncio
import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from zarr.abc.codec import ArrayBytesCodec

from cslearn.codecs.base import Codec
from cslearn.codecs.convert import compress, decoder_finder
from cslearn.codecs.decoding import FindDecoder, decode_container
from cslearn.codecs.registry import load_model
from cslearn.codecs.target import Target
from cslearn.coding.container import unpack
from cslearn.coding.metadata import MOST_CHANNELS
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, DamagedError, suggest

NAME = "cslearn"
# Marks a chunk that no grid of 32 bits holds, whose channels are the words of its values' bits.
_WORDS = "zarr.words"
_LEAST_BITS = 8


@dataclass(frozen=True)
class Serializer(ArrayBytesCodec):
    """Time runs along `axis`; every other position is a channel. With no target, values come back exactly.

    An integer array holds counts, `gain` of which make one `unit`. A target holds for each chunk.
    With no target and no `model`, chunks are coded by `lpc`, which a data loader need not wait for.
    """

    rate: float
    axis: int = 0
    unit: str = ""
    gain: float = 1.0
    model: str | None = None
    prdn: float | None = None
    max_error: int | None = None
    tolerance: str | float | None = None

    is_fixed_size = False

    def __post_init__(self) -> None:
        for name in ("rate", "gain"):
            if not (isinstance(value := getattr(self, name), int | float) and 0 < value < math.inf):
                raise CslearnError(f"The cslearn serializer needs a positive {name}, not {value!r}.")
        Target(self.prdn, None, self.max_error, False, self.tolerance)  # raises if they are wrong

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        configuration, known = dict(data.get("configuration") or {}), [one.name for one in fields(cls)]
        for key in configuration.keys() - set(known):
            raise CslearnError(f"The cslearn serializer has no setting {key}. {suggest(key, known)}")
        return cls(**{"rate": 0, **configuration})

    def to_dict(self) -> dict[str, Any]:
        given = {
            one.name: getattr(self, one.name)
            for one in fields(self)
            if getattr(self, one.name) != one.default
        }
        return {"name": NAME, "configuration": given}

    def validate(self, *, shape: tuple[int, ...], dtype: Any, chunk_grid: Any) -> None:
        native = dtype.to_native_dtype()
        if native.kind not in "iuf" or native.itemsize > 8:
            raise CslearnError(f"The cslearn serializer takes integers or floats, not {native}.")
        if self.axis not in range(-len(shape), len(shape)):
            raise CslearnError(f"An array shaped {shape} has no axis {self.axis} for time to run along.")

    def compute_encoded_size(self, input_byte_length: int, chunk_spec: Any) -> int:
        raise NotImplementedError("A chunk's size depends on its samples.")

    async def _encode_single(self, chunk_array: Any, chunk_spec: Any) -> Any:
        data = await asyncio.to_thread(self._compress, chunk_array.as_numpy_array())
        return chunk_spec.prototype.buffer.from_bytes(data)

    async def _decode_single(self, chunk_bytes: Any, chunk_spec: Any) -> Any:
        described = chunk_spec.shape, chunk_spec.dtype.to_native_dtype()
        values = await asyncio.to_thread(self._decompress, chunk_bytes.to_bytes(), *described)
        return chunk_spec.prototype.nd_buffer.from_numpy_array(values)

    @cached_property
    def _codec(self) -> Codec | None:
        return None if self.model is None else load_model(self.model)

    @cached_property
    def _find_decoder(self) -> FindDecoder:
        return decoder_finder(self._codec)

    def __getstate__(self) -> dict[str, Any]:
        """Leave the loaded models behind when Dask sends an array to its workers."""
        return {one.name: getattr(self, one.name) for one in fields(self)}

    def _compress(self, chunk: NDArray) -> bytes:
        rows = np.moveaxis(chunk, self.axis, -1).reshape(-1, chunk.shape[self.axis])
        if 2 * len(rows) > MOST_CHANNELS:
            raise CslearnError(
                f"Chunks shaped {chunk.shape} have {len(rows):,} channels. Set `axis` to that of time."
            )
        asked = {"prdn": self.prdn, "max_error": self.max_error, "tolerance": self.tolerance}
        lossless = not any(asked.values())
        channels = self._channels(rows, lossless)
        if channels is not None:
            targets: dict[str, Any] = {"lossless": True, "fast": self.model is None} if lossless else asked
            return compress(Recording(channels), self._codec, **targets)
        width = min(rows.itemsize, 4)
        words = np.ascontiguousarray(rows, rows.dtype.newbyteorder("<")).view(f"<i{width}")
        lanes = words.reshape(*rows.shape, -1).swapaxes(1, 2).reshape(-1, rows.shape[1])
        bits = tuple(Channel("", lane, self.rate, bits=8 * width) for lane in lanes)
        return compress(Recording(bits, header={_WORDS: ""}), "lpc")

    def _channels(self, rows: NDArray, lossless: bool) -> tuple[Channel, ...] | None:
        """Return the rows as counts, or None where that would alter them more than was asked."""
        if rows.dtype.kind != "f":
            if not -(2**31) <= int(rows.min()) <= int(rows.max()) < 2**31:
                return None
            bits = (max(_LEAST_BITS, (int(row.max()) - int(row.min())).bit_length()) for row in rows)
            return tuple(
                Channel("", row, self.rate, self.gain, 0, self.unit, n)
                for row, n in zip(rows, bits, strict=True)
            )
        if np.isinf(rows).any():
            return None
        channels = []
        for row in rows:
            channels.append(Channel.from_values("", row, self.rate, self.unit, unsaid=1))
            if lossless and not np.array_equal(
                channels[-1].physical().astype(row.dtype), row, equal_nan=True
            ):
                return None
        return tuple(channels)

    def _decompress(self, data: bytes, shape: tuple[int, ...], dtype: np.dtype) -> NDArray:
        container, length = unpack(data), shape[self.axis]
        words, count = _WORDS in container.metadata.header, math.prod(shape) // length
        lanes = max(dtype.itemsize // 4, 1) if words else 1
        if [info.length for info in container.metadata.true_channels] != [length] * (count * lanes):
            raise DamagedError(f"A chunk does not hold an array shaped {shape}: the store is damaged.")
        channels = decode_container(container, self._find_decoder).channels
        rows = np.stack(
            [one.physical() if dtype.kind == "f" and not words else one.samples for one in channels]
        )
        if words:
            joined = rows.reshape(count, lanes, length).swapaxes(1, 2)
            rows = np.ascontiguousarray(joined, f"<i{min(dtype.itemsize, 4)}").view(dtype.newbyteorder("<"))
        others = np.delete(shape, self.axis)
        return np.ascontiguousarray(np.moveaxis(rows.reshape(*others, length), -1, self.axis), dtype)
