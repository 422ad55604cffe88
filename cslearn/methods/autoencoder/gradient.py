"""Window models that train by gradients: augmentation, denoising, and training for rate."""

import copy
from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.data.augment import Augment
from cslearn.data.windows import Batch
from cslearn.methods.autoencoder.module import Network, WindowModule
from cslearn.methods.autoencoder.network import parts_of
from cslearn.methods.autoencoder.rate_model import RateModel
from cslearn.methods.autoencoder.whitening import fit_whitening
from cslearn.runtime.errors import CslearnError
from cslearn.training.gradient import GradientDescentModule, Groups
from cslearn.training.instantiate import group_config
from cslearn.training.losses import RateDistortionLoss, prdn_loss


class GradientModule(WindowModule[Network], GradientDescentModule):
    """Under a rate-distortion loss it gains a `rate_model`, which then also writes the codec's bytes."""

    trains_for_rate: ClassVar[bool] = True
    starts_from_data: ClassVar[bool] = True  # whether the first codes mean enough to be whitened

    def __init__(self, settings: Mapping[str, Any], network: Network) -> None:
        super().__init__(settings, network)
        self.rate_model: RateModel | None = None
        self._monitor_without_rate = self.monitor

    def configure(self, **recipe: Any) -> None:
        super().configure(**recipe)
        for_rate = isinstance(self.criterion, RateDistortionLoss)
        if for_rate and (not self.trains_for_rate or self.settings.get("details") == "original"):
            raise CslearnError(
                f"loss=rate_distortion does not apply to this {self.settings['name']} model. Use model=sdae "
                "with details that a file holds, model=neural, or a network of your own."
            )
        self.rate_model = (self.rate_model or RateModel(self.network.latent)) if for_rate else None
        self.monitor = "validation/loss" if for_rate else self._monitor_without_rate

    def prepare_for(self, windows: Tensor) -> None:
        if self.settings.get("denoise") and not getattr(self.augment, "noise", self.augment):
            raise CslearnError("model.denoise learns to undo noise that `augment` adds. Add augment=noise.")
        super().prepare_for(windows)
        if self.rate_model and not self.rate_model.trained and (self.started or self.starts_from_data):
            assert self._sample is not None
            self.rate_model.start_from(
                **fit_whitening(copy.deepcopy(self.network).cpu().eval(), self._sample)
            )

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        denoises = self.settings.get("denoise")
        if not (self.augment and isinstance(batch, Batch) and (self.trainer.training or denoises)):
            return batch
        window, windows = self.network.window, batch.windows
        if not denoises:
            return Batch(self.augment(windows)[:, :window], batch.signals)
        ours = self.augment if isinstance(self.augment, Augment) else None
        add_noise = ours.noisy if ours else self.augment
        if self.trainer.training:
            clean = (ours.altered(windows) if ours else windows)[:, :window]
            return Batch(add_noise(clean), batch.signals, clean=clean)
        with torch.random.fork_rng([self.device] * (self.device.type == "cuda")):
            torch.manual_seed(int(windows.abs().sum()))  # each epoch validates on the same noise
            return Batch(add_noise(windows), batch.signals, clean=windows)

    def loss(self, batch: Batch) -> Tensor:
        if self.rate_model is None:
            return self.criterion(self.network(batch.windows), batch.wanted)
        coded = self.rate_model(self.network, batch.windows)
        return self.criterion(coded.decoded, batch.wanted, coded.bits)

    def decoded(self, windows: Tensor) -> Tensor:
        return self.rate_model(self.network, windows).decoded if self.rate_model else self.network(windows)

    def measures(self, batch: Batch) -> list[Tensor]:
        if self.rate_model is None:
            return super().measures(batch)
        decoded, bits, _ = self.rate_model(self.network, batch.windows)
        loss = self.criterion(decoded, batch.wanted, bits).expand_as(bits)
        return [(decoded - batch.wanted).square().mean(-1), bits / self.network.window, loss]

    def scores(self, means: Tensor) -> dict[str, Tensor]:
        if self.rate_model is None:
            return super().scores(means)
        prdn, rate, loss = 100 * means[0].sqrt().mean(), means[1].mean(), means[2].mean()
        return {"validation/prdn": prdn, "validation/rate": rate, self.monitor: loss}

    def model_file(self) -> ModelFile:
        weights, state = super().model_file(), self.rate_model.state_dict() if self.rate_model else {}
        more = {f"rate_model.{name}": value.cpu().numpy().copy() for name, value in state.items()}
        return ModelFile(weights.config, {**weights.tensors, **more})

    def load_weights(self, weights: ModelFile) -> None:
        super().load_weights(weights)
        if trained := parts_of(weights.tensors)["rate_model"]:
            self._expect_rate_model()
            self.rate_model = RateModel.of(trained, self.network).train()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._trainer is None and any(name.startswith("rate_model.") for name in checkpoint["state_dict"]):
            self._expect_rate_model()
        super().on_load_checkpoint(checkpoint)

    def adam(self, groups: Groups) -> dict[str, Any]:
        """The earlier name of `optimization`."""
        return self.optimization(groups)

    def _expect_rate_model(self) -> None:
        self.default_loss = group_config("loss", "rate_distortion")
        self.configure(loss={})


def window_error(decoded: Tensor, original: Tensor, scale: Tensor | float = 1.0) -> Tensor:
    """The earlier form of `prdn_loss`."""
    return prdn_loss(decoded * scale, original * scale)
