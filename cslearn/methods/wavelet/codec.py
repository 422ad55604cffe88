"""The classical baseline: CDF 9/7 wavelet, context-dependent dead zone, adaptive range coding."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.layered import LayeredCodec
from cslearn.codecs.target import Target
from cslearn.coding.container import Stream
from cslearn.methods.lpc.codec import LpcCodec
from cslearn.recording import Channel

_EXACT = LpcCodec({"name": "lpc"})


class WaveletCodec(LayeredCodec):
    """The refinement layer with nothing beneath it. Exact targets, and no target, go to `lpc`."""

    exact = True

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        if target.exact or target.empty:
            return _EXACT.encode(channels, target, budget)
        return super().encode(channels, target, budget)

    def decoders(self) -> Sequence[Codec]:
        return self, _EXACT

    def base_step(self, channel: Channel) -> float:
        return math.inf  # no base layer

    def encode_base(self, setup: bytes, samples: NDArray[np.float64], step: float) -> bytes:
        return b""

    def decode_base(self, setup: bytes, payload: bytes, length: int, step: float) -> NDArray:
        return np.zeros(length)
