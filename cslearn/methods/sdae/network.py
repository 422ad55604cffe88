"""The stacked denoising autoencoder on the SWT approximation."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from cslearn.methods.autoencoder.network import principal_axes, random_rotation
from cslearn.methods.autoencoder.refiner import Refiner
from cslearn.methods.autoencoder.swt import SwtAutoencoder
from cslearn.runtime.errors import CslearnError

_RIDGE = 1e-7  # of the mean variance: keeps the start from leaning on bands that the wavelet nearly removes


class TiedLayer(nn.Module):
    """Sigmoid hidden units, and a linear decoder with the same weights transposed.

    The sigmoid is shifted and scaled to pass through zero with slope one, `4 * sigmoid(z) - 2`. Its
    input is multiplied by `gain` and its output divided by it, so a small gain is nearly linear.
    """

    def __init__(self, inputs: int, hidden: int, gain: float) -> None:
        super().__init__()
        self.gain = gain
        self.weight = nn.Parameter(torch.randn(hidden, inputs) / inputs**0.5)
        self.bias = nn.Parameter(torch.zeros(hidden))
        self.output_bias = nn.Parameter(torch.zeros(inputs))

    def forward(self, inputs: Tensor) -> Tensor:
        return self.activate(torch.addmm(self.bias, inputs, self.weight.T))

    def activate(self, sums: Tensor) -> Tensor:
        # As tanh, which keeps small values precise in 16 bits.
        return torch.tanh(sums * (self.gain / 2)) * (2 / self.gain)

    def decode(self, hidden: Tensor) -> Tensor:
        return torch.addmm(self.output_bias, hidden, self.weight)


class Sdae(SwtAutoencoder):
    """Two tied layers, a linear estimate of the details, and `stages` refiners after the inverse SWT."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        hidden = settings["hidden"] or min(2 * self.latent, self.window)
        if not self.latent <= hidden <= self.window:
            raise CslearnError(f"hidden must lie between latent and the window, not at {hidden}.")
        self.threshold: float = settings["threshold"]
        self.outer = TiedLayer(self.window, hidden, self.gain)
        self.inner = TiedLayer(hidden, self.latent, self.gain)
        self.dropout = nn.Dropout(settings["dropout"])
        self.detail_weights = nn.Parameter(torch.zeros(self.latent + 1, self.transform.level, self.window))
        self.refiners = nn.Sequential(
            *(Refiner(settings["width"], settings["depth"]) for _ in range(settings["stages"]))
        )

    def shrink(self, approximation: Tensor) -> Tensor:
        """Apply the soft threshold, which is in per cent of each window's peak."""
        if not self.threshold:
            return approximation
        cut = approximation.abs().amax(-1, keepdim=True) * (self.threshold / 100)
        return approximation - torch.minimum(torch.maximum(approximation, -cut), cut)

    def encode_approximation(self, approximation: Tensor) -> Tensor:
        return self.inner(self.dropout(self.outer(self.shrink(approximation))))

    def output_weights(self) -> Tensor:
        intercept = self.outer.decode(self.inner.output_bias[None])
        approximation = torch.cat([self.inner.weight @ self.outer.weight, intercept])
        return torch.cat([approximation[:, None], self.detail_weights], dim=1)

    def decode(self, codes: Tensor) -> Tensor:
        windows = super().decode(codes)
        return self.refiners(windows) if self.predicts_details else windows

    @torch.no_grad()
    def start_from(self, windows: Tensor) -> None:
        """Start at the best linear model of these centred windows, which gradient descent is slow to find."""
        windows = windows.double()
        bands = self.transform(windows)
        approximation = bands[:, 0]
        gram = approximation.T @ approximation
        ridge = _RIDGE * gram.diagonal().mean() * torch.eye(self.window)
        axes = principal_axes(gram)
        if self.predicts_details:
            # The directions in the approximation that say most about the window itself.
            components = windows @ principal_axes(windows.T @ windows).T
            axes = torch.linalg.qr(torch.linalg.solve(gram + ridge, approximation.T @ components)).Q.T
        hidden = len(self.outer.weight)
        # Rotations share the strong components among all units, which keeps each off the sigmoid's shoulders.
        spread = random_rotation(hidden)
        self.outer.weight.copy_(spread @ axes[:hidden])
        self.inner.weight.copy_(random_rotation(self.latent) @ spread.T[: self.latent])
        weights = (self.inner.weight @ self.outer.weight).double()
        codes = approximation @ weights.T
        gram = codes.T @ codes
        solve = torch.linalg.pinv(gram, hermitian=True) @ codes.T
        # The details make up for whatever the tied decoder's approximation leaves out.
        rebuilt = torch.zeros(self.latent, *bands.shape[1:], dtype=torch.float64)
        rebuilt[:, 0] = weights
        left = solve @ windows - self.transform.inverse(rebuilt)
        impulses = torch.eye(bands[0].numel(), dtype=torch.float64)[self.window :].unflatten(
            1, bands.shape[1:]
        )
        details = left @ torch.linalg.pinv(self.transform.inverse(impulses), rtol=0.05)
        self.detail_weights[:-1] = details.unflatten(1, (-1, self.window))
