"""Training speed on this machine's GPU, against its CPU in the same run.

    python scripts/benchmark_device.py model=sdae data=mitdb data.batch_size=8192

It also counts, on CUDA, how often an epoch's steps wait for a copy to the host, which should be never.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import pytorch_lightning as pl
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from cslearn import CslearnError
from cslearn.cli.hydra_app import compose
from cslearn.training.run import train
from cslearn.training.trainer import describe_device

WAYS = {"32 bits": [], "mixed": ["trainer.precision=bf16-mixed"], "compiled": ["compile=true"]}


class WarnOfWaits(pl.Callback):
    """Watch the second epoch, but for its last step, which checks the loss."""

    def on_train_batch_start(self, trainer: pl.Trainer, module: pl.LightningModule, *_: object) -> None:
        if module.device.type == "cuda":
            torch.cuda.set_sync_debug_mode(int(trainer.current_epoch == 1 and not trainer.is_last_batch))


def measure(overrides: list[str]) -> tuple[str, float, int]:
    quiet = ["model.epochs=3", "trainer.enable_progress_bar=false", "callbacks._target_=__main__.WarnOfWaits"]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trained = train(compose("train", [*quiet, *overrides]), Path(folder), announce=False)
        trained.loggers[0].finalize("success")
        speed = EventAccumulator(folder).Reload().Scalars("train/windows_per_second")[-1].value
    waits = sum("synchroniz" in str(one.message) for one in caught)
    return describe_device(trained.module.trainer), speed, waits


if __name__ == "__main__":
    name, usual, _ = measure([*sys.argv[1:], "trainer.accelerator=cpu"])
    print(f"{name}: {usual:,.0f} windows a second")
    for way, more in WAYS.items():
        try:
            name, speed, waits = measure([*sys.argv[1:], *more])
        except CslearnError as error:
            print(f"{way}: {error}")
            continue
        waited = f", {waits} waits for the host" if name.startswith("cuda") else ""
        print(f"{name}, {way}: {speed:,.0f} windows a second, {speed / usual:.2f} times that{waited}")
