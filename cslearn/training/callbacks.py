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

from cslearn.codecs.model_file import MODEL, ModelFile
from cslearn.runtime.errors import CslearnError
from cslearn.training.base import TrainableModule
from cslearn.training.monitoring import log_now
from cslearn.training.run_folder import CHECKPOINT

TERMINATED = 128 + signal.SIGTERM
_CHECK_EVERY = 20  # steps; on a GPU only an epoch's last, since reading a loss makes it wait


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
        due = trainer.is_last_batch or (batch_idx % _CHECK_EVERY == 0 and pl_module.device.type == "cpu")
        if due and loss is not None and not torch.isfinite(loss):
            raise diverged(trainer)

    def on_exception(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, exception: BaseException
    ) -> None:
        if isinstance(exception, SIGTERMException):
            exception.code = TERMINATED


class KeepProgress(Checkpoint):
    """Write the best model so far, and a checkpoint at each epoch's end and at no other time.

    The best weights travel inside the checkpoint, so a run resumed in another folder keeps them. `start` is
    what a fine-tuning began with, and stays the best until an epoch beats it. `scored_on` stands for the
    validation data and the measure; a stored best that was scored on anything else is forgotten.
    """

    def __init__(self, run_dir: Path, start: ModelFile | None = None, scored_on: str = "") -> None:
        self.run_dir, self.start, self.scored_on = run_dir, start, scored_on
        self.score, self.score_before = math.inf, math.inf
        self.best: ModelFile | None = None
        self.forget_stored = False

    def on_train_batch_end(self, trainer: pl.Trainer, *_: object) -> None:
        if 0 <= trainer.max_steps <= trainer.global_step:
            trainer.should_stop = True  # which makes Lightning validate the last steps too

    def on_validation_end(self, trainer: pl.Trainer, pl_module: pl.LightningModule) -> None:
        assert isinstance(pl_module, TrainableModule)
        if pl_module.monitor not in trainer.callback_metrics:
            return
        score = float(trainer.callback_metrics[pl_module.monitor])
        if trainer.sanity_checking:
            if self.start and not trainer.ckpt_path and math.isfinite(score):
                self.score = self.score_before = score
                self._keep(trainer, pl_module, self.start)
                log_now(trainer, {pl_module.monitor: score})
        elif not math.isfinite(score):
            raise diverged(trainer)
        elif score < self.score:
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
        if self.score == math.inf:  # never validated
            self._keep(trainer, pl_module)
        elif self.best is not None and trainer.is_global_zero:
            self.best.save(self.run_dir / MODEL)

    def on_load_checkpoint(
        self, trainer: pl.Trainer, pl_module: pl.LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        if self.forget_stored:
            scoring = (self.state_key, "EarlyStopping", "ModelCheckpoint")
            checkpoint["callbacks"] = {
                key: state for key, state in checkpoint["callbacks"].items() if not key.startswith(scoring)
            }

    def state_dict(self) -> dict[str, Any]:
        state = {"score": self.score, "score_before": self.score_before, "scored_on": self.scored_on}
        state["start"] = self.start.fingerprint.hex() if self.start else None
        if self.best is None:
            return state
        tensors = {name: torch.from_numpy(np.array(tensor)) for name, tensor in self.best.tensors.items()}
        return {**state, "config": dict(self.best.config), "tensors": tensors}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.score, self.score_before = state_dict["score"], state_dict.get("score_before", math.inf)
        if "tensors" in state_dict:
            tensors = {name: tensor.cpu().numpy() for name, tensor in state_dict["tensors"].items()}
            self.best = ModelFile(state_dict["config"], tensors)

    def _keep(self, trainer: pl.Trainer, module: TrainableModule, model: ModelFile | None = None) -> None:
        if trainer.is_global_zero:
            model = model or module.model_file()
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
