"""Principal components: the best linear encoder and decoder, and so the baseline of the window models."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from cslearn.methods.autoencoder.network import WindowNetwork


class Pca(WindowNetwork):
    """Holds every axis, so one fit serves any number of codes."""

    axes: Tensor

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        self.register_buffer("axes", torch.eye(self.window))

    def encode(self, windows: Tensor) -> Tensor:
        return windows @ self.axes[: self.latent].T

    def decode(self, codes: Tensor) -> Tensor:
        return codes @ self.axes[: self.latent]
