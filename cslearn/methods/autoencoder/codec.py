"""Window models as codecs: each window's codes, offset and scale, quantised and entropy-coded."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import torch
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.by_signal import encode_by_signal, shipped_pair
from cslearn.codecs.layered import LayeredCodec
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.settings import renamed
from cslearn.codecs.target import Target, variation
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.container import Stream
from cslearn.coding.integers import decode_integers, encode_integers
from cslearn.methods.autoencoder.denoiser import Denoiser
from cslearn.methods.autoencoder.network import WindowNetwork, loaded, parts_of
from cslearn.methods.autoencoder.rate_model import RateModel
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError, DamagedError, warn

_ADDED_ERROR = 0.05  # with no target, quantising adds this share to the squared error: 2.5% to PRDN
_PROBED_WINDOWS = 512
_FINEST_USUAL_STEP = 0.5  # counts; the recording's own grid hides anything finer
_LEVELS_A_STEP = 256  # for a block's mean
_SCALE_STEPS = 2  # to the octave
_WIDEST_SCALE = 40 * _SCALE_STEPS


class WindowCodec(LayeredCodec):
    """A method named without weights, such as `sdae`, gives each channel its shipped ECG or PPG model."""

    network_class: ClassVar[type[WindowNetwork]]
    adjustable: ClassVar[tuple[str, ...]] = ()  # the settings that may change after training

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        super().__init__(settings, weights)
        self._networks: dict[bytes, WindowNetwork] = {}
        if weights is None:
            return
        for key, value in renamed({"denoise": False, **weights.config}, settings).items():
            if settings.get(key, value) != value and key not in self.adjustable:
                raise CslearnError(
                    f"This model was trained with {key}={value}. "
                    f"For another, run: cslearn train model={self.method} model.{key}={settings[key]}"
                )
        if settings.get("details") != "coded" and settings.get("coded_prdn") != weights.config.get(
            "coded_prdn"
        ):
            warn("coded_prdn has no effect without details=coded.")
        self.network = self._load(settings)
        self.window = self.network.window
        parts = parts_of(weights.tensors)
        self._rate_model = (
            loaded(lambda: RateModel(self.network.latent), parts["rate_model"])
            if parts["rate_model"]
            else None
        )
        self._denoiser = loaded(Denoiser, parts["denoiser"]) if settings.get("denoise") else None
        centre, basis = (weights.tensors.get(f"whitening.{name}") for name in ("centre", "basis"))
        self._whitening = (
            None if centre is None or basis is None else (centre, basis, np.linalg.inv(basis.astype(float)))
        )

    def new_network(self, settings: Mapping[str, Any]) -> WindowNetwork:
        return self.network_class(settings)

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        details = self.settings.get("details")
        if details == "original":
            raise CslearnError(
                "details=original gives the decoder the true details, which no file holds. "
                "Use --set details=zero, or see `cslearn evaluate experiment=swt_papers`."
            )
        if self.weights is not None and self._denoiser:
            if target.prdn is not None:
                raise CslearnError(
                    f"This {self.method} model is a filter: it takes noise out, so it cannot promise a PRDN "
                    "against its input. Leave out --prdn, or give --cr."
                )
            warn(f"This {self.method} model is a filter: the file holds the signal as it is after denoising.")
            channels = list(map(self._denoiser.filtered, channels))
        if details == "coded" and target.empty:
            target = Target(prdn=self.settings["coded_prdn"])
        if self.weights is not None:
            return super().encode(channels, target, budget)
        return encode_by_signal(self._shipped, channels, target, budget)

    def decoders(self) -> Sequence[Codec]:
        return self._shipped if self.weights is None else (self,)

    def setup(self, channel: Channel) -> bytes:
        zero_details = self.settings.get("details") == "zero"
        return bytes(Writer().unsigned(self.network.latent).unsigned(zero_details))

    def base_step(self, channel: Channel) -> float:
        """Return the step whose noise is small beside the model's own error on this channel."""
        if self._rate_model:  # it has learned its steps, in units of the standard deviation
            return math.sqrt(variation(channel) / max(int((~channel.missing).sum()), 1)) or 1.0
        starts = range(0, len(channel), self.window)
        starts = starts[:: max(len(starts) // _PROBED_WINDOWS, 1)]
        if not starts:
            return _FINEST_USUAL_STEP
        windows = np.concatenate([self._windows(channel.filled(at, at + self.window)) for at in starts])
        centred = torch.from_numpy(windows - windows.mean(1, keepdims=True)).float()
        with torch.inference_mode():
            error = float((self.network(centred) - centred).double().square().mean())
        # A uniform quantiser adds step² / 12 to each code, spread over the window.
        step = math.sqrt(12 * _ADDED_ERROR * error * self.window / (self.network.latent + 1))
        return max(step, _FINEST_USUAL_STEP)

    def encode_base(self, setup: bytes, samples: NDArray[np.float64], step: float) -> bytes:
        windows = self._windows(samples)
        if self._rate_model:
            level = round(windows.mean() * _LEVELS_A_STEP / step)
            centred = torch.from_numpy(windows / step - level / _LEVELS_A_STEP).float()
            return bytes(Writer().signed(level).raw(self._rate_model.compress(self.network, centred)))
        means = windows.mean(1, keepdims=True)
        centred = windows - means
        octaves = np.zeros_like(means)
        if self.network.scaled:  # below the step nothing survives, so the scale need not be paid for
            spread = np.maximum(centred.std(1, keepdims=True) * 8 / step, 1)
            octaves = np.rint(_SCALE_STEPS * np.log2(spread))
        scales = self._scales(octaves, step)
        with torch.inference_mode():
            codes = self.network.encode(torch.from_numpy(centred / scales).float()).numpy().astype(float)
        if self._whitening:
            codes = (codes - self._whitening[0]) @ self._whitening[1]
        sides = np.hstack([octaves, np.rint(means * math.sqrt(self.window) / step)])
        table = np.hstack([np.diff(sides, axis=0, prepend=0), np.rint(codes * scales / step)])
        return encode_integers(table)

    def decode_base(self, setup: bytes, payload: bytes, length: int, step: float) -> NDArray:
        network = self._network_for(setup)
        count = -(-length // self.window)
        if self._rate_model:
            source = Reader(payload)
            level = source.signed() / _LEVELS_A_STEP
            rows = self._rate_model.decompress(network, source.rest(), count).double().numpy()
            return ((rows + level) * step).ravel()[:length]
        table = decode_integers(payload, count, 2 + network.latent).astype(float)
        octaves, means = np.hsplit(np.cumsum(table[:, :2], axis=0), 2)
        scales = self._scales(octaves, step)
        codes = table[:, 2:] * step / scales
        if self._whitening:
            codes = codes @ self._whitening[2] + self._whitening[0]
        with torch.inference_mode():
            windows = network.decode(torch.from_numpy(codes).float()).numpy()
        return (windows * scales + means * step / math.sqrt(self.window)).ravel()[:length]

    @cached_property
    def _shipped(self) -> tuple[Codec, ...]:
        return shipped_pair(self)

    def _scales(self, octaves: NDArray, step: float) -> NDArray:
        if not self.network.scaled:
            return np.ones_like(octaves)
        return step / 8 * 2 ** (octaves.clip(0, _WIDEST_SCALE) / _SCALE_STEPS)

    def _windows(self, samples: NDArray) -> NDArray[np.float64]:
        return np.pad(samples.astype(float), (0, -len(samples) % self.window), "edge").reshape(
            -1, self.window
        )

    def _network_for(self, setup: bytes) -> WindowNetwork:
        if self.weights is None:
            raise DamagedError(f"A stream of {self.method} names no weights: the file is damaged.")
        if setup not in self._networks:
            source = Reader(setup)
            latent, zero_details = (
                source.unsigned(max(self.window, self.network.latent), "codes"),
                source.unsigned(1),
            )
            details = "zero" if zero_details else "predicted"
            stored = {"latent": latent, "details": details}
            changed = {key: value for key, value in stored.items() if key in self.adjustable}
            self._networks[setup] = self._load({**self.settings, **changed})
        return self._networks[setup]

    def _load(self, settings: Mapping[str, Any]) -> WindowNetwork:
        assert self.weights is not None
        try:
            with torch.random.fork_rng([]):  # the first weights must not use up the caller's random numbers
                network = self.new_network(settings)
        except (RuntimeError, KeyError, TypeError) as error:
            raise CslearnError(f"The weights do not fit a {self.method} model of these settings.") from error
        network.load_tensors(parts_of(self.weights.tensors)["network"], self.method)
        return network.eval().requires_grad_(False)
