defaults:
  - _self_
  - model: sdae
  - data: demo
  - trainer: default
  - experiment: null
  - override hydra/job_logging: disabled

seed: 0
run_dir: runs/train-${now:%Y-%m-%d_%H-%M-%S}
resume: null  # a run's folder or checkpoint; true goes on from run_dir if that has a checkpoint
test_seconds: 300  # of each test record, in the test scores; null is all of it
force: false  # replace an earlier run in run_dir; the same as --force

hydra:
  output_subdir: null
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
