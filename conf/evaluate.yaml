defaults:
  - _self_
  - data: demo
  - experiment: null
  - override hydra/job_logging: disabled

model:
  name: null       # a method, a shipped model or a model file: model=NAME. Other keys are its settings
weights: null      # a model file or a training run's folder

# One kind of target. A list, such as prdn=[2,5,9], draws a curve.
prdn: null
cr: null
max_error: null
lossless: false

baseline: wavelet  # also scored, at the same size on each record; null for none
split: null        # train, validation, test or all; null is test, or all of a folder when no weights are given
seconds: null      # the length of an excerpt from the start of each record

task: cslearn.evaluation.run.evaluate  # an experiment may name another function (config, run_dir)
run_dir: runs/evaluate-${now:%Y-%m-%d_%H-%M-%S}
force: false       # replace earlier results in run_dir; the same as --force

hydra:
  output_subdir: null
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
