"""What the Lightning modules of the window models share: data, validation, figures and the model file."""

import copy
import math
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.data.sets import DataSet
from cslearn.data.windows import Batch, WindowData
from cslearn.methods.autoencoder.network import WindowNetwork, full_precision
from cslearn.methods.autoencoder.swt import SwtAutoencoder
from cslearn.methods.autoencoder.whitening import fit_whitening
from cslearn.runtime.errors import CslearnError
from cslearn.training.base import TrainableModule
from cslearn.training.figures import SHOWN_WINDOWS, due_writer, original_and_decoded

Network = TypeVar("Network", bound=WindowNetwork)

_START_WINDOWS = 16384
_WHITENING_WINDOWS = 4096
_WARM_UP = 0.03  # of the steps
_ERROR_FLOOR = 1e-6  # keeps the square root's gradient finite on a flat window


class WindowModule(TrainableModule, Generic[Network]):
    def __init__(self, settings: Mapping[str, Any], network: Network) -> None:
        super().__init__(settings)
        for key, value in settings.items():
            if isinstance(value, int | float) and not 0 <= value < math.inf:
                raise CslearnError(f"model.{key} must be 0 or more, not {value}.")
        self.network = network
        if settings.get("details") == "original":  # the papers' protocol is labelled wherever it shows
            self.monitor = "validation/prdn_with_true_details"

    def start_from(self, windows: Tensor) -> None:
        """Set the first weights from centred training windows."""

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> WindowData:
        network = self.network
        module = WindowData(
            data,
            window=network.window,
            batch_size=batch_size,
            steps=self.settings["steps"],
            seed=seed,
            flip=self.settings["flip"],
            transform=network.transform if isinstance(network, SwtAutoencoder) else None,
        )
        sample = module.sample(_START_WINDOWS)
        self.start_from(sample - sample.mean(-1, keepdim=True))
        self._sample = sample[:_WHITENING_WINDOWS].clone()
        self._signal, self._signal_count = module.typical_signal(), len(module.validation.signals)
        return module

    def model_file(self) -> ModelFile:
        network = copy.deepcopy(self.network).cpu().float().eval()
        tensors = network.state_dict()
        tensors |= {
            f"whitening.{name}": value for name, value in fit_whitening(network, self._sample).items()
        }
        return ModelFile(self.stored_config(), {name: value.numpy() for name, value in tensors.items()})

    def stored_config(self) -> dict[str, Any]:
        return {**self.settings, "signal": self._signal}

    def reconstruct(self, batch: Batch) -> Tensor:
        """Return the windows as validation scores them."""
        network = self.network
        if not (isinstance(network, SwtAutoencoder) and network.details == "original"):
            return network(batch.windows)
        coefficients, offset, scale = self.normalised_coefficients(batch)
        codes = network.encode_approximation(coefficients[:, 0])
        return network.decode_with_true_details(codes, coefficients) * scale + offset

    def normalised_coefficients(self, batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
        """Return the normalised windows' coefficients, with their offsets and scales."""
        assert batch.coefficients is not None
        _, offset, scale = self.network.normalise(batch.windows)
        coefficients = batch.coefficients / scale[:, None]
        coefficients[:, 0] -= offset / scale  # a constant lies wholly in the approximation
        return coefficients, offset, scale

    def on_validation_epoch_start(self) -> None:
        # For each signal: the sum of its windows' mean squared errors, and their number.
        self._errors = torch.zeros(2, self._signal_count, device=self.device)

    def validation_step(self, batch: Batch, number: int) -> None:
        if not len(batch.windows):  # a process's share of the last batch
            return
        with full_precision(batch.windows):
            decoded = self.reconstruct(batch)
        errors = (decoded - batch.windows).square().mean(-1)
        self._errors.index_add_(1, batch.signals, torch.stack([errors, torch.ones_like(errors)]))
        if number == 0:
            apart = math.ceil(len(decoded) / SHOWN_WINDOWS)  # neighbours may all lie in one artefact
            self._shown = batch.windows[apart // 2 :: apart], decoded[apart // 2 :: apart]

    def on_validation_epoch_end(self) -> None:
        errors, counts = self.summed(self._errors)
        prdn = 100 * (errors / counts.clamp(min=1)).sqrt().sum() / counts.count_nonzero()
        # Every process holds the same totals already; "max" leaves them as they are.
        shared: dict[str, Any] = {"sync_dist": True, "reduce_fx": "max"}
        self.log(self.monitor, prdn, prog_bar=True, **shared)
        self.log("validation/windows", counts.sum(), **shared)
        if writer := due_writer(self.trainer):
            figure = original_and_decoded(*(windows.float().cpu().numpy() for windows in self._shown))
            writer.add_figure("validation/original_and_decoded", figure, self.global_step)


class GradientModule(WindowModule[Network]):
    """A window model trained by Adam, with a warm-up and a cosine decay over the whole run."""

    def adam(self, groups: list[tuple[list[torch.nn.Parameter], float]]) -> torch.optim.Optimizer:
        """Return the optimiser of parameter groups, each with its multiple of the learning rate."""
        described = [{"params": group, "multiple": multiple} for group, multiple in groups if group]
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        fused = not (self._trainer and self._trainer.gradient_clip_val)
        return torch.optim.Adam(described, lr=self.settings["learning_rate"], betas=(0.9, 0.99), fused=fused)

    def on_train_start(self) -> None:
        steps = self.trainer.estimated_stepping_batches
        # With no end in sight (trainer.max_epochs=-1) the rate stays at its peak.
        self._steps = max(steps, 1) if 0 <= steps < math.inf else math.inf

    def progress(self) -> float:
        return self.global_step / self._steps

    def on_train_batch_start(self, batch: Any, batch_idx: int) -> None:
        progress = self.progress()
        warm = min((self.global_step + 1) / (_WARM_UP * min(self._steps, 10_000)), 1)
        rate = self.settings["learning_rate"] * warm * (1 + math.cos(math.pi * min(progress, 1))) / 2
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = rate * group["multiple"]


def window_error(decoded: Tensor, original: Tensor, scale: Tensor | float = 1.0) -> Tensor:
    """Return the mean over windows of their RMS error. Like PRDN, it keeps noisy records from ruling."""
    errors = (decoded - original).square().mean(-1, keepdim=True) * scale**2
    return (errors + _ERROR_FLOOR).sqrt().mean()
