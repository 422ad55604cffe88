defaults:
  - _self_
  - model: sdae
  - data: demo
  - optimizer: adam
  - scheduler: cosine
  - loss: null       # the method's own
  - augment: null
  - logger: tensorboard
  - callbacks: null
  - trainer: default
  - experiment: null
  - override hydra/job_logging: disabled

seed: 0
weights: null      # a shipped model, a model file or a run's folder to fine-tune; it names the method
run_dir: runs/train-${now:%Y-%m-%d_%H-%M-%S}
resume: null       # a run's folder or checkpoint; true goes on from run_dir if that has a checkpoint
compile: false     # true compiles the loss with torch.compile; a name chooses its backend
test_seconds: 300  # of each test record, in the test scores; null is all of it
force: false       # replace an earlier run in run_dir; the same as --force
trust_run: false   # let a resumed run name any class; the same as --trust-run

hydra:
  output_subdir: null
  run:
    dir: ${run_dir}
  sweep:
    dir: ${run_dir}
