"""Modules with no gradients: an epoch adds up Gram matrices, and one solve at its end sets the weights."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor, nn

from cslearn.data.windows import Batch
from cslearn.methods.autoencoder.module import Network, WindowModule
from cslearn.methods.autoencoder.network import full_precision


class ClosedFormModule(WindowModule[Network]):
    """Memory is one Gram matrix, whatever the amount of data. Under DDP the processes' sums are added."""

    needs_float64 = True

    def __init__(self, settings: Mapping[str, Any], network: Network) -> None:
        super().__init__(settings, network)
        self.automatic_optimization = False
        self.anchor = nn.Parameter(torch.zeros(()))  # DDP refuses a module with nothing to train
        self._gram: Tensor | None = None

    @abstractmethod
    def gram(self, batch: Batch) -> Tensor:
        """Return one batch's float64 sums of products."""

    @abstractmethod
    def solve(self, gram: Tensor) -> Tensor:
        """Set the weights from an epoch's sums; return the share of the energy that they miss."""

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.SGD([self.anchor], lr=0)

    def training_step(self, batch: Batch, number: int) -> None:
        with torch.no_grad(), full_precision(batch.windows):
            gram = self.gram(batch)
        self._gram = gram if self._gram is None else self._gram + gram
        # Lightning counts steps, for its logs and for trainer.max_steps, by the optimiser's.
        self.manual_backward(self.anchor * 0)
        self.optimizers().step()  # type: ignore[union-attr]

    def on_validation_start(self) -> None:
        self._solve()

    def on_train_epoch_end(self) -> None:
        self._solve()  # if the epoch had no validation

    @torch.no_grad()
    def _solve(self) -> None:
        if self._gram is not None:
            missed = self.solve(self.summed(self._gram))
            self._gram = None
            if self.logger:
                self.logger.log_metrics(
                    {"train/loss": float(missed.clamp(min=0).sqrt())}, self.global_step - 1
                )
