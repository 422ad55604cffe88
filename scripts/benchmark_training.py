"""Training windows per second of the default SDAE, against two loops that take the same optimiser steps.

    python scripts/benchmark_training.py [OVERRIDE ...]
    python scripts/benchmark_training.py --memory data=mitdb data.channels=[0,1]
    python scripts/benchmark_training.py --memory --copies 10 data=mitdb data.channels=[0,1]

--memory runs a short `cslearn train` with an empty cache and reports its peak memory, with and without
the mapped files. --copies makes the training split that many times as large as the whole set.
"""

import argparse
import os
import statistics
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
from pytorch_lightning.loggers import TensorBoardLogger
from torch.utils.data import DataLoader, Dataset

from cslearn.cli.hydra_app import compose
from cslearn.data.sets import DataSet
from cslearn.data.windows import Batch
from cslearn.training.callbacks import SeedEachEpoch, StopOnFault
from cslearn.training.reporting import quiet_lightning
from cslearn.training.run import build_module
from cslearn.training.trainer import build_trainer

STEPS, ROUNDS = 150, 5


class PerWindow(Dataset):
    """The usual way: slice one window and call PyWavelets on it."""

    def __init__(self, samples: np.ndarray, count: int, settings: dict) -> None:
        self.samples, self.settings = samples, settings
        self.starts = np.random.default_rng(0).integers(len(samples) - settings["window"], size=count)

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> Batch:
        window = self.samples[self.starts[index] :][: self.settings["window"]].copy()
        bands = pywt.swt(
            window, self.settings["wavelet"], self.settings["level"], trim_approx=True, norm=True
        )
        return Batch(torch.from_numpy(window), 0, torch.from_numpy(np.stack(bands)))


class EpochClock(pl.Callback):
    def on_train_epoch_start(self, *_: object) -> None:
        self.started = time.perf_counter()

    def on_train_batch_end(self, *_: object) -> None:
        self.seconds = time.perf_counter() - self.started


def speed(overrides: list[str]) -> None:
    short = [f"model.steps={STEPS}", "model.epochs=1", "model.pretraining=0.0", "trainer.limit_val_batches=0"]
    config = compose("train", [*overrides, *short])
    module, size = build_module(config), config["data"]["batch_size"]
    data = module.data_module(DataSet.from_config(config["data"]), size, 0)
    ready = [
        one._replace(coefficients=module.network.transform(one.windows)) for one in data.train_dataloader()
    ]
    loader = DataLoader(PerWindow(data.train.samples(), STEPS * size, module.settings), size)

    def loop(batches: Iterable[Batch]) -> float:
        optimiser, started = module.train().configure_optimizers()["optimizer"], time.perf_counter()
        for batch in batches:
            optimiser.zero_grad()
            module.loss(batch).backward()
            optimiser.step()
        return time.perf_counter() - started

    def ours() -> float:
        clock = EpochClock()
        with tempfile.TemporaryDirectory() as logs, quiet_lightning():
            callbacks = [SeedEachEpoch(0), StopOnFault(), clock]
            trainer = build_trainer(config["trainer"], module, [TensorBoardLogger(logs)], callbacks)
            trainer.fit(module, datamodule=data)
        return clock.seconds

    rounds = [(ours(), loop(ready), loop(loader)) for _ in range(ROUNDS)]
    own, bare, per_window = (STEPS * size / statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"\n{torch.get_num_threads()} threads, median of {ROUNDS} rounds, windows per second")
    print(f"cslearn train                        {own:9,.0f}")
    print(f"bare loop over ready tensors         {bare:9,.0f}   ours is {own / bare:.2f} of it")
    print(
        f"DataLoader with pywt.swt per window  {per_window:9,.0f}   ours is {own / per_window:.2f} times it"
    )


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
    places = {f"train/{copy}": data.records("all") for copy in range(copies)}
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
