"""What the SWT models share: encode the approximation, and decode through the inverse transform."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from cslearn.codecs.settings import setting_name
from cslearn.methods.autoencoder.network import WindowNetwork, full_precision
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.transforms.swt import StationaryWavelet

DETAIL_MODES = ("predicted", "zero", "coded", "original")


class SwtAutoencoder(WindowNetwork):
    """`details` says what the inverse transform gets beside the rebuilt approximation.

    `original` is the papers' protocol: the true details, which no decoder has. Only
    `decode_with_true_details` follows it; `decode` then uses zeros.
    """

    scaled = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.transform = StationaryWavelet(settings["wavelet"], settings["level"])
        self.details: str = settings["details"]
        self.gain: float = settings[setting_name("gain", settings)]
        if self.details not in DETAIL_MODES:
            raise CslearnError(
                f"There is no detail mode {self.details}. {suggest(self.details, DETAIL_MODES)}"
            )
        if not self.gain > 0:
            raise CslearnError(f"gain must be positive, not {self.gain}.")

    @property
    def predicts_details(self) -> bool:
        return self.details in ("predicted", "coded")

    @abstractmethod
    def encode_approximation(self, approximation: Tensor) -> Tensor:
        """Map `[batch, window]` approximation coefficients to codes."""

    @abstractmethod
    def output_weights(self) -> Tensor:
        """Return `[latent + 1, level + 1, window]`: each code's share of each band, then the intercept."""

    def encode(self, windows: Tensor) -> Tensor:
        return self.encode_approximation(self.transform.approximation(windows))

    def decode(self, codes: Tensor) -> Tensor:
        with full_precision(codes):
            weights = self.output_weights()
            if not self.predicts_details:
                weights = functional.pad(weights[:, :1], (0, 0, 0, self.transform.level))
            # Both steps are linear, so transforming each code's bands equals transforming every window's.
            waves = self.transform.inverse(weights)
            return torch.addmm(waves[-1], codes, waves[:-1])

    def decode_with_true_details(self, codes: Tensor, coefficients: Tensor) -> Tensor:
        """Decode as the papers do, given the original's `[batch, level + 1, window]` coefficients."""
        weights = self.output_weights()[:, 0]
        approximation = codes @ weights[:-1] + weights[-1]
        return self.transform.inverse(torch.cat([approximation[:, None], coefficients[:, 1:]], dim=1))
