"""The data module of `neural`: a pool of examples, to which each epoch adds with the present weights."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cslearn.data.augment import TRAINING_NOISE_FROM
from cslearn.data.batches import Batches, SharedData
from cslearn.data.sets import DataSet, Record
from cslearn.methods.beat.excerpts import load_noises
from cslearn.methods.neural import excerpts
from cslearn.methods.neural.examples import EXAMPLE, as_tensors, examples_of
from cslearn.methods.neural.network import Examples
from cslearn.methods.neural.weights import Networks
from cslearn.recording import Channel
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.parallel import serial_blas, thread_map

_MOST_EXAMPLES = 10_000  # of one excerpt, so that a long noisy one does not crowd out the others
_PRDN_SPREAD, _ANY_PRDN = 0.45, (0.3, 30.0)
_MOST_KEPT_SAMPLES = 2**27  # of the records that were read last
_UNUSUAL_SHARE = 0.1  # of the excerpts, whose PRDN is drawn from the whole range
_VALIDATION_STRIPS = 0.8  # whatever the share in training, so that a fine-tuning's score is comparable
_VALIDATION_EXCERPTS, _VALIDATION_SAMPLES, _VALIDATION_RECORDS = 16, 2**14, 8


class NeuralData(SharedData):
    """Excerpts depend on the seed, the epoch and their number alone. Under DDP each process codes its share.

    `weights_at` gives the weights with which an epoch began, so a resumed run makes the same pool again.
    """

    def __init__(
        self,
        data: DataSet,
        settings: Mapping[str, Any],
        weights_at: Callable[[int], Mapping[str, NDArray]],
        augment: Callable[[Tensor], Tensor] | None,
        seed: int,
    ) -> None:
        super().__init__()
        self.settings, self.weights_at, self.augment, self.seed = dict(settings), weights_at, augment, seed
        self.batch_size, self.noises = settings["batch_size"], _later_halves(load_noises(settings["noise"]))
        self.records, self.validation = data.records("train"), data.records("validation")
        self.further = [DataSet.open(name, channels=None).records("train") for name in settings["also"]]
        self.signal = named_signal(self.records[0].read().channels[0].name)
        self._read: dict[Record, Sequence[Channel]] = {}
        self._pool: dict[int, tuple[object, NDArray]] = {}

    def train_dataloader(self) -> Batches[Examples]:
        def make(number: int) -> Examples:
            epoch = self.trainer.current_epoch if self.trainer else 0
            parts = self._examples(epoch)
            random, sizes = np.random.default_rng([self.seed, epoch + 1, number]), list(map(len, parts))
            picks = np.sort(random.integers(sum(sizes), size=self.batch_size)[self._share()])
            rows, starts = np.empty(len(picks), EXAMPLE), np.cumsum([0, *sizes])
            for part, start, (first, last) in zip(
                parts, starts, pairwise(picks.searchsorted(starts)), strict=False
            ):
                part.take(picks[first:last] - start, out=rows[first:last], mode="clip")
            return as_tensors(rows)

        return Batches(self.settings["steps"], make, self.device)

    def val_dataloader(self) -> Batches[excerpts.Excerpt]:
        """The same few stretches each time, unaltered. The module codes them into real bytes."""
        chosen = []
        for number in range(min(_VALIDATION_EXCERPTS, self.settings["excerpts"])):
            random = np.random.default_rng([self.seed, 0, number])
            record = self.validation[number % min(len(self.validation), _VALIDATION_RECORDS)]
            rows, _, rate = self._cut(self._channels(record), _VALIDATION_STRIPS, random)
            chosen.append(excerpts.Excerpt(excerpts.as_channels(rows[:, :_VALIDATION_SAMPLES], rate)))
            if sum(one.samples for one in chosen) > 8 * _VALIDATION_SAMPLES:
                break
        return Batches(len(chosen), chosen.__getitem__)

    def _examples(self, epoch: int) -> list[NDArray]:
        epochs = pooled_epochs(epoch, self.settings["pool"])
        self._pool = {one: self._pool[one] for one in epochs if one in self._pool}
        for one in epochs:
            weights = self.weights_at(one)
            if one not in self._pool or self._pool[one][0] is not weights:
                self._pool[one] = weights, self._coded(one, Networks.load(weights))
        if not any(len(rows) for _, rows in self._pool.values()):
            raise CslearnError("The training records gave nothing to learn from: they are flat or missing.")
        return [self._pool[one][1] for one in epochs]

    def _coded(self, epoch: int, networks: Networks) -> NDArray:
        def code(drawn: tuple[Sequence[Channel], float, np.random.Generator]) -> NDArray:
            channels, prdn, random = drawn
            return examples_of(channels, networks, self.settings, prdn, random, _MOST_EXAMPLES)[0]

        own, found = self._share(), [np.zeros(0, EXAMPLE)]
        numbers = range(max(self.settings["excerpts"], own.step or 1))[own]
        for first in range(0, len(numbers), 16):  # a few at a time, to bound the memory
            drawn = [
                self._draw(np.random.default_rng([self.seed, epoch + 1, 0, at + 1]))
                for at in numbers[first:][:16]
            ]
            with serial_blas:
                found += thread_map(code, [one for one in drawn if np.ptp(one[0][0].samples)])
        return np.concatenate(found)

    def _draw(self, random: np.random.Generator) -> tuple[list[Channel], float, np.random.Generator]:
        records = self.records
        if self.further and random.random() < self.settings["also_share"]:
            sizes = np.sqrt([len(one) for one in self.further])
            records = self.further[random.choice(len(sizes), p=sizes / sizes.sum())]
        channels = self._channels(records[random.integers(len(records))])
        if records is not self.records:
            channels = [one for one in channels if named_signal(one.name) == self.signal] or channels
        rows, beside, rate = self._cut(channels, self.settings["strips"], random)
        if random.random() < self.settings["altered"]:
            rows, rate = excerpts.altered(rows, beside, rate, self.noises, random)
        if self.augment is not None:
            rows = _augmented(rows, self.augment, int(random.integers(2**62)))
        prdn = self.settings["prdn"] * math.exp(_PRDN_SPREAD * random.standard_normal())
        if random.random() < _UNUSUAL_SHARE:
            prdn = math.exp(random.uniform(*np.log(_ANY_PRDN)))
        return excerpts.as_channels(rows, rate), prdn, random

    def _cut(
        self, channels: Sequence[Channel], strips: float, random: np.random.Generator
    ) -> tuple[NDArray, NDArray, float]:
        together, strip = (random.random() < share for share in (self.settings["together"], strips))
        return excerpts.cut(channels, self.settings["seconds"], together, strip, random)

    def _channels(self, record: Record) -> Sequence[Channel]:
        if record not in self._read:
            channels = [channel for channel in record.read().channels if len(channel)]
            if not channels:
                raise CslearnError(f"The record {record.name} holds no samples. Leave it out.")
            if sum(len(channel) for one in self._read.values() for channel in one) > _MOST_KEPT_SAMPLES:
                self._read.clear()
            self._read[record] = channels
        return self._read[record]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_pool": {}, "_read": {}}


def pooled_epochs(epoch: int, most: int) -> range:
    """Return the epochs whose examples one trains on. The earliest came from weights too unlike its own."""
    return range(max(epoch + 1 - most, (epoch + 1) // 4), epoch + 1)


def _later_halves(noises: Sequence[Channel]) -> list[Channel]:
    """The first halves are kept for the scores of noise stress."""
    return [noise.cut(int(TRAINING_NOISE_FROM * (len(noise) - 2)), None) for noise in noises]


def _augmented(rows: NDArray, augment: Callable[[Tensor], Tensor], seed: int) -> NDArray:
    centred = rows - rows.mean(axis=1, keepdims=True)
    sizes = centred.std(axis=1, keepdims=True) + 1e-9
    device = next((buffer.device for buffer in getattr(augment, "buffers", tuple)()), "cpu")
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        return augment(torch.from_numpy(centred / sizes).float()[None].to(device))[0].cpu().numpy() * sizes
