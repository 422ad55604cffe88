# @package _global_
# The SWT-ELM-AE paper's recipe as written, for `cslearn train`: random input weights, RBF units, one solve and
# the weight adjustment. Its validation PRDN follows the paper's protocol, in which the decoder is given the
# true details.
defaults:
  - override /model: elm

model:
  wavelet: haar
  level: 2
  details: original
  activation: rbf
  gain: 0.25
  adjustment: 0.98
  flip: 0.0
  epochs: 1
