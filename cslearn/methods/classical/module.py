"""Learning a dictionary by K-SVD: each step codes a large batch sparsely, then refits every atom."""

from collections.abc import Mapping
from typing import Any

import pytorch_lightning as pl
import torch
from torch import Tensor, nn

from cslearn.codecs.model_file import ModelFile
from cslearn.data.sets import DataSet
from cslearn.data.tensors import windows_of
from cslearn.data.windows import Batch, WindowData
from cslearn.methods.classical.solvers import KsvdCodec
from cslearn.recovery.omp import omp
from cslearn.runtime.errors import CslearnError
from cslearn.sensing.ksvd import update_dictionary
from cslearn.training.base import TrainableModule


class KsvdModule(TrainableModule):
    """Its curves are the PRDN of windows drawn with `nonzeros` atoms, before any sensing.

    Under DDP each process codes its share of a batch, and all make the same update from the whole.
    """

    monitor = "validation/sparse_prdn"
    validation_samples = 2**12  # its decoder is a slow solver
    needs_float64 = True

    def __init__(self, settings: Mapping[str, Any]) -> None:
        super().__init__(settings)
        window, atoms, nonzeros = settings["window"], settings["atoms"], settings["nonzeros"]
        if not 1 <= nonzeros <= min(atoms, window):
            raise CslearnError(
                f"model.nonzeros must be from 1 to model.atoms ({atoms}) and to the window ({window}), "
                f"not {nonzeros}."
            )
        self.automatic_optimization = False
        # A parameter and not a buffer, since DDP refuses a module that has none.
        self.dictionary = nn.Parameter(torch.eye(window, atoms))
        self._errors: list[Tensor] = []
        KsvdCodec(settings, self.model_file())  # a bad setting should fail now, not after training

    def data_module(self, data: DataSet, batch_size: int, seed: int) -> pl.LightningDataModule:
        window, atoms = self.dictionary.shape
        windows = WindowData(
            data, window=window, batch_size=batch_size, steps=self.settings["steps"], seed=seed
        )
        self.rate = float(windows.train.typical_signal()["rate"])
        self._start_from(windows.sample(atoms))
        return windows

    def start_from_signals(self, signals: Tensor) -> None:
        windows = self.batch_of(signals).windows
        self._start_from(windows[torch.randint(len(windows), self.dictionary.shape[1:])])

    def batch_of(self, signals: Tensor) -> Batch:
        return windows_of(signals, len(self.dictionary))

    def load_weights(self, weights: ModelFile) -> None:
        stored = weights.tensors.get("dictionary")
        if stored is None or stored.shape != self.dictionary.shape:
            raise CslearnError(
                f"The weights hold no dictionary of {self.settings['atoms']} atoms. Leave out model.atoms."
            )
        self.dictionary.data = torch.tensor(stored).float()

    def configure_optimizers(self) -> None:
        return None

    @torch.no_grad()
    def training_step(self, batch: Batch, number: int) -> None:
        with torch.autocast(self.device.type, enabled=False):
            windows, codes = (self._whole_batch(share) for share in self._code(batch))
            error = (windows - codes @ self.dictionary.T).square().mean()
            self.dictionary.copy_(update_dictionary(self.dictionary, windows, codes))
        self.log("train/sparse_prdn", 100 * error.sqrt(), on_step=False, on_epoch=True, batch_size=1)
        self.log(
            "train/atoms_used", codes.any(dim=0).float().sum(), on_step=False, on_epoch=True, batch_size=1
        )
        # Lightning counts an optimiser's steps, and there is none.
        if 0 <= self.trainer.max_steps <= self.current_epoch * self.settings["steps"] + number + 1:
            self.trainer.should_stop = True

    def validation_step(self, batch: Batch, number: int) -> None:
        with torch.autocast(self.device.type, enabled=False):
            windows, codes = self._code(batch)
            self._errors.append((windows - codes @ self.dictionary.T).square().mean(dim=1))

    def on_validation_epoch_end(self) -> None:
        errors, self._errors = torch.cat(self._errors), []
        total, count = self.summed(torch.stack([errors.sum(), errors.new_tensor(len(errors))]))
        self.log(self.monitor, 100 * (total / count).sqrt(), prog_bar=True)

    def model_file(self) -> ModelFile:
        # Half precision errs by less than a thousandth, far under what a sparse fit leaves.
        return ModelFile(self.settings, {"dictionary": self.dictionary.detach().half().cpu().numpy()})

    def _code(self, batch: Batch) -> tuple[Tensor, Tensor]:
        windows = _centred(batch.windows)
        return windows, omp(self.dictionary.detach(), windows, atoms=self.settings["nonzeros"]).coefficients

    def _whole_batch(self, share: Tensor) -> Tensor:
        world = self.trainer.world_size
        whole = share.new_zeros(
            int(self.summed(share.new_tensor(len(share)))) if world > 1 else len(share), share.shape[1]
        )
        whole[self.global_rank :: world] = share
        return self.summed(whole)

    def _start_from(self, windows: Tensor) -> None:
        if not self.started:
            self.dictionary.data = nn.functional.normalize(_centred(windows)).T.contiguous()


def _centred(windows: Tensor) -> Tensor:
    """The codec's constant atom takes the mean, so no learned atom needs to."""
    return windows - windows.mean(dim=1, keepdim=True)
