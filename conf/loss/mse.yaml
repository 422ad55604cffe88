# The mean squared error. Mix in another with its weight, as in loss.slope=0.5, or with loss=[mse,slope].
_target_: cslearn.training.losses.WeightedLoss
mse: 1.0
