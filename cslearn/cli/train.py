"""usage: cslearn train [KEY=VALUE ...] [--multirun] [--force] [--trust-run]

Train a model and score it on the test split, through real bytes.

  cslearn train                                    the SDAE on five minutes of ECG; needs no download
  cslearn train model=neural data=mitdb            model=neural|neural-sensor|sdae|elm|binarized|pca|ksvd|beat
  cslearn train model=elm data=bidmc               data=demo|mitdb|bidmc|ludb|ptbdb|ptbxl|files
  cslearn train weights=sdae-ecg data=files data.path=~/ecg data.channels=[II]     fine-tune
  cslearn train model.latent=32 model.wavelet=db4 seed=1 run_dir=runs/small
  cslearn train optimizer=sgd optimizer.lr=0.1     also scheduler=, loss=, augment=, logger= and callbacks=
  cslearn train optimizer._target_=torch.optim.RMSprop
  cslearn train experiment=sdae_paper              a paper's literal recipe; also elm_paper, denoise
  cslearn train --multirun model.latent=32,48,64   a sweep
  cslearn train trainer.precision=bf16-mixed       any argument of Lightning's Trainer
  cslearn train resume=runs/small                  go on after an interruption
  cslearn train model=elm --cfg job                print every setting and stop

--force replaces an earlier run in run_dir. --trust-run lets a resumed run name classes from anywhere.
The run's folder gets model.safetensors, last.ckpt, metrics.json, config.yaml, split.json and the logs.
"""

import re
import shlex
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from cslearn.runtime.errors import CslearnError


@dataclass(frozen=True)
class Run:
    """A finished run: its model file, what its metrics.json holds, and its folder."""

    model: Path
    metrics: dict[str, Any]
    folder: Path


def main(arguments: Sequence[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return
    from cslearn.cli import hydra_app
    from cslearn.runtime.overrides import is_override
    from cslearn.training.stored_run import stored_overrides

    arguments = ["trust_run=true" if argument == "--trust-run" else argument for argument in arguments]
    given = list(filter(is_override, arguments))
    stored = stored_overrides(given)
    hydra_app.run("train", [*stored, *arguments], partial(_job, given if stored else None))


def train(*overrides: str) -> Run:
    """Do what `cslearn train` does with these overrides, such as `"model=neural", "data=mitdb"`."""
    from cslearn.cli.hydra_app import compose
    from cslearn.cli.terminal import printing_anything
    from cslearn.training.stored_run import stored_overrides

    stored = stored_overrides(list(map(str, overrides)))
    config = compose("train", [*stored, *overrides])
    with printing_anything():
        run = _run(config, Path(str(config["run_dir"])), overrides if stored else None)
    if run is None:
        raise CslearnError("Only the first process of a cluster job has a run. Use the command there.")
    return run


def _job(given: Sequence[str] | None, config: dict[str, Any], run_dir: Path) -> float | None:
    run = _run(config, run_dir, given)
    return None if run is None else next(iter(run.metrics["validation"].values()))


def _run(config: dict[str, Any], run_dir: Path, given: Sequence[str] | None) -> Run | None:
    """`given` is what the user typed, if the other overrides came from a stored run."""
    from cslearn.codecs.model_file import MODEL
    from cslearn.evaluation.choices import checked_seconds
    from cslearn.evaluation.run_scores import score_run
    from cslearn.training import run as training
    from cslearn.training.reporting import config_dir_flags
    from cslearn.training.run_folder import new_folder
    from cslearn.training.stored_run import refuse_untrusted

    if given is not None:
        refuse_untrusted(config, given)
    for key in ("force", "trust_run"):
        if not isinstance(config[key], bool):
            raise CslearnError(f"{key} must be true or false, not {config[key]}.")
    checked_seconds(config["test_seconds"])
    named_by_time = re.fullmatch(r"train-[\d_-]{19}", run_dir.name) and not (
        config["resume"] or config["force"]
    )
    with new_folder(run_dir) if named_by_time else nullcontext(run_dir) as folder:
        trained = training.train({**config, "run_dir": str(folder)}, folder)
        if trained is None:
            return None
        if trained.module.settings.get("denoise"):
            from cslearn.experiments.denoising import denoising_scores

            metrics = score_run(trained, config, folder, denoising_scores)
        else:
            metrics = score_run(trained, config, folder)
    model = shlex.quote(str(folder / MODEL))
    print(f"\nModel:  {model}\nUse:    cslearn compress IN OUT.csl --model {model}{config_dir_flags()}")
    if any(folder.glob("events.out.tfevents.*")):
        print(f"Curves: tensorboard --logdir {shlex.quote(str(folder))}")
    return Run(folder / MODEL, metrics, folder)
