"""Figures for TensorBoard."""

import math

import pytorch_lightning as pl
from matplotlib.figure import Figure
from numpy.typing import NDArray
from pytorch_lightning.loggers import TensorBoardLogger
from torch.utils.tensorboard import SummaryWriter

SHOWN_WINDOWS = 4
_FIGURES = 8  # in a run; drawing one takes as long as dozens of steps


def due_writer(trainer: pl.Trainer) -> SummaryWriter | None:
    """Return TensorBoard's writer if this process should draw in this epoch."""
    epochs = max(trainer.max_epochs or 1, 1)
    due = (epochs - 1 - trainer.current_epoch) % math.ceil(epochs / _FIGURES) == 0
    if due and trainer.is_global_zero and isinstance(trainer.logger, TensorBoardLogger):
        return trainer.logger.experiment
    return None


def original_and_decoded(original: NDArray, decoded: NDArray) -> Figure:
    """Draw each of `[windows, samples]` in a panel of its own, with the error beneath."""
    figure = Figure(figsize=(9, 4))
    signals, errors = figure.subplots(
        2, len(original), sharex=True, sharey="row", height_ratios=(3, 1), squeeze=False
    )
    for signal, error, wanted, found in zip(signals, errors, original, decoded, strict=True):
        signal.plot(wanted - wanted.mean(), color="0.65", linewidth=2.2, label="original")
        signal.plot(found - wanted.mean(), color="tab:blue", linewidth=0.9, label="decoded")
        error.plot(found - wanted, color="tab:red", linewidth=0.7)
        error.set(xlabel="sample", xlim=(0, len(wanted)))
    signals[-1].legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    signals[0].set_ylabel("standard deviations")
    errors[0].set_ylabel("error")
    figure.subplots_adjust(left=0.09, right=0.98, top=0.91, bottom=0.12, hspace=0.08, wspace=0.08)
    return figure
