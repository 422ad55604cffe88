# Bits per sample + lmbda × the mean squared error, in units of the record's variance.
_target_: cslearn.training.losses.RateDistortionLoss
