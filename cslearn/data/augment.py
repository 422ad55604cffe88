"""Altering training windows on the training device, to resemble other patients, devices and wards."""

import math
import warnings
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from cslearn.data.sets import DataSet
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError, CslearnWarning

# Noise stress and the denoising scores take their noise from the first half of each noise record.
TRAINING_NOISE_FROM = 0.5


class Augment(nn.Module):
    """Maps `[batch, ..., samples]`, in units of their record's standard deviation, to the same shape.

    `noise` and `flip` are shares of the windows. `resample` and `gain` are the largest factors either way.
    Squeezing reads past a window's end, so windows should come `margin` times as long as they are needed.
    """

    def __init__(
        self,
        noise: float = 0.0,
        snr: Sequence[float] | float = (6.0, 24.0),
        noise_data: str = "nstdb",
        resample: float = 1.0,
        gain: float = 1.0,
        flip: float = 0.0,
    ) -> None:
        super().__init__()
        if not (0 <= noise <= 1 and 0 <= flip <= 1):
            raise CslearnError("augment.noise and augment.flip are shares of the windows, from 0 to 1.")
        if not (1 <= resample <= 16 and 1 <= gain < math.inf):
            raise CslearnError(
                "augment.resample and augment.gain are factors: 1 or more, and up to 16 in time."
            )
        self.noise, self.margin, self.gain, self.flip = noise, resample, gain, flip
        self.lowest_snr, self.highest_snr = map(float, snr if isinstance(snr, Sequence) else (snr, snr))
        self.noises: Tensor
        self.register_buffer("noises", _noises(noise_data) if noise else torch.zeros(0), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        return self.noisy(self.altered(windows))

    def altered(self, windows: Tensor) -> Tensor:
        """Apply all but the noise."""
        if self.margin > 1:
            windows = _resampled(windows, self.margin ** (2 * _draw(windows) - 1))
        if self.gain > 1:
            windows = windows * self.gain ** (2 * _draw(windows) - 1)
        return torch.where(_draw(windows) < self.flip, -windows, windows) if self.flip else windows

    def noisy(self, windows: Tensor) -> Tensor:
        if not self.noise:
            return windows
        shape, device = (*windows.shape[:-1], 1), windows.device
        rows, starts = (torch.randint(size, shape, device=device) for size in self.noises.shape)
        added = self.noises[
            rows, (starts + torch.arange(windows.shape[-1], device=device)) % self.noises.shape[1]
        ]
        decibels = self.lowest_snr + (self.highest_snr - self.lowest_snr) * _draw(windows)
        signs = torch.where(_draw(windows) < 0.5, -1.0, 1.0)
        return windows + added * signs * 10 ** (-decibels / 20) * (_draw(windows) < self.noise)


def _draw(windows: Tensor) -> Tensor:
    """Return a number from 0 to 1 for each window, shared by its leads."""
    return torch.rand(len(windows), *[1] * (windows.ndim - 1), device=windows.device)


def _resampled(windows: Tensor, speeds: Tensor) -> Tensor:
    """Read each window at its speed by cubic interpolation, mirrored at its end."""
    last = windows.shape[-1] - 1
    places = (torch.arange(last + 1, device=windows.device) * speeds).expand_as(windows)
    whole, part = places.long(), places.frac()
    before, at, after, beyond = (
        windows.gather(-1, last - ((whole + shift).abs() % max(2 * last, 1) - last).abs())
        for shift in (-1, 0, 1, 2)
    )
    cubic = 3 * (at - after) + beyond - before
    return at + part / 2 * (after - before + part * (2 * before - 5 * at + 4 * after - beyond + part * cubic))


def read_noises(source: str) -> dict[str, Sequence[Channel]]:
    """Return each noise record's channels, without notes on their gain, since noise is rescaled anyway."""
    with warnings.catch_warnings(action="ignore", category=CslearnWarning):
        return {record.name: record.read().channels for record in DataSet.open(source).records("all")}


def _noises(source: str) -> Tensor:
    """Return `[channels, samples]` of variance 1."""
    channels = [one for record in read_noises(source).values() for one in record]
    rows = [one.filled(int(TRAINING_NOISE_FROM * len(one)), len(one)).astype(np.float32) for one in channels]
    rows = [(row - row.mean()) / row.std() for row in rows if len(row) and row.std()]
    if not rows:
        raise CslearnError(f"augment.noise_data names {source}, which holds no noise. Give recordings of it.")
    return torch.from_numpy(np.array([np.resize(row, max(map(len, rows))) for row in rows]))
