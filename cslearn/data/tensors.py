"""Batches of a user's own loader: `[batch, samples]` tensors in physical units."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np
import pytorch_lightning as pl
import torch
from torch import Tensor

from cslearn.data.windows import Batch
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError

_LEVELS = 2**15  # to each side of the mean, on the grid that a tensor is rounded to
_FIRST_SAMPLES, _FIRST_BATCHES = 2**22, 4096


class RecordingBatch:
    """One whole recording. Lightning would take a dataclass apart to move it to the device."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording

    def signals(self) -> Tensor:
        """Return `[channels, samples]` in physical units, with NaN where a sample is missing."""
        return torch.from_numpy(self.recording.to_array().T).float()


def signals_in(batch: Any) -> Tensor | None:
    """Return a user's batch as `[rows, samples]`, or None for a batch that a method's data module made.

    The signals may come alone or first in a list, as a `TensorDataset` gives them with labels.
    """
    while type(batch) in (list, tuple) and batch:
        batch = batch[0]
    if isinstance(batch, np.ndarray):
        batch = torch.from_numpy(batch)
    if not isinstance(batch, Tensor):
        return None
    if not batch.numel() or not batch.ndim:
        raise CslearnError(f"A batch must be [batch, samples], not {list(batch.shape)}.")
    return batch.float().reshape(-1, batch.shape[-1])


def first_signals(trainer: pl.Trainer) -> Tensor | None:
    """Return the first rows of the loader that `fit` was given, if it is a user's own and can run twice."""
    source = trainer.fit_loop._data_source
    loader = source.dataloader() if source.is_defined() else None
    if loader is None or isinstance(loader, Iterator | Mapping):
        return None
    batches: list[Tensor] = []
    for signals in map(signals_in, islice(loader, _FIRST_BATCHES)):
        if signals is None or sum(map(torch.numel, batches)) >= _FIRST_SAMPLES:
            break
        if not batches or signals.shape[1] == batches[0].shape[1]:
            batches.append(signals.cpu())
    return torch.cat(batches) if batches else None


def as_recording(signal: Tensor, rate: float) -> Recording:
    """Round one row to 16 bits. NaN is a missing sample."""
    values = signal.detach().cpu().double().numpy()
    missing = ~np.isfinite(values)
    mean = float(values[~missing].mean()) if not missing.all() else 0.0
    centred = np.where(missing, 0, values - mean)
    gain = (_LEVELS - 1) / (float(np.abs(centred).max(initial=0)) or 1)
    counts = np.rint(centred * gain).astype(np.int32)
    return Recording((Channel("", counts, rate, gain, -mean * gain, bits=16, missing=missing),))


def windows_of(signals: Tensor, window: int) -> Batch:
    """Cut rows into windows side by side, in units of the rows' common standard deviation.

    A last window overlaps the one before it, and those that hold a missing sample are left out.
    """
    if signals.shape[1] < window:
        signals = padded(signals, window)
    centred = signals - signals.nanmean(-1, keepdim=True)
    centred = centred / centred.square().nanmean().sqrt().clamp(min=1e-30)
    last = [centred[:, None, -window:]] if signals.shape[1] % window else []
    windows = torch.cat([centred.unfold(1, window, window), *last], dim=1).flatten(0, 1)
    windows = windows[windows.isfinite().all(-1)]
    if not len(windows):
        raise CslearnError(f"A batch has no {window} samples in a row that are all finite. Fill its gaps.")
    return Batch(windows, torch.zeros(len(windows), dtype=torch.int64))


def padded(signals: Tensor, multiple: int) -> Tensor:
    """Repeat each row's last sample until its length is a multiple."""
    return torch.cat([signals, signals[:, -1:].expand(-1, -signals.shape[1] % multiple)], dim=1)
