"""The Lightning data module of `beat`: examples are made once, then read from memory-mapped files."""

import shutil
import tempfile
import weakref
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from tqdm import tqdm

from cslearn.coding.integer_network import INPUT_BITS, Network
from cslearn.data.batches import Batches, SharedData
from cslearn.data.sets import DataSet, Record
from cslearn.methods.beat.examples import EXAMPLE, exact_examples_of, examples_of
from cslearn.methods.beat.excerpts import beatless, draw, load_noises
from cslearn.methods.beat.weights import NAMES
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.parallel import thread_map

_ALSO_SHARE = 0.2  # of the excerpts, drawn from the further data sets
_VALIDATION_SHARE = 8  # one validation excerpt for this many training ones
_VALIDATION_ROWS, _VALIDATION_BATCH = 2**17, 2**13


class Batch(NamedTuple):
    """Examples for every network: `[networks, batch, ...]`."""

    inputs: Tensor
    wanted: Tensor
    weights: Tensor


class BeatData(SharedData):
    """A batch depends on the seed, the epoch and its number alone. Under DDP each process takes its share."""

    def __init__(
        self,
        data: DataSet,
        settings: Mapping[str, Any],
        networks: Mapping[str, Network],
        batch_size: int,
        seed: int,
    ) -> None:
        super().__init__()
        self.settings, self.networks, self.batch_size, self.seed = dict(settings), networks, batch_size, seed
        self.folder = Path(tempfile.mkdtemp(prefix="cslearn-beat-"))
        weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)  # not in pickled copies
        further, noises = [DataSet.open(name) for name in settings["also"]], load_noises(settings["noise"])
        counts = {"train": settings["excerpts"], "validation": -(-settings["excerpts"] // _VALIDATION_SHARE)}
        for split, count in counts.items():
            others = [record for one in further for record in one.records(split)]
            self._make(split, count, data.records(split), others, noises)

    def train_dataloader(self) -> Batches[Batch]:
        stores = self._stores("train")

        def make(number: int) -> Batch:
            epoch = self.trainer.current_epoch if self.trainer else 0
            random = np.random.default_rng([self.seed, epoch + 1, number])
            picks = [random.integers(len(store), size=self.batch_size)[self._share()] for store in stores]
            return _batch([store.take(rows) for store, rows in zip(stores, picks, strict=True)])

        return Batches(self.settings["steps"], make, self.device)

    def val_dataloader(self) -> Batches[Batch]:
        stores = self._stores("validation")
        stores = [store[:: len(store) // _VALIDATION_ROWS + 1] for store in stores]

        def make(number: int) -> Batch:
            rows = np.arange(number * _VALIDATION_BATCH, (number + 1) * _VALIDATION_BATCH)[self._share()]
            parts = [store[rows % len(store)] for store in stores]
            for part, store in zip(parts, stores, strict=True):
                part["weight"] *= rows < len(store)  # so that each example counts once
            return _batch(parts)

        return Batches(-(-max(map(len, stores)) // _VALIDATION_BATCH), make, self.device)

    def _make(
        self,
        split: str,
        count: int,
        records: Sequence[Record],
        others: Sequence[Record],
        noises: Sequence[Channel],
    ) -> None:
        def examples(number: int) -> dict[str, NDArray]:
            random = np.random.default_rng([self.seed, 0, split == "train", number])
            pool = others if others and random.random() < _ALSO_SHARE else records
            record, seconds = pool[int(random.integers(len(pool)))], self.settings["seconds"]
            channels = draw(record, seconds, noises, random)
            progress.update()
            if number and random.random() < self.settings.get("beatless", 0):
                return exact_examples_of(beatless(seconds, random), self.networks, self.settings, random)
            if not len(channels[0]):
                return {}
            return examples_of(channels, self.networks, self.settings, random, always_exact=number == 0)

        totals = dict.fromkeys(NAMES, 0)
        with tqdm(total=count, desc=f"Coding {split} excerpts", disable=None, leave=False) as progress:
            for first in range(0, count, 8):  # a few at a time, to bound the memory
                for found in thread_map(examples, range(first, min(first + 8, count))):
                    for name, rows in found.items():
                        with (self.folder / f"{split}.{name}").open("ab") as file:
                            file.write(rows.tobytes())
                        totals[name] += len(rows)
        if not all(totals.values()):
            raise CslearnError(
                f"The {split} records gave beat too little to learn from: they are flat, too short or "
                "without beats. Give ECG or PPG recordings of a minute or more, or raise model.excerpts."
            )

    def _stores(self, split: str) -> list[NDArray]:
        return [np.asarray(np.memmap(self.folder / f"{split}.{name}", EXAMPLE, "r")) for name in NAMES]


def batch_from(
    channels: Sequence[Channel], networks: Mapping[str, Network], settings: Mapping[str, Any]
) -> Batch:
    """Code each channel now, and draw a batch from what the networks were shown."""
    random = np.random.default_rng(zlib.crc32(channels[0].samples.tobytes()))
    found = [
        examples_of([one], networks, settings, random, always_exact=one is channels[0]) for one in channels
    ]
    nothing = np.zeros(1, EXAMPLE)  # of no weight
    stores = [np.concatenate([nothing, *(one[name] for one in found if name in one)]) for name in NAMES]
    return _batch([store[random.integers(len(store), size=settings["batch_size"])] for store in stores])


def _batch(parts: Sequence[NDArray]) -> Batch:
    inputs, wanted, weights = (
        np.stack([part[field] for part in parts]) for field in ("inputs", "wanted", "weight")
    )
    return Batch(
        torch.from_numpy(inputs).float().div_(2**INPUT_BITS),
        torch.from_numpy(wanted),
        torch.from_numpy(weights),
    )
