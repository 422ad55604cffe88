# Stretches and squeezes time, as another heart rate or sampling rate would.
_target_: cslearn.data.augment.Augment
resample: 1.25  # the largest factor, either way
