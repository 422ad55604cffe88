"""The classical baseline: CDF 9/7 wavelet, context-dependent dead zone, adaptive range coding."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.bounded import within_bounds
from cslearn.codecs.layered import LayeredCodec
from cslearn.codecs.target import Target
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.lpc.codec import LpcCodec
from cslearn.methods.wavelet import integer
from cslearn.recording import Channel

_EXACT = LpcCodec({"name": "lpc"})


class WaveletCodec(LayeredCodec):
    """The refinement layer with nothing beneath it. Bounds get `integer`'s streams with corrections,
    and lossless files go to `lpc`.
    """

    exact = True
    step_per_bound = 2.2

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        if target.lossless or target.empty:
            return _EXACT.encode(channels, target, budget)
        if target.exact:
            return within_bounds(self, channels, target)
        return super().encode(channels, target, budget)

    def encode_at_steps(self, channels: Sequence[Channel], steps: Sequence[float]) -> list[Stream]:
        return [
            integer.stream(self.method, index, *pair)
            for index, pair in enumerate(zip(channels, steps, strict=True))
        ]

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        if setup.startswith(integer.VERSION):
            return integer.decode(setup, payload, length, channels[0].rate)[None]
        return super().decode_block(setup, payload, channels, length)

    def decoders(self) -> Sequence[Codec]:
        return self, _EXACT

    def base_step(self, channel: Channel) -> float:
        return math.inf  # no base layer

    def encode_base(self, setup: bytes, samples: NDArray[np.float64], step: float) -> bytes:
        return b""

    def decode_base(self, setup: bytes, payload: bytes, length: int, step: float) -> NDArray:
        return np.zeros(length)
