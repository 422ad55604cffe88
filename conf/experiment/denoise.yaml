# @package _global_
# For `cslearn train`: noisy signals in, clean ones out. The model is a filter, and cannot promise a PRDN against its
# input. It trains on the second half of each noise record, and is scored with the first.
defaults:
  - override /data: mitdb
  - override /augment: all

model:
  denoise: true
  pretraining: 0.0
  stages: 0
  learning_rate: 0.004
  batch_size: 256
  steps: 400
  epochs: 24
augment:
  noise: 0.9
  snr: [0.0, 15.0]
  gain: 1.0
  flip: 0.0
test_seconds: 30
