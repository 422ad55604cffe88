"""What the Lightning modules of the window models share: data, validation and the model file."""

import copy
import math
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import torch
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.data.sets import DataSet
from cslearn.data.tensors import padded, windows_of
from cslearn.data.windows import Batch, WindowData
from cslearn.methods.autoencoder.network import WindowNetwork, full_precision, parts_of
from cslearn.methods.autoencoder.swt import SwtAutoencoder
from cslearn.methods.autoencoder.whitening import fit_whitening
from cslearn.runtime.errors import CslearnError, warn
from cslearn.training.base import TrainableModule

Network = TypeVar("Network", bound=WindowNetwork)

_START_WINDOWS, _START_SAMPLES = 16384, 2**24
_WHITENING_WINDOWS = 4096
_OTHER_RATE = 1.05  # rates from timestamps differ a little


class WindowModule(TrainableModule, Generic[Network]):
    validation_samples = 2**22
    windows_together = 1  # in a row, in each row of a batch

    def __init__(self, settings: Mapping[str, Any], network: Network) -> None:
        super().__init__(settings)
        for key, value in settings.items():
            if isinstance(value, int | float) and not 0 <= value < math.inf:
                raise CslearnError(f"model.{key} must be 0 or more, not {value}.")
        self.network = network
        if settings.get("details") == "original":  # the papers' protocol is labelled wherever it shows
            self.monitor = "validation/prdn_with_true_details"
        self._sample: Tensor | None = None  # training windows, to fit the whitening on
        self._whitening: dict[str, Tensor] = {}  # what loaded weights came with
        self._signal: Mapping[str, Any] | None = None
        self._signal_count = 1

    def start_from(self, windows: Tensor) -> None:
        """Set the first weights from centred training windows."""

    def prepare_for(self, windows: Tensor) -> None:
        """See training windows before fitting, whether or not the weights have been started."""
        if not self.started:
            self.start_from(windows - windows.mean(-1, keepdim=True))
        self._sample = windows[:: -(-len(windows) // _WHITENING_WINDOWS)].clone()

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> WindowData:
        module = WindowData(
            data,
            window=self.network.window * self.windows_together,
            batch_size=batch_size if self.windows_together == 1 else -(-batch_size // self.windows_together),
            steps=self.settings["steps"],
            seed=seed,
            flip=self.settings.get("flip", 0.0),
            margin=getattr(getattr(self, "augment", None), "margin", 1.0),
        )
        self._signal_count = len(module.validation.signals)
        if self.started and self._trainer and self._trainer.state.fn == "validate":
            return module  # scoring must leave the model file as it is
        self.prepare_for(module.sample(self._start_count()).reshape(-1, self.network.window))
        before, self._signal = self._signal, module.train.typical_signal()
        self.rate = float(self._signal["rate"])
        if before and not 1 / _OTHER_RATE < before["rate"] / self.rate < _OTHER_RATE:
            warn(
                f"The weights were trained at {before['rate']:g} Hz, and these signals have {self.rate:g} Hz."
            )
        return module

    def start_from_signals(self, signals: Tensor) -> None:
        self._signal_count = 1
        self.prepare_for(
            self.batch_of(signals).windows[: self._start_count()].reshape(-1, self.network.window)
        )

    def batch_of(self, signals: Tensor) -> Batch:
        return windows_of(signals, self.network.window * self.windows_together)

    def forward(self, signals: Tensor) -> Tensor:
        """Return `[..., samples]` of any length and unit as they come back from their codes."""
        window, length = self.network.window, signals.shape[-1]
        if not signals.numel():
            return signals
        rows, missing = signals.reshape(-1, length).float(), signals.reshape(-1, length).isnan()
        rows = torch.where(missing, rows.nanmean(-1, keepdim=True).nan_to_num(), rows)
        centre = rows.mean(-1, keepdim=True).detach()
        unit = (rows - centre).square().mean(-1, keepdim=True).sqrt().detach().clamp(min=1e-12)
        windows = padded(self.before_windows((rows - centre) / unit), window).reshape(-1, window)
        decoded = self.decoded(windows).reshape(len(rows), -1)[:, :length] * unit + centre
        decoded = decoded.masked_fill(missing, math.nan).reshape(signals.shape)
        return decoded.to(signals.dtype) if signals.is_floating_point() else decoded

    def before_windows(self, rows: Tensor) -> Tensor:
        """Return what the encoder gets of whole centred signals."""
        return rows

    def decoded(self, windows: Tensor) -> Tensor:
        return self.network(windows)

    def model_file(self) -> ModelFile:
        network = copy.deepcopy(self.network).cpu().float().eval()
        whitening = self._fitted_whitening(network)
        tensors = network.stored_tensors() | {f"whitening.{name}": value for name, value in whitening.items()}
        return ModelFile(self.stored_config(), {name: value.numpy() for name, value in tensors.items()})

    def load_weights(self, weights: ModelFile) -> None:
        parts = parts_of(weights.tensors)
        self.network.load_tensors(parts["network"], self.settings["name"])
        self._whitening, self._sample, self._signal = parts["whitening"], None, weights.config.get("signal")
        self.rate = self._signal["rate"] if self._signal else self.rate

    def stored_config(self) -> dict[str, Any]:
        return {**self.settings, "signal": self._signal} if self._signal else dict(self.settings)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["signal"] = self._signal
        checkpoint["whitening"] = parts_of(self.model_file().tensors)["whitening"]

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._signal, self._whitening = (
            self._signal or checkpoint.get("signal"),
            checkpoint.get("whitening", {}),
        )

    def _start_count(self) -> int:
        return -(-min(_START_WINDOWS, _START_SAMPLES // self.network.window) // self.windows_together)

    def _fitted_whitening(self, network: WindowNetwork) -> dict[str, Tensor]:
        if self._sample is None and self._whitening:
            return self._whitening
        sample = self._sample
        if sample is None:  # random walks are as smooth as the signals that it has not seen
            steps = torch.randn(
                _WHITENING_WINDOWS, network.window, generator=torch.Generator().manual_seed(0)
            )
            sample = steps.cumsum(-1) / network.window**0.5
        return fit_whitening(network, sample)

    def reconstruct(self, batch: Batch) -> Tensor:
        """Return the windows as validation scores them."""
        network = self.network
        if not (isinstance(network, SwtAutoencoder) and network.details == "original"):
            return self.decoded(batch.windows)
        coefficients, offset, scale = self.normalised_coefficients(batch)
        codes = network.encode_approximation(coefficients[:, 0])
        return network.decode_with_true_details(codes, coefficients) * scale + offset

    def normalised_coefficients(self, batch: Batch, *, details: bool = True) -> tuple[Tensor, Tensor, Tensor]:
        """Return the normalised windows' bands, or only the first, with their offsets and scales."""
        assert isinstance(self.network, SwtAutoencoder)
        normalised, offset, scale = self.network.normalise(batch.windows)
        if batch.coefficients is None:
            transform = self.network.transform
            bands = transform(normalised) if details else transform.approximation(normalised)[:, None]
            return bands, offset, scale
        coefficients = batch.coefficients[:, : None if details else 1] / scale[:, None]
        coefficients[:, 0] -= offset / scale  # a constant lies wholly in the approximation
        return coefficients, offset, scale

    def on_validation_epoch_start(self) -> None:
        # For each signal: its number of windows, and the sum of each of their measures.
        self._sums = torch.zeros(4, self._signal_count, device=self.device)

    def validation_step(self, batch: Batch, number: int) -> None:
        if not len(batch.windows):  # a process's share of the last batch
            return
        with full_precision(batch.windows):
            measures = self.measures(batch)
        self._sums[: 1 + len(measures)].index_add_(
            1, batch.signals, torch.stack([torch.ones_like(measures[0]), *measures])
        )

    def measures(self, batch: Batch) -> list[Tensor]:
        """Return each window's mean squared error, and up to two more measures for `scores`."""
        return [(self.reconstruct(batch) - batch.wanted).square().mean(-1)]

    def scores(self, means: Tensor) -> dict[str, Tensor]:
        """Return what to log, from the mean of each measure in each signal."""
        return {self.monitor: 100 * means[0].sqrt().mean()}

    def on_validation_epoch_end(self) -> None:
        sums = self.summed(self._sums)
        sums = sums[:, sums[0] > 0]
        # Every process holds the same totals already; "max" leaves them as they are.
        for name, value in {**self.scores(sums[1:] / sums[0]), "validation/windows": sums[0].sum()}.items():
            self.log(name, value, prog_bar=name == self.monitor, sync_dist=True, reduce_fx="max")
