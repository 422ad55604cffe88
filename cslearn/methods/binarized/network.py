"""The binarized autoencoder, after Sun and Feng: a ±1 sensing matrix and a decoder of fixed steps."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from cslearn.methods.autoencoder.network import WindowNetwork, full_precision
from cslearn.methods.autoencoder.refiner import Refiner


class Sensing(NamedTuple):
    """Three `[latent, window]` matrices: the ±1 rows, and two ways from measurements back to windows.

    `lift` gives the first estimate; `correction` pulls a later one back onto the measurements.
    """

    signs: Tensor
    lift: Tensor
    correction: Tensor


class Binarized(WindowNetwork):
    """The sensor only adds and subtracts. Each decoder stage refines, then restores the measurements."""

    signs: Tensor
    lift: Tensor
    correction: Tensor

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        for name in Sensing._fields:
            self.register_buffer(name, torch.ones(self.latent, self.window))
        self.refiners = nn.ModuleList(
            Refiner(settings["width"], settings["depth"]) for _ in range(settings["stages"])
        )

    def encode(self, windows: Tensor) -> Tensor:
        return windows @ self.signs.T

    def decode(self, codes: Tensor) -> Tensor:
        return self.recover(codes, Sensing(self.signs, self.lift, self.correction))

    def recover(self, measurements: Tensor, sensing: Sensing) -> Tensor:
        """Decode with matrices that may be in training."""
        # Measurements cancel to a thousandth of their size, which 16 bits cannot follow.
        with full_precision(measurements):
            estimate = measurements @ sensing.lift
        for refiner in self.refiners:
            estimate = refiner(estimate)
            with full_precision(measurements):
                estimate = estimate - estimate.mean(-1, keepdim=True)
                estimate = estimate + (measurements - estimate @ sensing.signs.T) @ sensing.correction
        return estimate
