"""Training `neural` for rate and distortion, on examples that its own codec makes as it learns."""

import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from lightning_utilities.core.apply_func import apply_to_collection
from numpy.typing import NDArray
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.target import Target
from cslearn.data.sets import DataSet
from cslearn.data.tensors import as_recording
from cslearn.methods.beat.codec import LIMITS, check_settings
from cslearn.methods.neural.data_module import NeuralData, pooled_epochs
from cslearn.methods.neural.examples import as_tensors, examples_of, skipped_error
from cslearn.methods.neural.excerpts import Excerpt
from cslearn.methods.neural.layers import LARGEST_WEIGHT
from cslearn.methods.neural.network import SIZES, Examples, NeuralNetwork
from cslearn.methods.neural.symbol_coder import PRICE
from cslearn.methods.neural.weights import Networks
from cslearn.runtime.errors import CslearnError
from cslearn.training.gradient import GradientDescentModule
from cslearn.training.instantiate import group_config
from cslearn.training.losses import RateDistortionLoss

_COUNTS = "epochs", "steps", "excerpts", "pool", "seconds", "learning_rate", "batch_size"
_SHARES = "strips", "together", "altered", "also_share"
_USUAL_LAMBDA, _USUAL_PRDN = 100.0, 4.5  # the one leads to about the other
_LARGEST_GRADIENT = 1.0  # a template's largest values would otherwise throw the gates about


class NeuralModule(GradientDescentModule):
    """The loss is the bits of each value plus λ times its squared error.

    λ decides the quantiser's step about which the excerpts are coded. The networks see all values in steps,
    so one model serves every other target too.
    """

    monitor = "validation/loss"
    test_target = Target(prdn=5)
    default_loss = group_config("loss", "rate_distortion")
    betas = (0.9, 0.98)

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        check_settings(settings)
        for key in _COUNTS:
            if not 0 < settings[key] < math.inf:
                raise CslearnError(f"model.{key} must be positive, not {settings[key]}.")
        for key in _SHARES:
            if not 0 <= settings[key] <= 1:
                raise CslearnError(f"model.{key} is a share, from 0 to 1, not {settings[key]}.")
        if settings["size"] not in SIZES:
            raise CslearnError(f"model.size must be one of {', '.join(SIZES)}, not {settings['size']}.")
        self.network = NeuralNetwork(*SIZES[settings["size"]])
        self._sums = torch.zeros(4)
        self._earlier: dict[int, Mapping[str, NDArray]] = {}

    def configure(self, **recipe: Any) -> None:
        super().configure(**recipe)
        if not isinstance(self.criterion, RateDistortionLoss):
            raise CslearnError(
                "neural trains for rate and distortion. Use loss=rate_distortion, or leave it out."
            )

    @property
    def prdn(self) -> float:
        """The PRDN at which a bit is worth 1/λ of the variance."""
        return _USUAL_PRDN * math.sqrt(_USUAL_LAMBDA / self._lambda)

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> NeuralData:
        if not isinstance(batch_size, int) or batch_size < 1:
            raise CslearnError(f"data.batch_size must be a positive whole number, not {batch_size}.")
        self.rate = data.records("train")[0].read().channels[0].rate
        settings = {**self.settings, "batch_size": batch_size, "prdn": self.prdn}
        return NeuralData(data, settings, self.weights_at, self.augment, seed)

    def model_file(self) -> ModelFile:
        return ModelFile(
            {key: self.settings[key] for key in ("name", "size", *LIMITS)}, self.network.integers()
        )

    def networks(self) -> Networks:
        """Return the present weights as the codec runs them."""
        return Networks.load(self.network.integers())

    def weights_at(self, epoch: int) -> Mapping[str, NDArray]:
        """Return the integer weights with which an epoch began. The first call for an epoch notes them."""
        if epoch not in self._earlier:
            oldest = pooled_epochs(epoch, self.settings["pool"]).start
            kept = {one: weights for one, weights in self._earlier.items() if one >= oldest}
            self._earlier = {**kept, epoch: self.network.integers()}
        return self._earlier[epoch]

    def setup(self, stage: str) -> None:
        self._earlier = {}
        super().setup(stage)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["earlier"] = apply_to_collection(self._earlier, np.ndarray, torch.from_numpy)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        self._earlier = apply_to_collection(checkpoint["earlier"], Tensor, lambda one: one.cpu().numpy())

    def load_weights(self, weights: ModelFile) -> None:
        Networks.load(weights.tensors)  # checks their shapes
        try:
            self.network.load_state_dict(NeuralNetwork.from_integers(weights.tensors).state_dict())
        except RuntimeError:
            raise CslearnError("The weights are of another size than model.size. Leave it out.") from None

    def batch_of(self, signals: Tensor) -> Examples:
        """Code the rows now. They are seen once, so `cslearn train` gets further in the same time."""
        channels, networks = [as_recording(row, self.rate).channels[0] for row in signals], self.networks()
        random = np.random.default_rng(zlib.crc32(channels[0].samples.tobytes()))
        found = [examples_of([one], networks, self.settings, self.prdn, random)[0] for one in channels]
        return as_tensors(np.concatenate(found))

    def loss(self, batch: Examples) -> Tensor:
        bits, errors = self.network(batch)
        # The quantiser's step, in the signal's standard deviations, is that at which λ is the search's price.
        errors = errors * (batch.weight / (PRICE * self._lambda)).sqrt()
        return self.criterion(errors, torch.zeros_like(errors), bits * batch.weight)

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self.parameters(), _LARGEST_GRADIENT, foreach=True)

    def on_train_batch_end(self, outputs: Any, batch: Examples, batch_idx: int) -> None:
        with torch.no_grad():
            for parameter in self.parameters():
                parameter.clamp_(-LARGEST_WEIGHT, LARGEST_WEIGHT)

    def on_validation_epoch_start(self) -> None:
        self._sums = torch.zeros(4, device=self.device)

    def validation_step(self, batch: Excerpt | Examples, batch_idx: int) -> None:
        side_bits, skipped, coded_bits, samples = 0.0, 0.0, math.nan, 0
        if isinstance(batch, Excerpt):
            rows, encoder = examples_of(batch.channels, self.networks(), self.settings, self.prdn)
            side_bits, coded_bits, samples = encoder.side_bits(), 8 * len(encoder.payload()), batch.samples
            batch, skipped = (
                Examples(*(part.to(self.device) for part in as_tensors(rows))),
                skipped_error(encoder),
            )
        bits, errors = self.network(batch)
        sums = [(part * batch.weight).sum().item() for part in (bits, batch.decoded * errors.square())]
        self._sums += self._sums.new_tensor(
            [sums[0] + side_bits, sums[1] + skipped, coded_bits, samples or batch.weight.sum()]
        )

    def on_validation_epoch_end(self) -> None:
        sums = self.summed(self._sums)
        rate, distortion, coded = sums[:3] / sums[3]
        self.log_dict({"validation/rate": rate, "validation/squared_steps": distortion})
        if coded.isfinite():  # the same excerpts in real bytes, to show what the rounding to integers costs
            self.log("validation/coded_rate", coded)
        self.log(self.monitor, rate + distortion / PRICE, prog_bar=True)

    @property
    def _lambda(self) -> float:
        return getattr(self.criterion, "lmbda", _USUAL_LAMBDA)
