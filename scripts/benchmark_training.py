"""Training windows per second of the default SDAE, against two loops that take the same optimiser steps.

    python scripts/benchmark_training.py [OVERRIDE ...]
    python scripts/benchmark_training.py --memory data=mitdb data.channels=[0,1]
    python scripts/benchmark_training.py --memory --copies 10 data=mitdb data.channels=[0,1]

--memory runs a short `cslearn train` with an empty cache and reports its peak memory, with and without
the mapped files. --copies makes the training split that many times as large as the whole set.
"""

import argparse
import copy
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import psutil
import pytorch_lightning as pl
import pywt
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from cslearn.cli.hydra_app import compose
from cslearn.data.sets import DataSet
from cslearn.data.windows import Batch
from cslearn.training.run import train

STEPS, ROUNDS = 50, 11
TURN = 5  # steps: the loops take turns often, since a shared machine's speed drifts


class PerWindow(Dataset):
    """The usual way: slice one window and call PyWavelets on it."""

    def __init__(self, samples: np.ndarray, count: int, settings: dict) -> None:
        self.samples, self.settings = samples, settings
        self.starts = np.random.default_rng(0).integers(len(samples) - settings["window"], size=count)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> tuple[Tensor, int, Tensor]:
        window = self.samples[self.starts[index] :][: self.settings["window"]].copy()
        bands = pywt.swt(
            window, self.settings["wavelet"], self.settings["level"], trim_approx=True, norm=True
        )
        return torch.from_numpy(window), 0, torch.from_numpy(np.stack(bands))


class Rounds(pl.Callback):
    """Time each epoch's steps in turn with those of the other loops, which train a copy of the module."""

    def __init__(self) -> None:
        self.times: list[tuple[float, float, float]] = []

    def on_train_start(self, trainer: pl.Trainer, module: pl.LightningModule) -> None:
        data, self.twin = trainer.datamodule, copy.deepcopy(module)
        transform, size = self.twin.network.transform, data.batch_size
        self.ready = [one._replace(coefficients=transform(one.windows)) for one in data.train_dataloader()]
        self.loader = DataLoader(PerWindow(data.train.samples(), TURN * size, self.twin.settings), size)
        self.optimiser = self.twin.configure_optimizers()["optimizer"]

    def loop(self, batches: Iterable[Batch]) -> float:
        started = clock()
        for batch in batches:
            self.optimiser.zero_grad()
            self.twin.loss(batch).backward()
            self.optimiser.step()
        return clock() - started

    def on_train_epoch_start(self, *_: object) -> None:
        self.own, self.bare, self.started = 0.0, 0.0, clock()

    def on_train_batch_end(self, trainer: pl.Trainer, *_: object) -> None:
        if (done := trainer.global_step) % TURN == 0:
            self.own += clock() - self.started
            self.bare += self.loop(self.ready[(done - TURN) % STEPS :][:TURN])
            self.started = clock()

    def on_train_epoch_end(self, *_: object) -> None:
        self.own += clock() - self.started  # the last step's logging
        loaded = self.loop(Batch(*one) for one in self.loader) * STEPS / TURN
        self.times.append((self.own, self.bare, loaded))


def clock() -> float:
    """CPU time is steady on a busy machine, but says nothing of how well threads share the work."""
    return time.process_time() if torch.get_num_threads() == 1 else time.perf_counter()


def speed(overrides: list[str]) -> None:
    short = [f"model.steps={STEPS}", f"model.epochs={ROUNDS}", "model.pretraining=0.0"]
    timed = ["trainer.limit_val_batches=0", "callbacks._target_=__main__.Rounds"]
    config = compose("train", [*overrides, *short, *timed])
    with tempfile.TemporaryDirectory() as folder:
        callbacks = train(config, Path(folder), announce=False).module.trainer.callbacks
    times = np.array(next(one.times for one in callbacks if isinstance(one, Rounds)))
    own, bare, per_window = STEPS * config["data"]["batch_size"] / np.median(times, axis=0)
    _, of_bare, of_loader = np.median(times / times[:, :1], axis=0)
    low, high = np.percentile(times[:, 1] / times[:, 0], [25, 75])
    print(f"\n{torch.get_num_threads()} threads, median of {ROUNDS} rounds, windows per second")
    print(f"cslearn train                        {own:9,.0f}")
    print(f"bare loop over ready tensors         {bare:9,.0f}   ours is {of_bare:.2f} of it", end="")
    print(f" (quartiles {low:.2f} and {high:.2f})")
    print(f"DataLoader with pywt.swt per window  {per_window:9,.0f}   ours is {of_loader:.2f} times it")


def memory(overrides: list[str], copies: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        if copies:
            overrides = [*overrides, *enlarged(overrides, copies, Path(scratch, "data"))]
        command = [
            sys.executable,
            "-m",
            "cslearn",
            "train",
            "model.epochs=2",
            f"run_dir={scratch}/run",
            *overrides,
        ]
        child = subprocess.Popen(command, env={**os.environ, "CSLEARN_CACHE": scratch})
        resident = private = 0
        while child.poll() is None:
            now = psutil.Process(child.pid).memory_info()
            resident, private = max(resident, now.rss), max(private, now.rss - now.shared)
            time.sleep(0.02)
        cached = sum(path.stat().st_size for path in Path(scratch).glob("windows/*"))
    print(f"\nPeak memory {resident / 1e9:.2f} GB; {private / 1e9:.2f} GB without mapped files.")
    print(f"The cache holds {cached / 1e9:.2f} GB.")
    sys.exit(child.returncode)


def enlarged(overrides: list[str], copies: int, folder: Path) -> list[str]:
    """Link every file of the set `copies` times under train/; only memory is measured."""
    data = DataSet.from_config(compose("train", overrides)["data"])
    places = {f"train/{number}": data.records("all") for number in range(copies)}
    for place, records in {
        **places,
        **{split: data.records(split) for split in ("validation", "test")},
    }.items():
        (folder / place).mkdir(parents=True)
        for file in (file for record in records for file in record.path.parent.glob(f"{record.path.name}.*")):
            (folder / place / file.name).symlink_to(file)
    return ["data=files", f"data.path={folder}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--memory", action="store_true")
    parser.add_argument("--copies", type=int, default=0)
    args = parser.parse_args()
    if args.memory:
        memory(args.overrides, args.copies)
    else:
        speed(args.overrides)
