"""Training examples: what the entropy models see while the real encoder codes excerpts of the records.

They depend on the weights, which choose what the decoder gets, so each epoch makes them anew.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from cslearn.data.batches import Batches, SharedData
from cslearn.data.sets import DataSet, Record
from cslearn.methods.neural_sensor import predictive, wavelet
from cslearn.methods.neural_sensor.codec import USUAL_PRDN, SensorCodec
from cslearn.methods.neural_sensor.encoder import SAMPLES, FrameEncoder, Goal, Promise
from cslearn.methods.neural_sensor.model import WIDEST_BITS
from cslearn.methods.neural_sensor.rate_control import PRDN_UNIT
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError

_PRDN_SPREAD = 0.35  # of the logarithm of an excerpt's target
_LOSSLESS_SHARE = 4  # one part in this many of an excerpt is also coded losslessly
_PLAIN_SHARE = 0.1  # of the excerpts, which are coded without templates
_VALIDATION_SHARE = 4  # one validation excerpt for this many training ones


class Batch(NamedTuple):
    """`sizes` holds the real bits and the samples of what was coded: lossy, then lossless."""

    coefficients: Tensor
    samples: Tensor
    sizes: Tensor


def examples_of(codec: SensorCodec, channels: Sequence[Channel], random: np.random.Generator | None) -> Batch:
    """Code each channel at a PRDN, which is drawn if there is a `random`, and its start losslessly."""
    traces: list[tuple[int, np.ndarray]] = []
    sizes = np.zeros((2, 2))
    for channel in channels:
        layout, counts = codec.layout_for(channel.rate), channel.filled().astype(np.int64)
        counts = counts - int(np.median(counts))
        counts >>= max(int(np.abs(counts).max()).bit_length() + 1 - WIDEST_BITS, 0)
        prdn = USUAL_PRDN * (np.exp(random.normal(0, _PRDN_SPREAD)) if random else 1)
        layout = replace(layout, refresh=0) if random and random.random() < _PLAIN_SHARE else layout
        goals = Goal(Promise.PRDN, int(prdn * PRDN_UNIT)), Goal(Promise.MAX_ERROR, 0)
        for size, goal, stop in zip(sizes, goals, (len(counts), len(counts) // _LOSSLESS_SHARE), strict=True):
            encoder = FrameEncoder(codec.stream_model(layout, channel.rate), goal, window=1, reliable=True)
            encoder.traces = traces
            for number, start in enumerate(range(0, stop, layout.frame)):
                piece = counts[None, start : start + layout.frame]
                size += 8 * len(encoder.encode(number, piece, np.ones(piece.size, np.bool_))), piece.size
    # A row of zeros keeps each kind from being empty, as it is for a flat signal.
    found = [np.zeros((1, wavelet.TRACED), np.int32)], [np.zeros((1, predictive.TRACED), np.int32)]
    for kind, trace in traces:
        rows = trace[trace[:, 1] >= 0].astype(np.int32)
        rows[:, 0] += 0 if kind == SAMPLES else kind * wavelet.BANDS
        found[kind == SAMPLES].append(rows)
    coefficients, samples = (torch.from_numpy(np.concatenate(rows)) for rows in found)
    return Batch(coefficients, samples, torch.from_numpy(sizes).float())


def drawn(examples: Batch, random: np.random.Generator, size: int, share: slice = slice(None)) -> Batch:
    picks = [rows[random.integers(len(rows), size=size)[share]] for rows in examples[:2]]
    return Batch(picks[0], picks[1], examples.sizes)


class SensorData(SharedData):
    """A batch depends on the seed, the epoch, its number and the weights with which the epoch began."""

    def __init__(
        self, data: DataSet, settings: Mapping[str, Any], codec: Callable[[], Any], batch_size: int, seed: int
    ) -> None:
        super().__init__()
        self.settings, self.batch_size, self.seed, self._codec = dict(settings), batch_size, seed, codec
        self._records = data.records("train")
        count = -(-settings["excerpts"] // _VALIDATION_SHARE)
        self._validation = self._excerpts(
            data.records("validation"), count, np.random.default_rng(seed), flip=0
        )
        self._epoch: tuple[int, Batch] | None = None

    def train_dataloader(self) -> Batches[Batch]:
        def make(number: int) -> Batch:
            epoch = self.trainer.current_epoch if self.trainer else 0
            if self._epoch is None or self._epoch[0] != epoch:
                random = np.random.default_rng([self.seed, epoch + 1])
                excerpts = self._excerpts(
                    self._records, self.settings["excerpts"], random, self.settings["flip"]
                )
                self._epoch = epoch, examples_of(self._present_codec(), excerpts, random)
            random = np.random.default_rng([self.seed, epoch + 1, number + 1])
            return drawn(self._epoch[1], random, self.batch_size, self._share())

        return Batches(self.settings["steps"], make, self.device)

    def val_dataloader(self) -> Batches[Batch]:
        def make(_: int) -> Batch:
            return examples_of(self._present_codec(), self._validation[self._share()], None)

        return Batches(1, make)

    def _present_codec(self) -> SensorCodec:
        # A spawned process has its own copy of the module.
        return self.trainer.lightning_module.codec() if self.trainer else self._codec()  # type: ignore[operator]

    def _excerpts(
        self, records: Sequence[Record], count: int, random: np.random.Generator, flip: float
    ) -> list[Channel]:
        """Share the excerpts evenly among records that are drawn, and read each of those once."""
        excerpts, order = [], random.permutation(len(records))[:count]
        for place, index in enumerate(order):
            channels = [one for one in records[index].read().channels if not one.missing.all()]
            for _ in range(place, count, len(order)) if channels else ():
                channel = channels[random.integers(len(channels))]
                length = min(max(int(self.settings["seconds"] * channel.rate), 1), len(channel))
                start = int(random.integers(len(channel) - length + 1))
                piece = channel.cut(start, start + length)
                excerpts.append(
                    replace(piece, samples=~piece.samples if random.random() < flip else piece.samples.copy())
                )
        if not excerpts:
            raise CslearnError(
                "The records hold no samples to learn from. Check data.path and data.channels."
            )
        return excerpts
