"""usage: cslearn identify [KEY=VALUE ...] [--multirun] [--force]

Name people by their heartbeats, before and after a codec.

  cslearn identify model=beat-ecg prdn=5             ECG-ID: enrol on rec_1, vote over rec_2
  cslearn identify model=swamp model.ratio=0.7       a method's settings
  cslearn identify model=sdae-ppg data=bidmc         PPG
  cslearn identify data=files data.path=~/people prdn=5    a folder or a file for each person
  cslearn identify experiment=swamp_biometrics       the paper's table
  cslearn identify --cfg job                         print every setting and stop

The run's folder gets results.json, results.csv and report.html.
"""

from collections.abc import Sequence

from cslearn.cli.evaluate import run_scoring


def main(arguments: Sequence[str]) -> None:
    run_scoring("identify", __doc__, arguments)
