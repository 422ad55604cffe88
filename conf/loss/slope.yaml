# The RMS error of the first difference, which favours the QRS complex.
_target_: cslearn.training.losses.WeightedLoss
slope: 1.0
