# @package _global_
# The keys that `cslearn evaluate` and `cslearn identify` share.
model:
  name: null       # a method, a shipped model or a model file: model=NAME. Other keys are its settings
weights: null      # a model file or a training run's folder

# One kind of target. `cslearn evaluate` draws a curve from a list, such as prdn=[2,5,9].
prdn: null
cr: null
max_error: null
tolerance: null    # such as 50uV
lossless: false

unused: []         # the keys that an experiment does not read, and so refuses
force: false       # replace earlier results in run_dir; the same as --force

hydra:
  output_subdir: null
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
