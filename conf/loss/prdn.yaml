# The mean over windows of their RMS error, which keeps noisy records from ruling.
_target_: cslearn.training.losses.WeightedLoss
prdn: 1.0
