"""What the values in a packet mean for each kind of model, and the way from them back to samples."""

from __future__ import annotations

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import torch
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.registry import build
from cslearn.coding.binary import Reader, Writer
from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.binarized.codec import BinarizedCodec
from cslearn.methods.classical.codec import SensingCodec
from cslearn.methods.classical.csp_pdw import CspPdwCodec
from cslearn.methods.classical.plan import Plan
from cslearn.methods.elm.codec import ElmCodec
from cslearn.methods.sdae.codec import SdaeCodec
from cslearn.runtime.errors import DamagedError
from cslearn.sensor.description import Description, Signal
from cslearn.sensor.payload import MEAN_FRACTION_BITS, Payload, step_size

# Whitened values have this many bits below a quarter of a count, or below the scale where there is one.
PLAIN_FRACTION_BITS = 2
SCALED_FRACTION_BITS = 16
_ZERO_DETAILS = b"\1"
_INT16 = np.iinfo(np.int16)
_FINEST_EXPONENT = 30


class PacketModel(ABC):
    """The receiving side of an exported encoder that makes `count` values of `window` samples.

    It works in float64, so that a window's counts do not depend on which others share its batch.
    """

    window: int
    count: int
    scaled: bool = False

    @abstractmethod
    def centred(self, values: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.float64]:
        """Map quantised values `[batch, count]` and their steps `[batch, 1]` to the windows sensed."""

    def counts(self, payloads: Sequence[Payload]) -> NDArray[np.int16]:
        """Return the windows `[batch, window]` in converter counts."""
        sides = np.array([(one.mean, step_size(one.step), step_size(one.scale or 0)) for one in payloads])
        means, steps, scales = np.hsplit(sides, 3)
        windows = self.centred(np.array([one.values for one in payloads], float), steps) * scales
        counts = (windows - windows.mean(1, keepdims=True) + means) / 2**MEAN_FRACTION_BITS
        return np.rint(counts).clip(_INT16.min, _INT16.max).astype(np.int16)


class LearnedModel(PacketModel):
    """The sensor turns its codes into a basis where they are uncorrelated and errors cost alike.

    It holds that basis as `whitening / 2**exponents`. Rounding it is exact on every machine, and the
    receiver inverts the rounded one, so small integers cost no accuracy.
    """

    def __init__(self, codec: WindowCodec) -> None:
        assert codec.weights is not None
        self.network = copy.deepcopy(codec.network).double()
        self.window, self.count, self.scaled = self.network.window, self.network.latent, self.network.scaled
        self.centre, basis = (codec.weights.tensors[f"whitening.{name}"] for name in ("centre", "basis"))
        self.whitening, self.exponents = round_rows(basis.T, np.int16 if self.scaled else np.int8)
        self.fraction_bits = SCALED_FRACTION_BITS if self.scaled else PLAIN_FRACTION_BITS
        self._inverse = np.linalg.pinv(np.ldexp(self.whitening.T.astype(float), -self.exponents))

    def centred(self, values: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.float64]:
        codes = values * steps / 2**self.fraction_bits @ self._inverse + self.centre
        with torch.inference_mode():
            return self.network.decode(torch.from_numpy(codes)).numpy()


class ClassicalModel(PacketModel):
    """The values are the measurements themselves."""

    def __init__(self, codec: SensingCodec, plan: Plan) -> None:
        self.codec = copy.copy(codec)
        self.codec.plan = plan
        self.window, self.count = plan.window, plan.rows

    def centred(self, values: NDArray[np.float64], steps: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.codec.recover(values, noise=1 / math.sqrt(12)) * steps


def round_rows(matrix: NDArray, dtype: type[np.signedinteger]) -> tuple[NDArray, NDArray[np.int64]]:
    """Return integers and each row's exponent, so that `matrix` is nearly `integers / 2**exponents`."""
    limits = np.iinfo(dtype)
    exponents = limits.bits - 1 - np.frexp(np.abs(matrix).max(1))[1].astype(np.int64)
    exponents = exponents.clip(max=_FINEST_EXPONENT)
    scaled = np.ldexp(matrix.astype(float), exponents[:, None])
    return np.rint(scaled).clip(-limits.max, limits.max).astype(dtype), exponents


def sends_packets(codec: Codec) -> bool:
    """Whether the codec's encoder has a form in C."""
    if isinstance(codec, SensingCodec):  # CSP-PDW denoises in floating point before it senses
        return codec.plan.matrix != "gaussian" and not isinstance(codec, CspPdwCodec)
    return isinstance(codec, BinarizedCodec | SdaeCodec | ElmCodec) and codec.weights is not None


def describe_stream(codec: Codec, signal: Signal) -> Description:
    """Return what the packets of this codec's encoder say of themselves."""
    if isinstance(codec, SensingCodec):
        setup = bytes(codec.checked_plan().write(Writer()))
    else:
        setup = _ZERO_DETAILS if codec.settings.get("details") in ("zero", "original") else b""
    return Description(codec.method, codec.fingerprint, setup, signal)


@lru_cache(16)  # a server's decoders, one for each sensor, share their networks
def packet_model(codec: Codec, setup: bytes) -> PacketModel:
    if isinstance(codec, SensingCodec):
        return ClassicalModel(codec, Plan.read(Reader(setup), codec.options))
    if not isinstance(codec, WindowCodec) or not sends_packets(codec):
        raise DamagedError(
            f"The stream names {codec.method}, which sends no packets. Upgrade cslearn to read it."
        )
    if codec.network.scaled:
        codec = build(
            codec.method, codec.weights, {"details": "zero" if setup == _ZERO_DETAILS else "predicted"}
        )
        assert isinstance(codec, WindowCodec)
    return LearnedModel(codec)
