"""What every run does at the edges of an epoch: seed, watch for divergence, keep the best, checkpoint."""

import math
import signal
from pathlib import Path
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.utilities.exceptions import SIGTERMException

from cslearn.codecs.model_file import ModelFile
from cslearn.runtime.errors import CslearnError
from cslearn.training.base import TrainableModule

MODEL, CHECKPOINT = "model.safetensors", "last.ckpt"
TERMINATED = 128 + signal.SIGTERM
_CHECK_EVERY = 20  # steps; reading a loss makes a GPU wait


class SeedEachEpoch(pl.Callback):
    """Make an epoch's noise depend on its number alone, so that a resumed run repeats an unbroken one."""

    def __init__(self, seed: int) -> None:
        self.seed = seed

    def on_train_epoch_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        sequence = np.random.SeedSequence([self.seed, trainer.current_epoch, trainer.global_rank])
        torch.manual_seed(int(sequence.generate_state(1)[0]))


class StopOnFault(pl.Callback):
    """End with an error status on a diverging loss, and on SIGTERM, which Lightning ends with success."""

    def on_train_start(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        if trainer.world_size > 1:
            # Lightning's handler broadcasts, and hangs when the processes are at different collectives.
            # Dying at once loses nothing, since a checkpoint is written at an epoch's end alone.
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def on_train_batch_end(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        loss = outputs.get("loss") if isinstance(outputs, dict) else outputs
        if batch_idx % _CHECK_EVERY == 0 and loss is not None and not torch.isfinite(loss):
            raise diverged(trainer)

    def on_exception(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, exception: BaseException
    ) -> None:
        if isinstance(exception, SIGTERMException):
            exception.code = TERMINATED


class KeepProgress(Checkpoint):
    """Write the best model so far, and a checkpoint at each epoch's end and at no other time.

    The best weights travel inside the checkpoint, so a run resumed in another folder keeps them.
    """

    def __init__(self, run_dir: Path) -> None:
        self.run_dir = run_dir
        self.score = math.inf
        self.best: ModelFile | None = None

    def on_validation_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        assert isinstance(pl_module, TrainableModule)
        if trainer.sanity_checking or pl_module.monitor not in trainer.callback_metrics:
            return
        score = float(trainer.callback_metrics[pl_module.monitor])
        if not math.isfinite(score):
            raise diverged(trainer)
        if score < self.score:
            self.score = score
            self._keep(trainer, pl_module)

    def on_train_epoch_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        # Lightning moves its file in from the temporary folder, which across file systems is not atomic.
        partial = self.run_dir / f".{CHECKPOINT}.partial"
        trainer.save_checkpoint(partial)
        if trainer.is_global_zero:
            partial.replace(self.run_dir / CHECKPOINT)

    def on_fit_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        assert isinstance(pl_module, TrainableModule)
        if self.score == math.inf:  # a run cut short by trainer.max_steps, say, is never validated
            self._keep(trainer, pl_module)
        elif self.best is not None and trainer.is_global_zero:
            self.best.save(self.run_dir / MODEL)

    def state_dict(self) -> dict[str, Any]:
        if self.best is None:
            return {"score": self.score}
        tensors = {name: torch.from_numpy(np.array(tensor)) for name, tensor in self.best.tensors.items()}
        return {"score": self.score, "config": dict(self.best.config), "tensors": tensors}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.score = state_dict["score"]
        if "tensors" in state_dict:
            tensors = {name: tensor.cpu().numpy() for name, tensor in state_dict["tensors"].items()}
            self.best = ModelFile(state_dict["config"], tensors)

    def _keep(self, trainer: pl.Trainer, module: TrainableModule) -> None:
        if trainer.is_global_zero:
            model = module.model_file()
            # Copies, since arrays made from tensors would follow the training.
            self.best = ModelFile(
                model.config, {name: np.array(value) for name, value in model.tensors.items()}
            )
            if not all(np.isfinite(tensor).all() for tensor in self.best.tensors.values()):
                raise diverged(trainer)
            self.best.save(self.run_dir / MODEL)


def diverged(trainer: pl.Trainer) -> CslearnError:
    return CslearnError(
        f"The loss diverged in epoch {trainer.current_epoch}: it is no longer finite. "
        "Lower model.learning_rate, or set trainer.gradient_clip_val=1."
    )
