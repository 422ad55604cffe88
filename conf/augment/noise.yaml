# Adds recorded baseline wander, electrode motion and muscle noise. Mix with augment=[noise,gain].
_target_: cslearn.data.augment.Augment
noise: 0.5         # the share of the windows that get it
snr: [6.0, 24.0]   # dB, drawn evenly
noise_data: nstdb  # a named set, or a file or folder of your own
