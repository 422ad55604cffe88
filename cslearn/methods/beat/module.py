"""Training the four networks of `beat` side by side, and rounding them to the codec's integers."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.utils.tensorboard import SummaryWriter

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build
from cslearn.codecs.target import Target
from cslearn.coding import integer_network
from cslearn.coding.mixture import LOG_SCALE_LIMIT
from cslearn.data.sets import DataSet
from cslearn.methods.beat.codec import LIMITS, check_settings
from cslearn.methods.beat.data_module import Batch, BeatData
from cslearn.methods.beat.network import Perceptrons, mixture_bits
from cslearn.methods.beat.weights import NAMES, load_networks
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError
from cslearn.training.base import TrainableModule
from cslearn.training.figures import SHOWN_WINDOWS, due_writer, original_and_decoded

_WARM_UP = 0.03  # of all steps
_SHOWN_SECONDS, _PANEL_SECONDS = 120, 1.5
_FIRST_SCALES = (-0.5, -2.0)  # octaves; two equal components would learn alike
_BITS_PER_ERROR = 2.8  # what a squared step of error is worth: the inverse of the trellis's price


class BeatModule(TrainableModule):
    """The loss is each entropy model's mean bits, plus the post-filter's squared error priced in bits."""

    monitor = "validation/bits"
    test_target = Target(prdn=5)

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        check_settings(settings)
        for key in ("epochs", "steps", "excerpts", "seconds", "learning_rate", "batch_size"):
            if not 0 < settings[key] < math.inf:
                raise CslearnError(f"model.{key} must be positive, not {settings[key]}.")
        self.networks = Perceptrons(len(NAMES), integer_network.WIDTHS, integer_network.LARGEST_ACTIVATION)
        with torch.no_grad():
            self.networks.biases[-1][:, 0, 3:] = torch.tensor(_FIRST_SCALES)
        self._sums = torch.zeros(2, len(NAMES), dtype=torch.float64)

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> BeatData:
        if not isinstance(batch_size, int) or batch_size < 1:
            raise CslearnError(f"data.batch_size must be a positive whole number, not {batch_size}.")
        shown = data.records("validation")[0].read()
        self._shown = Recording(shown.cut(0, min(_SHOWN_SECONDS, shown.duration)).channels[:1])
        return BeatData(data, self.settings, load_networks(self.model_file().tensors), batch_size, seed)

    def model_file(self) -> ModelFile:
        tensors = {}
        for layer, (weights, biases) in enumerate(
            zip(self.networks.weights, self.networks.biases, strict=True)
        ):
            input_bits = integer_network.ACTIVATION_BITS if layer else integer_network.INPUT_BITS
            # Half a unit in the bias turns the codec's shift into rounding.
            shift = input_bits + integer_network.WEIGHT_BITS - integer_network.ACTIVATION_BITS
            for name, weight, bias in zip(NAMES, weights, biases, strict=True):
                tensors[f"{name}.{layer}.weight"] = _fixed(weight.T, integer_network.WEIGHT_BITS).astype(
                    np.int16
                )
                whole = _fixed(bias[0], input_bits + integer_network.WEIGHT_BITS) + (1 << shift - 1)
                tensors[f"{name}.{layer}.bias"] = whole.astype(np.int32)
        return ModelFile({key: self.settings[key] for key in ("name", *LIMITS)}, tensors)

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.Adam(
            self.parameters(), self.settings["learning_rate"], (0.9, 0.98), fused=True
        )
        total = self.settings["epochs"] * self.settings["steps"]

        def pace(step: int) -> float:
            return max(min((step + 1) / (_WARM_UP * total), 1 - step / total), 0.002)

        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, pace)
        return {"optimizer": optimiser, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        loss = (self._bits(batch) * batch.weights).mean(dim=1).sum()
        self.log_sparsely("train/bits", loss)
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        with torch.no_grad():
            for parameter in self.parameters():
                parameter.clamp_(-integer_network.LARGEST_WEIGHT, integer_network.LARGEST_WEIGHT)

    def on_validation_epoch_start(self) -> None:
        self._sums = torch.zeros_like(self._sums, device=self.device)

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._sums += torch.stack([self._bits(batch) * batch.weights, batch.weights]).sum(dim=2)

    def on_validation_epoch_end(self) -> None:
        bits, weights = self.summed(self._sums)
        for name, mean in zip(NAMES, bits / weights, strict=True):
            self.log(f"validation/{name}", mean.float())
        self.log(self.monitor, (bits / weights).sum().float(), prog_bar=True)
        if writer := due_writer(self.trainer):
            self._show(writer)

    def _show(self, writer: SummaryWriter) -> None:
        """Send the start of a validation record through real bytes."""
        codec, (channel,) = build("beat", self.model_file()), self._shown.channels
        data = codec.compress(self._shown, self.test_target)
        width = min(int(_PANEL_SECONDS * channel.rate), len(channel) // SHOWN_WINDOWS)
        if not width:
            return
        signals = np.array([one.filled() for one in (channel, *codec.decompress(data).channels)], np.float64)
        places = np.linspace(0, len(channel) - width, SHOWN_WINDOWS).astype(int)[:, None] + np.arange(width)
        figure = original_and_decoded(*signals[:, places] / (signals[0].std() or 1))
        writer.add_figure("validation/original_and_decoded", figure, self.global_step)
        writer.add_scalar("validation/bits_per_sample", 8 * len(data) / len(channel), self.global_step)

    def _bits(self, batch: Batch) -> Tensor:
        """Return each example's loss `[networks, batch]`. The post-filter is the last network."""
        outputs = self.networks(batch.inputs).float()
        misses = outputs[-1:, :, 0] - batch.wanted[-1:, :, 0]
        coded = mixture_bits(outputs[:-1], batch.wanted[:-1], LOG_SCALE_LIMIT)
        return torch.cat([coded, _BITS_PER_ERROR * misses.square()])


def _fixed(values: Tensor, bits: int) -> np.ndarray:
    if not values.isfinite().all():
        raise CslearnError("The weights are no longer finite. Lower model.learning_rate.")
    limited = values.detach().double().clamp(-integer_network.LARGEST_WEIGHT, integer_network.LARGEST_WEIGHT)
    return np.rint(limited.cpu().numpy() * 2**bits)
