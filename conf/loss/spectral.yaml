# The RMS error of the magnitude spectrum, at three frame lengths.
_target_: cslearn.training.losses.WeightedLoss
spectral: 1.0
