# Scales each window.
_target_: cslearn.data.augment.Augment
gain: 2.0  # the largest factor, either way
