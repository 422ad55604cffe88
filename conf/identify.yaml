defaults:
  - base/scoring
  - _self_
  - data: ecgid
  - experiment: null
  - override hydra/job_logging: disabled

split: null  # train, validation, test or all; null is all, or the test list of a set that trains nothing
seconds: 60  # the most that is taken to enrol, and to test; null takes all
task: cslearn.evaluation.biometrics.run.identify
run_dir: runs/identify-${now:%Y-%m-%d_%H-%M-%S}
