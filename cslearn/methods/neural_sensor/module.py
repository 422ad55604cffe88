"""Training the sensor's entropy models and quantiser for rate and distortion."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.target import Target
from cslearn.data.sets import DataSet
from cslearn.data.tensors import as_recording
from cslearn.methods.neural_sensor.codec import USUAL_PRDN, SensorCodec, check_settings
from cslearn.methods.neural_sensor.data_module import Batch, SensorData, drawn, examples_of
from cslearn.methods.neural_sensor.network import SensorNetwork
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import CslearnError
from cslearn.training.gradient import GradientDescentModule

_SMOOTHING = 0.01
_LOSSLESS_WEIGHT = 1 / 8  # in the score, which makes a per cent of either size count about the same
_FLOATS = "network."  # the model file keeps the unrounded weights too, to fine-tune from


class SensorModule(GradientDescentModule):
    """The loss is a coefficient's bits plus its squared error over `tradeoff`, plus a lossless sample's bits.

    Validation scores the real frames: their bits per sample at PRDN 5, plus an eighth of the lossless ones.
    """

    monitor = "validation/bits"
    test_target = Target(prdn=USUAL_PRDN)
    reads = ("optimizer", "scheduler", "compile")  # the encoder, not the loss, sees the signals

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        check_settings(settings)
        for key in ("epochs", "steps", "excerpts", "seconds", "learning_rate", "batch_size", "tradeoff"):
            if not 0 < settings[key] < math.inf:
                raise CslearnError(f"model.{key} must be positive, not {settings[key]}.")
        self.network = SensorNetwork(settings["tradeoff"])
        self._trained_on: dict[str, Any] = {
            "beats": "ecg" if settings["beats"] == "auto" else settings["beats"]
        }
        self._sizes = torch.zeros(2, 2)

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> SensorData:
        if not isinstance(batch_size, int) or batch_size < 1:
            raise CslearnError(f"data.batch_size must be a positive whole number, not {batch_size}.")
        channel = data.records("train")[0].read().channels[0]
        self.rate = channel.rate
        self._trained_on["signal"] = {
            key: getattr(channel, key) for key in ("rate", "gain", "offset", "unit")
        }
        if self.settings["beats"] == "auto" and not self.started:
            self._trained_on["beats"] = "ppg" if named_signal(channel.name) == "ppg" else "ecg"
        return SensorData(data, self.settings, self.codec, batch_size, seed)

    def model_file(self) -> ModelFile:
        tables = {name: table.astype(np.int16) for name, table in self.network.tables()._asdict().items()}
        floats = {
            _FLOATS + name: value.cpu().numpy().copy() for name, value in self.network.state_dict().items()
        }
        kept = {key: self.settings[key] for key in ("name", "slots", "frame_seconds", "tradeoff")}
        return ModelFile(kept | self._trained_on, tables | floats)

    def load_weights(self, weights: ModelFile) -> None:
        stored = {
            name.removeprefix(_FLOATS): value
            for name, value in weights.tensors.items()
            if name.startswith(_FLOATS)
        }
        try:
            self.network.load_state_dict({name: torch.tensor(value) for name, value in stored.items()})
        except RuntimeError:
            raise CslearnError("The weights do not fit a neural-sensor model. Train it again.") from None
        self._trained_on = {key: weights.config[key] for key in ("beats", "signal") if key in weights.config}
        self.rate = self._trained_on.get("signal", {}).get("rate", self.rate)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["trained_on"] = self._trained_on

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._trained_on = checkpoint["trained_on"]

    def batch_of(self, signals: Tensor) -> Batch:
        codec, channels = self.codec(), [as_recording(row, self.rate).channels[0] for row in signals]
        assert isinstance(codec, SensorCodec)
        random = np.random.default_rng(zlib.crc32(channels[0].samples.tobytes()))
        return drawn(examples_of(codec, channels, None), random, self.settings["batch_size"])

    def loss(self, batch: Batch) -> Tensor:
        network = self.network
        bits, errors = network(batch.coefficients)
        roughness = network.coefficients.roughness() + network.samples.roughness()
        return (
            (bits + errors / network.tradeoff).mean()
            + network.sample_bits(batch.samples).mean()
            + _SMOOTHING * roughness
        )

    def on_train_batch_end(self, outputs: Any, batch: Batch, batch_idx: int) -> None:
        self.network.keep_in_range()

    def on_validation_epoch_start(self) -> None:
        self._sizes = torch.zeros(2, 2, device=self.device)

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        self._sizes += batch.sizes

    def on_validation_epoch_end(self) -> None:
        bits, samples = self.summed(self._sizes).T
        lossy, lossless = bits / samples.clamp(min=1)
        self.log_dict({"validation/rate": lossy, "validation/lossless": lossless})
        self.log(self.monitor, lossy + _LOSSLESS_WEIGHT * lossless, prog_bar=True)
