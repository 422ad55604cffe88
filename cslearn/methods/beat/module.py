"""Training the four networks of `beat` side by side, and rounding them to the codec's integers."""

import math
import operator
from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
import torch
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.target import Target
from cslearn.coding import integer_network
from cslearn.coding.integer_network import UNITS, WIDEST
from cslearn.coding.mixture import LOG_SCALE_LIMIT, MASS_BITS
from cslearn.data.sets import DataSet
from cslearn.data.tensors import as_recording
from cslearn.methods.beat.codec import LIMITS, check_settings
from cslearn.methods.beat.data_module import Batch, BeatData, batch_from
from cslearn.methods.beat.network import Perceptrons, mixture_bits
from cslearn.methods.beat.weights import BANDS, NAMES, SAMPLES, SKIP, hidden_widths, load_networks
from cslearn.runtime.errors import CslearnError
from cslearn.training.gradient import GradientDescentModule

_FIRST_HIDDEN = 64, 32  # what settings without the key stand for
_HIDDEN = [list(pair) for pair in product(*(range(unit, WIDEST + 1, unit) for unit in UNITS))]
_FIRST_SCALES = (-0.5, -2.0)  # octaves; two equal components would learn alike
_BITS_PER_ERROR = 2.8  # what a squared step of error is worth: the inverse of the trellis's price


class BeatModule(GradientDescentModule):
    """The loss is each entropy model's mean bits, plus the post-filter's squared error priced in bits."""

    monitor = "validation/bits"
    test_target = Target(prdn=5)
    reads = ("optimizer", "scheduler", "compile")  # its excerpts are altered in their own way
    betas = (0.9, 0.98)

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        check_settings(settings)
        for key in ("epochs", "steps", "excerpts", "seconds", "learning_rate", "batch_size"):
            if not 0 < settings[key] < math.inf:
                raise CslearnError(f"model.{key} must be positive, not {settings[key]}.")
        self.hidden, self.skip = list(settings.get("hidden", _FIRST_HIDDEN)), settings.get("skip", 0)
        self.exact_hidden = list(settings.get("exact_hidden") or self.hidden)
        for key, widths in (("hidden", self.hidden), ("exact_hidden", self.exact_hidden)):
            if widths not in _HIDDEN:
                raise CslearnError(f"model.{key} is [32 or 64, a multiple of 16 up to 64], not {widths}.")
        if any(map(operator.gt, self.exact_hidden, self.hidden)):
            raise CslearnError(f"model.exact_hidden may not be wider than model.hidden, {self.hidden}.")
        for key in ("skip", "beatless"):
            if not 0 <= settings.get(key, 0) < 1:
                raise CslearnError(f"model.{key} runs from 0 to below 1, not {settings[key]}.")
        self.networks = Perceptrons(len(NAMES), self._widths(BANDS), integer_network.LARGEST_ACTIVATION)
        with torch.no_grad():
            self.networks.biases[-1][:, 0, 3:] = torch.tensor(_FIRST_SCALES)
        self._constrain()
        self._sums = torch.zeros(2, len(NAMES))

    def _widths(self, name: str) -> tuple[int, ...]:
        hidden = self.exact_hidden if name == SAMPLES else self.hidden
        return integer_network.INPUTS, *hidden, integer_network.OUTPUTS

    def _layers(self) -> Iterator[tuple[str, int, Tensor, Tensor]]:
        """Give each network's layers, as the parts of the parameters that it uses."""
        for (number, name), layer in product(enumerate(NAMES), range(len(self.networks.weights))):
            inputs, outputs = self._widths(name)[layer : layer + 2]
            weights, biases = self.networks.weights[layer].data, self.networks.biases[layer].data
            yield name, layer, weights[number, :inputs, :outputs], biases[number, 0, :outputs]

    def _constrain(self) -> None:
        """Keep the weights within the codec's integers, and silence the units that the exact path lacks."""
        for parameter in self.parameters():
            parameter.data.clamp_(-integer_network.LARGEST_WEIGHT, integer_network.LARGEST_WEIGHT)
        for layer, width in enumerate(self.exact_hidden, 1):
            self.networks.weights[layer].data[NAMES.index(SAMPLES), width:] = 0

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> BeatData:
        if not isinstance(batch_size, int) or batch_size < 1:
            raise CslearnError(f"data.batch_size must be a positive whole number, not {batch_size}.")
        self.rate = data.records("train")[0].read().channels[0].rate
        return BeatData(data, self.settings, load_networks(self.model_file().tensors), batch_size, seed)

    def model_file(self) -> ModelFile:
        tensors = {}
        for name, layer, weight, bias in self._layers():
            bits, half = _bias_format(layer)
            tensors[f"{name}.{layer}.weight"] = _fixed(weight.T, integer_network.WEIGHT_BITS).astype(np.int16)
            tensors[f"{name}.{layer}.bias"] = (_fixed(bias, bits) + half).astype(np.int32)
        config = {key: self.settings[key] for key in ("name", *LIMITS)}
        if self.skip:
            tensors[SKIP], config["skip"] = np.array([self.skip * 2**MASS_BITS], np.int32), self.skip
        if self.hidden != list(_FIRST_HIDDEN):
            config["hidden"] = self.hidden
        if self.exact_hidden != self.hidden:
            config["exact_hidden"] = self.exact_hidden
        return ModelFile(config, tensors)

    def load_weights(self, weights: ModelFile) -> None:
        load_networks(weights.tensors)  # checks their shapes
        for name in NAMES:
            key, own = "exact_hidden" if name == SAMPLES else "hidden", list(self._widths(name)[1:-1])
            if (hidden := hidden_widths(weights.tensors, name)) != own:
                raise CslearnError(f"These weights have model.{key}={hidden}, not {own}.")
        for name, layer, weight, bias in self._layers():
            bits, half = _bias_format(layer)
            weight.copy_(
                torch.tensor(weights.tensors[f"{name}.{layer}.weight"]).T / 2**integer_network.WEIGHT_BITS
            )
            bias.copy_((torch.tensor(weights.tensors[f"{name}.{layer}.bias"]) - half) / 2**bits)

    def batch_of(self, signals: Tensor) -> Batch:
        channels = [as_recording(row, self.rate).channels[0] for row in signals]
        return batch_from(channels, load_networks(self.model_file().tensors), self.settings)

    def loss(self, batch: Batch) -> Tensor:
        return (self._bits(batch) * batch.weights).mean(dim=1).sum()

    def training_step(self, batch: Batch, number: int) -> Tensor:
        loss = self.step_loss(batch)
        self.log_sparsely("train/bits", loss)
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        self._constrain()

    def on_validation_epoch_start(self) -> None:
        self._sums = torch.zeros_like(self._sums, device=self.device)

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._sums += torch.stack([self._bits(batch) * batch.weights, batch.weights]).sum(dim=2)

    def on_validation_epoch_end(self) -> None:
        bits, weights = self.summed(self._sums)
        weights = weights.clamp(min=1e-9)  # a user's own short rows may hold no beat
        for name, mean in zip(NAMES, bits / weights, strict=True):
            self.log(f"validation/{name}", mean.float())
        self.log(self.monitor, (bits / weights).sum().float(), prog_bar=True)

    def _bits(self, batch: Batch) -> Tensor:
        """Return each example's loss `[networks, batch]`. The post-filter is the last network."""
        outputs = self.networks(batch.inputs).float()
        misses = outputs[-1:, :, 0] - batch.wanted[-1:, :, 0]
        coded = mixture_bits(outputs[:-1], batch.wanted[:-1], LOG_SCALE_LIMIT)
        return torch.cat([coded, _BITS_PER_ERROR * misses.square()])


def _bias_format(layer: int) -> tuple[int, int]:
    """Return a bias's bits after the point, and the half unit that makes the codec's shift round."""
    bits = integer_network.WEIGHT_BITS + (
        integer_network.ACTIVATION_BITS if layer else integer_network.INPUT_BITS
    )
    return bits, 1 << bits - integer_network.ACTIVATION_BITS - 1


def _fixed(values: Tensor, bits: int) -> np.ndarray:
    if not values.isfinite().all():
        raise CslearnError("The weights are no longer finite. Lower model.learning_rate.")
    limited = values.detach().double().clamp(-integer_network.LARGEST_WEIGHT, integer_network.LARGEST_WEIGHT)
    return np.rint(limited.cpu().numpy() * 2**bits)
