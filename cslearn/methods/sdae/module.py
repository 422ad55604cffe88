"""Training the SDAE: each layer alone as a denoising autoencoder, then the whole through the inverse SWT."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from pytorch_lightning.tuner.lr_finder import _LRCallback
from torch import Tensor

from cslearn.data.windows import Batch
from cslearn.methods.autoencoder.gradient import GradientModule
from cslearn.methods.autoencoder.network import full_precision
from cslearn.methods.sdae.network import Sdae
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.training.gradient import Groups
from cslearn.training.losses import prdn_loss

_STARTS = ("pca", "random")
# Weights that start at the best linear model need far smaller steps than refiners that start from nothing.
_SETTLED = 0.1


class SdaeModule(GradientModule[Sdae]):
    def __init__(self, settings: Mapping[str, Any]) -> None:
        if settings["start"] not in _STARTS:
            raise CslearnError(
                f"There is no model.start={settings['start']}. {suggest(settings['start'], _STARTS)}"
            )
        if not (0 <= settings["dropout"] < 1 and 0 <= settings["pretraining"] < 1):
            raise CslearnError("model.dropout and model.pretraining are shares, from 0 to below 1.")
        super().__init__(settings, Sdae(settings))
        self._pretrained = False  # by an earlier fit, which pretraining again would undo

    def unread_settings(self) -> dict[str, str]:
        unread = {"noise": "the quantiser is the noise of loss=rate_distortion"} if self.rate_model else {}
        return unread | ({"start": "fine-tuning starts from the weights"} if self.started else {})

    def start_from(self, windows: Tensor) -> None:
        if self.settings["start"] == "pca":
            self.network.start_from(windows)

    def parameter_groups(self) -> Groups:
        network = self.network
        linear = [*network.outer.parameters(), *network.inner.parameters(), network.detail_weights]
        return [
            (linear, _SETTLED if self.settings["start"] == "pca" else 1),
            (network.refiners.parameters(), 1),
        ]

    def training_step(self, batch: Batch, number: int) -> Tensor:
        # The learning-rate finder would take the end of pretraining for divergence.
        finding = any(isinstance(one, _LRCallback) for one in self.trainer.callbacks)  # type: ignore[attr-defined]
        progress, pretraining = (
            self.progress(),
            0 if finding or self._pretrained else self.settings["pretraining"],
        )
        if progress < pretraining:
            layer = int(2 * progress / pretraining)
            name, loss = f"pretrain/layer_{layer + 1}", self.pretraining_loss(self.filtered(batch), layer)
        else:
            name, loss = "train/loss", self.step_loss(batch)
        self.log_sparsely(name, loss)
        if progress < pretraining or not self.network.predicts_details:
            # DDP waits for a gradient of every parameter; zeros leave the idle ones as they are.
            loss = loss + 0 * sum(parameter.sum() for parameter in self.parameters())
        return loss

    def on_fit_end(self) -> None:
        self._pretrained = True

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._pretrained |= self._trainer is None  # a resumed fit goes on where it was

    def pretraining_loss(self, batch: Batch, layer: int) -> Tensor:
        """Return one layer's loss at rebuilding its own input from a noisy copy."""
        network = self.network
        coefficients, _, scale = self.normalised_coefficients(batch, details=False)
        inputs = network.shrink(coefficients[:, 0])
        if layer:
            inputs = network.outer(inputs).detach()
        tied = network.inner if layer else network.outer
        hidden = tied(self._noisy(inputs))
        return prdn_loss(tied.decode(hidden) * scale, inputs * scale) + self._penalty(hidden, [tied.weight])

    def loss(self, batch: Batch) -> Tensor:
        """Return the fine-tuning loss: the error of the decoded signal, and the penalties."""
        network = self.network
        weights = [network.outer.weight, network.inner.weight]
        if self.rate_model:  # the quantiser is its noise
            with full_precision(batch.windows):
                coded = self.rate_model(network, batch.windows)
            return self.criterion(coded.decoded, batch.wanted, coded.bits) + self._penalty(
                coded.codes, weights
            )
        true_details = network.details == "original"
        coefficients, offset, scale = self.normalised_coefficients(batch, details=true_details)
        # Rounding to 16 bits would add as much error as the model has; only the refiners can bear it.
        with full_precision(coefficients):
            codes = network.encode_approximation(self._noisy(coefficients[:, 0]))
        if true_details:
            decoded = network.decode_with_true_details(codes, coefficients)
        else:
            decoded = network.decode(codes)
        return self.criterion(decoded * scale, batch.wanted - offset) + self._penalty(codes, weights)

    def _noisy(self, inputs: Tensor) -> Tensor:
        noise = self.settings["noise"]
        return torch.add(inputs, torch.randn_like(inputs), alpha=noise) if noise else inputs

    def _penalty(self, hidden: Tensor, weights: Sequence[Tensor]) -> Tensor | float:
        l1, l2 = self.settings["l1"], self.settings["l2"]
        sparsity = l1 * hidden.abs().mean() if l1 else 0.0
        return sparsity + l2 * sum(weight.square().sum(-1).mean() for weight in weights) if l2 else sparsity
