# Turns windows upside down, on top of what model.flip does.
_target_: cslearn.data.augment.Augment
flip: 0.5  # the share of the windows
