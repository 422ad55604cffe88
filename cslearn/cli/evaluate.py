"""usage: cslearn evaluate [KEY=VALUE ...] [--multirun] [--force]

Score a codec through real bytes: size, distortion and clinical fidelity.

  cslearn evaluate model=sdae-ecg                    a shipped model on the demo ECG; needs no download
  cslearn evaluate model=beat-ecg data=mitdb prdn=5  or tolerance=50uV, cr=4, max_error=2, lossless=true
  cslearn evaluate model=wavelet prdn=[2,5,9]        a rate-distortion curve
  cslearn evaluate weights=runs/small data=bidmc     a model file, or a training run's folder
  cslearn evaluate model=omp model.ratio=[0.3,0.5]   a method's settings
  cslearn evaluate data=files data.path=~/ecg prdn=5 seconds=60
  cslearn evaluate data=mitdb split=validation prdn=5
  cslearn evaluate experiment=leaderboard            also rare_waves, wave_boundaries, noise_stress, and the
                                                     papers' tables
  cslearn evaluate --cfg job                         print every setting and stop

The run's folder gets results.json, results.csv and report.html.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any


def main(arguments: Sequence[str]) -> None:
    run_scoring("evaluate", __doc__, arguments)


def run_scoring(command: str, usage: str, arguments: Sequence[str]) -> None:
    """Run a command whose config has a `task` and a `model`."""
    if {"-h", "--help"} & set(arguments):
        print(usage)
        return
    from cslearn.cli import hydra_app

    hydra_app.run(command, [_model_override(argument) for argument in arguments], partial(_job, arguments))


def _model_override(argument: str) -> str:
    """Take `model` out of Hydra's hands: it may name weights, and the codec knows its own settings."""
    key, equals, value = argument.partition("=")
    if equals and key == "model":
        return f"model.name={value}"
    return f"++{argument}" if equals and key.startswith("model.") else argument


def _job(arguments: Sequence[str], config: dict[str, Any], run_dir: Path) -> None:
    from cslearn.evaluation.run import refuse_unused, run_task

    refuse_unused(config, arguments)
    run_task(config, run_dir)
