"""The contract that every method keeps: a recording to bytes, and those bytes alone back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from numpy.typing import NDArray

from cslearn.codecs.decoding import decode
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.target import Target
from cslearn.coding.container import Stream, pack
from cslearn.coding.metadata import ChannelInfo, Metadata
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError

_SIZE_ATTEMPTS = 4


class Codec(ABC):
    """A compression method with its settings and, if it is trained, its weights.

    `settings` holds the keys of the method's YAML file. A subclass turns channels into streams of
    blocks and one block back into samples. This class adds the container, gaps and the integer grid.
    """

    exact: ClassVar[bool] = False  # whether `encode` serves --lossless and --max-error

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        self.settings, self.weights = settings, weights

    @property
    def method(self) -> str:
        return self.settings["name"]

    @property
    def fingerprint(self) -> bytes:
        return self.weights.fingerprint if self.weights else b""

    @abstractmethod
    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        """Code every channel, each in one stream. Samples marked missing may decode to anything.

        `budget` is given for a compression ratio: the most that the streams' sizes may add up to.
        Where that is too little, return the smallest streams possible.
        """

    @abstractmethod
    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        """Return one block as `[channels, length]` counts, from the bytes and the weights alone.

        The caller rounds and clips them with `ChannelInfo.on_grid`, and may call from several threads.
        """

    def decoders(self) -> Sequence[Codec]:
        """Return the codecs whose streams `encode` may give."""
        return (self,)

    def compress(self, recording: Recording, target: Target | None = None) -> bytes:
        """Return a whole `.csl` file that meets `target`."""
        target = target or Target()
        if target.tolerance is not None:
            raise CslearnError(f"{self.method} cannot keep a tolerance. Give --max-error.")
        if target.exact and not self.exact:
            raise CslearnError(
                f"{self.method} has no integer-exact path, which --lossless and --max-error need. "
                "Leave out --model, or give --prdn or --cr."
            )
        metadata = Metadata.of(recording)
        if target.cr is None:
            return pack(metadata, self.encode(recording.channels, target, None))
        raw_bytes = sum(channel.bits * len(channel) for channel in recording.channels) / 8
        if not raw_bytes:
            raise CslearnError("A recording without samples has no compression ratio. Leave out --cr.")
        limit = int(min(raw_bytes / target.cr, 2**60))
        budget = limit - len(pack(metadata, []))
        for attempt in range(_SIZE_ATTEMPTS):
            data = pack(metadata, self.encode(recording.channels, target, max(budget, 0)))
            if len(data) <= limit:
                return data
            if budget <= 0:
                break
            budget = budget - (len(data) - limit) if attempt < _SIZE_ATTEMPTS - 2 else 0
        raise CslearnError(
            f"--cr {target.cr:g} allows {limit:,} bytes, but the smallest {self.method} file "
            f"has {len(data):,}. Ask for --cr {int(100 * raw_bytes / len(data)) / 100:g} or less."
        )

    def decompress(self, data: bytes) -> Recording:
        """Return the recording in a `.csl` file that this codec made."""
        return decode(data, self.decoder_for)

    def decoder_for(self, method: str, fingerprint: bytes) -> Codec:
        for codec in self.decoders():
            if (codec.method, codec.fingerprint) == (method, fingerprint):
                return codec
        raise CslearnError(
            f"The file needs {describe(method, fingerprint)}, not {describe(self.method, self.fingerprint)}. "
            "Give the model that compressed it, or no --model if that one is shipped."
        )


def describe(method: str, fingerprint: bytes) -> str:
    """Name a decoder in a message."""
    return f"{method} with weights {fingerprint.hex()}" if fingerprint else method
