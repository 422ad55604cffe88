"""The data module for any method, under your own Trainer."""

import os
from typing import Any

import pytorch_lightning as pl

from cslearn.data.batches import Batches
from cslearn.data.sets import DataSet
from cslearn.data.tensors import RecordingBatch
from cslearn.data.windows import WindowData
from cslearn.runtime.errors import CslearnError
from cslearn.training.base import TrainableModule


class SignalDataModule(pl.LightningDataModule):
    """A file, a folder or a named set, split as `cslearn train` splits it.

    `keys` are those of a `data` config, such as `channels`, `fs` or `test`. A module of cslearn gets its own
    method's batches, and is tested on whole recordings. Any other gets `[batch, window]` tensors, in units
    of their record's standard deviation.
    """

    def __init__(
        self,
        source: str | os.PathLike[str] = "demo",
        *,
        batch_size: int | None = None,
        window: int | None = None,
        seed: int = 0,
        **keys: Any,
    ) -> None:
        super().__init__()
        self.data = DataSet.open(source, **keys).without_labels()
        self.batch_size, self.window, self.seed = batch_size, window, seed
        self._size_at_setup = batch_size
        self._source: pl.LightningDataModule | None = None

    def setup(self, stage: str) -> None:
        module = self._module()
        if module and self.window not in (None, module.settings.get("window")):
            raise CslearnError("A module of cslearn has its own window. Give it to load_module instead.")
        if module and stage in ("fit", "validate"):
            self.batch_size = self._size_at_setup = self.batch_size or module.settings["batch_size"]
            self._source = module.data_module(self.data, self.batch_size, self.seed)
            self._source.trainer = self.trainer
            self._source.setup(stage)
            module.started = True

    def train_dataloader(self) -> Any:
        return self._loader("train_dataloader")

    def val_dataloader(self) -> Any:
        return self._loader("val_dataloader")

    def test_dataloader(self) -> Any:
        if not self._module():
            return self._plain(
                DataSet(self.data.name, {**self.data.splits, "validation": self.data.records("test")})
            )
        rank, world = self.trainer.global_rank, self.trainer.world_size  # type: ignore[union-attr]
        records = self.data.records("test")
        own = (
            records[rank::world] or records[:1]
        )  # a process with nothing to log would leave the others waiting
        return Batches(len(own), lambda number: RecordingBatch(own[number].read()))

    def predict_dataloader(self) -> Any:
        return self.test_dataloader()

    def _module(self) -> TrainableModule | None:
        module = self.trainer.lightning_module if self.trainer else None
        return module if isinstance(module, TrainableModule) else None

    def _loader(self, name: str) -> Any:
        if self._module() is None:
            return self._plain(self.data, name)
        assert self._source is not None
        if self.batch_size != self._size_at_setup:  # the Tuner has changed it
            self.setup("fit")
        return getattr(self._source, name)()

    def _plain(self, data: DataSet, name: str = "val_dataloader") -> Any:
        windows = WindowData(
            data, window=self.window or 256, batch_size=self.batch_size or 256, steps=250, seed=self.seed
        )
        windows.trainer = self.trainer
        batches = getattr(windows, name)()
        return Batches(len(batches), lambda number: batches.make(number).windows, batches.device)
