"""usage: cslearn train [KEY=VALUE ...] [--multirun] [--force]

Train a model and score it on the test split, through real bytes.

  cslearn train                                    the SDAE on five minutes of ECG; needs no download
  cslearn train model=binarized data=mitdb         model=sdae|elm|binarized|ksvd|beat
  cslearn train model=elm data=bidmc               data=demo|mitdb|bidmc|ptbdb|files
  cslearn train data=files data.path=~/ecg data.channels=[II]
  cslearn train model.latent=32 model.wavelet=db4 seed=1 run_dir=runs/small
  cslearn train experiment=sdae_paper              a paper's literal recipe; also elm_paper
  cslearn train --multirun model.latent=32,48,64   a sweep
  cslearn train trainer.precision=bf16-mixed       any argument of Lightning's Trainer
  cslearn train resume=runs/small                  go on after an interruption
  cslearn train model=elm --cfg job                print every setting and stop

The run's folder gets model.safetensors, last.ckpt, metrics.json, config.yaml and TensorBoard events.
"""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from cslearn.runtime.errors import CslearnError

_OF_ONE_RUN = ("run_dir", "resume", "force")


def main(arguments: Sequence[str]) -> None:
    if {"-h", "--help"} & set(arguments):
        print(__doc__)
        return
    from cslearn.cli import hydra_app

    hydra_app.run("train", _with_earlier_overrides(list(arguments)), _job)


def _job(config: dict[str, Any], run_dir: Path) -> float | None:
    from cslearn.cli.hydra_app import job_overrides, key_of
    from cslearn.evaluation.choices import checked_seconds
    from cslearn.evaluation.test_scores import score_run
    from cslearn.training.callbacks import MODEL
    from cslearn.training.run import train

    if "task" in config:
        raise CslearnError("That experiment trains no single model. Run it with `cslearn evaluate`.")
    checked_seconds(config["test_seconds"])
    overrides = [override for override in job_overrides() if key_of(override) not in _OF_ONE_RUN]
    trained = train({**config, "overrides": overrides}, run_dir)
    if trained is None:
        return None
    score_run(trained, config, run_dir)
    model = shlex.quote(str(run_dir / MODEL))
    print(f"\nModel:  {model}")
    print(f"Use:    cslearn compress IN OUT.csl --model {model}")
    print(f"Curves: tensorboard --logdir {shlex.quote(str(run_dir))}")
    return trained.score


def _with_earlier_overrides(arguments: list[str]) -> list[str]:
    """Let `resume=RUN` stand for that run's folder and overrides, unless new ones replace them."""
    import yaml

    from cslearn.cli.hydra_app import is_override, key_of

    given = {key_of(argument): argument.partition("=")[2] for argument in arguments if is_override(argument)}
    resume = given.get("resume", "").strip("'\"")
    named = given.get("run_dir", "").strip("'\"") if resume.lower() == "true" else resume
    path = Path(named).expanduser()
    folder = path.parent if path.is_file() else path
    if not named or not (folder / "config.yaml").is_file():
        return arguments
    earlier = [
        *yaml.safe_load((folder / "config.yaml").read_text("utf-8")).get("overrides", []),
        f"run_dir={folder}",
    ]
    return [override for override in earlier if key_of(override) not in given] + arguments
