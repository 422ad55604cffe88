"""Fitting the ELM autoencoder: output weights by least squares, and input weights from those."""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor
from torch.nn import functional

from cslearn.data.windows import Batch
from cslearn.methods.autoencoder.closed_form import ClosedFormModule
from cslearn.methods.elm.network import ACTIVATIONS, Elm
from cslearn.runtime.errors import CslearnError

_WEAKEST = 1e-13  # singular values below this share of the largest are rounding noise


class ElmModule(ClosedFormModule[Elm]):
    """The first epoch is the classic ELM, with random input weights.

    Each later epoch takes the orthonormalised output weights as its input weights, and solves again.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings, Elm(settings))
        if settings["adjustment"] > 1:
            raise CslearnError(f"model.adjustment must be from 0 to 1, not {settings['adjustment']}.")

    def on_train_epoch_start(self) -> None:
        if self.current_epoch:
            self.refit_inputs()

    def refit_inputs(self) -> None:
        network = self.network
        # The polar factor is the nearest orthonormal set, so the units stay evenly loaded.
        left, _, right = torch.linalg.svd(network.output[:-1, 0].double(), full_matrices=False)
        network.input_weights.copy_(left @ right)
        network.bias.fill_(ACTIVATIONS[network.activation].flank)

    def gram(self, batch: Batch) -> Tensor:
        """Return the hidden units' products with themselves and the bands; the last row is the energy."""
        coefficients, _, scale = self.normalised_coefficients(batch)
        codes = self.network.encode_approximation(coefficients[:, 0]).double()
        # Scaled back, so that a window counts as much as its error does in the record.
        hidden = functional.pad(codes, (0, 1), value=1.0) * scale
        both = torch.cat([hidden, (coefficients.flatten(1) * scale).double()], dim=1)
        return torch.cat([hidden.T @ both, both.square().sum(0, keepdim=True)])

    def solve(self, gram: Tensor) -> Tensor:
        network, units = self.network, self.network.latent + 1
        inverse = torch.linalg.pinv(gram[:units, :units], rtol=_WEAKEST, hermitian=True)
        products = gram[:units, units:]
        output = inverse @ products
        missed = 1 - (output * products).sum() / gram[-1, units:].sum()
        output = output.unflatten(1, (-1, network.window))
        if self.settings["adjustment"]:
            output[:, 0] *= adjustment_factors(output[:-1, 0], self.settings["adjustment"])
        network.output.copy_(output)
        return missed


def adjustment_factors(weights: Tensor, threshold: float) -> Tensor:
    """Return the factor of each sample under the paper's equations 17 to 20.

    The weights are rescaled to lie between `threshold` and 1, and averaged over the hidden units.
    Solving again for a target scaled by these factors equals scaling the output weights by them.
    """
    shifted = weights - weights.min()
    return (shifted / shifted.max() * (1 - threshold) + threshold).mean(0)
