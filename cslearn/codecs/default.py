"""What compresses when no model is named: `beat`, or `neural` on a short recording where that is better."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import DEFAULT_METHOD, build, method_settings
from cslearn.codecs.target import Target, variation
from cslearn.coding.container import Stream, unpack
from cslearn.coding.metadata import ChannelInfo
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError

_SHORT_METHOD = "neural"
_LONGEST_SECONDS, _MOST_SAMPLES = 60, 2**15  # of a channel; `neural` is too slow a default for more
_MOST_BITS = (
    1.5  # a sample; above this, noise is most of the file: `neural` gains little and takes far longer
)


class DefaultCodec(Codec):
    """`overrides` are settings of `beat`, which `neural` shares."""

    exact = True

    def __init__(self, overrides: Mapping[str, Any]) -> None:
        self._usual = build(DEFAULT_METHOD, None, overrides)
        super().__init__(self._usual.settings)

    @cached_property
    def _short(self) -> Codec:
        defaults = method_settings(DEFAULT_METHOD)
        changed = {key: value for key, value in self.settings.items() if value != defaults[key]}
        return build(_SHORT_METHOD, None, changed)

    def compress(self, recording: Recording, target: Target | None = None) -> bytes:
        data = self._usual.compress(recording, target)
        if target is None or target.exact or target.empty or not _worth_trying(recording, data):
            return data
        try:
            files = data, self._short.compress(recording, target)
        except CslearnError:  # a ratio that only the shorter header of `beat` fits
            return data
        return min(files, key=lambda file: (self._error(recording, file) if target.cr else 0, len(file)))

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        return self._usual.encode(channels, target, budget)

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        return self._usual.decode_block(setup, payload, channels, length)

    def decoder_for(self, method: str, fingerprint: bytes) -> Codec:
        return (self._short if method == _SHORT_METHOD else self._usual).decoder_for(method, fingerprint)

    def _error(self, recording: Recording, data: bytes) -> float:
        """Return the sum of the channels' squared PRDNs, as shares."""
        pairs = zip(recording.channels, self.decompress(data).channels, strict=True)
        return sum(
            float(np.square(one.samples.astype(float) - other.samples).sum()) / (variation(one) + 1)
            for one, other in pairs
        )


def _worth_trying(recording: Recording, data: bytes) -> bool:
    channels = recording.channels
    if any(len(one) > min(_LONGEST_SECONDS * one.rate, _MOST_SAMPLES) for one in channels):
        return False
    size = sum(len(block) for stream in unpack(data).streams for block in stream.blocks)
    return 8 * size <= _MOST_BITS * sum(map(len, channels))
