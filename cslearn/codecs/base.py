"""The contract that every method keeps: a recording to bytes, and those bytes alone back."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from numpy.typing import NDArray

from cslearn.codecs.decoding import decode
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build, describe
from cslearn.codecs.target import Target, kept_exact
from cslearn.coding.container import Stream, overhead, pack
from cslearn.coding.metadata import ChannelInfo
from cslearn.coding.preparation import prepare
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError

_MARGIN_GROWTH = 4  # each file that is still too large cuts the budget by this much more
_PLAIN_METHOD = "lpc"  # codes exactly what another method cannot


class Codec(ABC):
    """A compression method with its settings and, if it is trained, its weights.

    `settings` holds the keys of the method's YAML file. A subclass turns channels into streams of
    blocks and one block back into samples. This class adds the container, gaps and the integer grid.
    """

    exact: ClassVar[bool] = False  # whether `encode` serves --lossless, --max-error and --tolerance
    step_per_bound: ClassVar[float] = 2.0  # the first step to try under corrections, over `step_scale`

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

    def encode_at_steps(self, channels: Sequence[Channel], steps: Sequence[float]) -> list[Stream]:
        """Code each channel once, at a quantiser's step in counts, in streams that decode in integers alone.

        With this, `bounded.within_bounds` meets `--tolerance` and `--max-error`.
        """
        raise NotImplementedError

    def encode_in_bins(self, channels: Sequence[Channel], errors: Sequence[int]) -> list[Stream]:
        """Code each sample within its channel's number of counts, with no corrections."""
        return build(_PLAIN_METHOD, None).encode_in_bins(channels, errors)

    def decoders(self) -> Sequence[Codec]:
        """Return the codecs whose streams `encode` may give."""
        return (self,)

    def compress(self, recording: Recording, target: Target | None = None) -> bytes:
        """Return a whole `.csl` file that meets `target`."""
        target = target or Target()
        if target.exact and not self.exact:
            raise CslearnError(
                f"{self.method} has no integer-exact path, which --tolerance, --max-error and --lossless "
                "need. Leave out --model, or give --prdn or --cr."
            )
        lossless = target.empty and self.exact
        lossless |= target.exact and not any(target.bounds(channel).sample for channel in recording.channels)
        metadata, channels = prepare(recording, lossless=lossless)
        encode = _encoder(self, channels, target)
        if target.cr is None:
            return pack(metadata, encode(None))
        raw_bytes = sum(channel.bits * len(channel) for channel in recording.channels) / 8
        if not raw_bytes:
            raise CslearnError("A recording without samples has no compression ratio. Leave out --cr.")
        limit = int(min(raw_bytes / target.cr, 2**60))
        budget, margin = limit - overhead(metadata, limit), 1
        while True:
            streams = encode(max(budget, 0))
            data = pack(metadata, streams)
            if len(data) <= limit:
                return data
            if budget <= 0:
                break
            # From what was spent, since a cut within the part left over would change nothing.
            budget = min(budget, sum(stream.size for stream in streams)) - margin * (len(data) - limit)
            margin *= _MARGIN_GROWTH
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
        if (method, fingerprint) == (_PLAIN_METHOD, b""):
            return build(_PLAIN_METHOD, None)
        raise CslearnError(
            f"The file needs {describe(method, fingerprint)}, not {describe(self.method, self.fingerprint)}. "
            "Give the model that compressed it, or no --model if that one is shipped."
        )


def _encoder(
    codec: Codec, channels: Sequence[Channel], target: Target
) -> Callable[[int | None], list[Stream]]:
    """Return what codes the channels within a budget, keeping exact those that the target cannot mean."""
    kept = [] if target.empty and codec.exact else kept_exact(channels, target)
    others = [index for index in range(len(channels)) if index not in kept]

    def encode(by: Codec, indices: list[int], target: Target, budget: int | None) -> list[Stream]:
        streams = by.encode([channels[index] for index in indices], target, budget) if indices else []
        return [replace(one, channels=tuple(indices[at] for at in one.channels)) for one in streams]

    exact = (
        encode(codec if codec.exact else build(_PLAIN_METHOD, None), kept, Target(lossless=True), None)
        if kept
        else []
    )
    spent = sum(stream.size for stream in exact)
    return lambda budget: encode(codec, others, target, budget and max(budget - spent, 0)) + exact
