defaults:
  - base/scoring
  - _self_
  - data: demo
  - experiment: null
  - override hydra/job_logging: disabled

baseline: wavelet  # also scored, at the same size on each record; null for none
split: null        # train, validation, test or all; null is test, or all of a folder when no weights are given
seconds: null      # the length of an excerpt from the start of each record
rare_waves: true   # also plant rare events in the first five minutes of each ECG, and count those that are lost
task: cslearn.evaluation.run.evaluate  # an experiment may name another function (config, run_dir)
run_dir: runs/evaluate-${now:%Y-%m-%d_%H-%M-%S}
