# @package _global_
# The SWT-SDAE paper's recipe as written, for `cslearn train`. Its validation PRDN follows the paper's protocol,
# in which the decoder is given the true details. The paper gives no noise, dropout or L1 level, so those
# are ours; Adam stands in for its scaled conjugate gradients.
defaults:
  - override /model: sdae

model:
  wavelet: haar
  level: 2
  details: original
  threshold: 0.98
  gain: 1.0
  stages: 0
  start: random
  pretraining: 0.5
  noise: 0.05
  dropout: 0.05
  l1: 0.0001
  l2: 0.01
  learning_rate: 0.01
  flip: 0.0
  batch_size: 128
  steps: 10
  epochs: 1000
trainer:
  check_val_every_n_epoch: 25
  patience: null
