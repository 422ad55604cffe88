"""What a Lightning module offers to `cslearn train`."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import pytorch_lightning as pl
import torch
from torch import Tensor

from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.target import Target
from cslearn.data.sets import DataSet


class TrainableModule(pl.LightningModule, ABC):
    """The `module:` of a method's YAML file.

    `settings` holds that file's keys after overrides, `epochs` among them, with `window` and
    `batch_size` taken from `data`. After each validation the module logs `monitor`, the same in every
    process; the run keeps the `model_file` of the epoch where it is lowest. Whatever must survive a
    resume belongs in the module's parameters and buffers. The run seeds torch anew at each epoch's start.
    """

    monitor: str = "validation/prdn"
    # What the test scores ask of the trained codec; no target scores its codes alone.
    test_target: ClassVar[Target] = Target()

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__()
        self.settings = dict(settings)

    @abstractmethod
    def data_module(self, data: DataSet, batch_size: int, seed: int) -> pl.LightningDataModule:
        """Return the batches to train on. Called once before fitting, so it may also start the weights.

        Under DDP the result is pickled, and must itself give each process its share.
        """

    @abstractmethod
    def model_file(self) -> ModelFile:
        """Return the present weights as a codec loads them. Called in the first process alone."""

    def summed(self, tensor: Tensor) -> Tensor:
        """Add a tensor up over all processes."""
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            tensor = tensor.clone()
            torch.distributed.all_reduce(tensor)
        return tensor

    def log_sparsely(self, name: str, value: Tensor) -> None:
        """Log on the steps that reach TensorBoard alone; logging on each would slow a small model down."""
        if (self.global_step + 1) % max(self.trainer.log_every_n_steps, 1) == 0:  # type: ignore[attr-defined]
            self.log(name, value.detach(), prog_bar=name.startswith("train/"), batch_size=1)
