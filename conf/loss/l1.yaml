# The mean absolute error.
_target_: cslearn.training.losses.WeightedLoss
l1: 1.0
