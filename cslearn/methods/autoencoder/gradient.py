"""Window models that train by gradients: augmentation, denoising, and training for rate."""

import copy
import warnings
from collections.abc import Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.data.augment import Augment
from cslearn.data.sets import DataSet
from cslearn.data.windows import Batch, WindowData
from cslearn.methods.autoencoder.denoiser import Denoiser
from cslearn.methods.autoencoder.module import Network, WindowModule
from cslearn.methods.autoencoder.network import loaded, parts_of
from cslearn.methods.autoencoder.rate_model import LMBDA, RateModel
from cslearn.methods.autoencoder.whitening import fit_whitening
from cslearn.runtime.errors import CslearnError, CslearnWarning
from cslearn.training.gradient import GradientDescentModule, Groups
from cslearn.training.instantiate import group_config
from cslearn.training.losses import RateDistortionLoss, prdn_loss

_DENOISED_WINDOWS = 32  # in a row


class GradientModule(WindowModule[Network], GradientDescentModule):
    """Under a rate-distortion loss it gains a `rate_model`, which then also writes the codec's bytes.

    With the setting `denoise` it gains a `denoiser` before the encoder, and learns to undo `augment`'s noise.
    """

    trains_for_rate: ClassVar[bool] = True
    starts_from_data: ClassVar[bool] = True  # whether the first codes mean enough to be whitened

    def __init__(self, settings: Mapping[str, Any], network: Network) -> None:
        super().__init__(settings, network)
        self.rate_model: RateModel | None = None
        self._monitor_without_rate = self.monitor
        self._header_rate = 0.0  # the bits per sample that a validation file's header and framing take
        self.denoiser = Denoiser() if settings.get("denoise") else None
        self.windows_together = _DENOISED_WINDOWS if self.denoiser else 1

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

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> WindowData:
        module = super().data_module(data, batch_size, seed)
        if self.rate_model:
            recording = data.records("validation")[0].read()
            one_sample = recording.cut(0, 1 / max(channel.rate for channel in recording.channels))
            with warnings.catch_warnings(action="ignore", category=CslearnWarning):
                bits = 8 * len(self.codec().compress(one_sample)) / len(recording.channels)
            lengths = [sum(stop - start for start, stop in one.runs) for one in module.validation.signals]
            self._header_rate = sum(bits / length for length in lengths) / len(lengths)
        return module

    def prepare_for(self, windows: Tensor) -> None:
        if self.denoiser and not getattr(self.augment, "noise", self.augment):
            raise CslearnError("model.denoise learns to undo noise that `augment` adds. Add augment=noise.")
        super().prepare_for(windows)
        if self.rate_model and not self.rate_model.trained and (self.started or self.starts_from_data):
            assert self._sample is not None
            self.rate_model.start_from(
                **fit_whitening(copy.deepcopy(self.network).cpu().eval(), self._sample)
            )

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        if not (self.augment and isinstance(batch, Batch) and (self.trainer.training or self.denoiser)):
            return batch
        length, windows = self.network.window * self.windows_together, batch.windows
        if not self.denoiser:
            return Batch(self.augment(windows)[:, :length], batch.signals)
        ours = self.augment if isinstance(self.augment, Augment) else None
        add_noise = ours.noisy if ours else self.augment
        if self.trainer.training:
            clean = (ours.altered(windows) if ours else windows)[:, :length]
            return Batch(add_noise(clean), batch.signals, clean=clean)
        with torch.random.fork_rng([self.device] * (self.device.type == "cuda")):
            torch.manual_seed(int(windows.abs().sum()))  # each epoch validates on the same noise
            return Batch(add_noise(windows), batch.signals, clean=windows)

    def filtered(self, batch: Batch) -> Batch:
        """Return single windows, as the encoder gets them."""
        if self.denoiser is None:
            return batch
        shape = (-1, self.network.window)
        windows, clean = _centred(self.denoiser(_centred(batch.windows))), _centred(batch.wanted)
        signals = batch.signals.repeat_interleave(self.windows_together)
        return Batch(windows.reshape(shape), signals, clean=clean.reshape(shape))

    def step_loss(self, batch: Batch) -> Tensor:
        return super().step_loss(self.filtered(batch))

    def validation_step(self, batch: Batch, number: int) -> None:
        super().validation_step(self.filtered(batch) if len(batch.windows) else batch, number)

    def loss(self, batch: Batch) -> Tensor:
        if self.rate_model is None:
            return self.criterion(self.network(batch.windows), batch.wanted)
        coded = self.rate_model(self.network, batch.windows)
        return self.criterion(coded.decoded, batch.wanted, coded.bits)

    def before_windows(self, rows: Tensor) -> Tensor:
        return _centred(self.denoiser(rows)) if self.denoiser else rows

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
        return {"validation/prdn": prdn, "validation/rate": rate + self._header_rate, self.monitor: loss}

    def model_file(self) -> ModelFile:
        weights, parts = super().model_file(), {"rate_model": self.rate_model, "denoiser": self.denoiser}
        more = {
            f"{part}.{name}": value.cpu().numpy().copy()
            for part, module in parts.items()
            for name, value in (module.state_dict() if module else {}).items()
        }
        balance = {LMBDA: self.criterion.lmbda} if isinstance(self.criterion, RateDistortionLoss) else {}
        return ModelFile({**weights.config, **balance}, {**weights.tensors, **more})

    def load_weights(self, weights: ModelFile) -> None:
        super().load_weights(weights)
        parts = parts_of(weights.tensors)
        if parts["rate_model"]:
            self._expect_rate_model(weights.config.get(LMBDA))
            self.rate_model = loaded(lambda: RateModel(self.network.latent), parts["rate_model"]).train()
        if parts["denoiser"] and self.denoiser:
            self.denoiser = loaded(Denoiser, parts["denoiser"]).train()

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._trainer is None and any(name.startswith("rate_model.") for name in checkpoint["state_dict"]):
            self._expect_rate_model()
        super().on_load_checkpoint(checkpoint)

    def adam(self, groups: Groups) -> dict[str, Any]:
        """The earlier name of `optimization`."""
        return self.optimization(groups)

    def _expect_rate_model(self, lmbda: float | None = None) -> None:
        stored = {"lmbda": lmbda} if isinstance(lmbda, int | float) else {}
        self.default_loss = group_config("loss", "rate_distortion") | stored
        self.configure(loss={})


def _centred(rows: Tensor) -> Tensor:
    return rows - rows.mean(-1, keepdim=True)


def window_error(decoded: Tensor, original: Tensor, scale: Tensor | float = 1.0) -> Tensor:
    """The earlier form of `prdn_loss`."""
    return prdn_loss(decoded * scale, original * scale)
