# @package _global_
# Adds white noise and the three noises of the MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark,
# from PhysioNet) to clean records. model= or weights= narrows it to one codec and the baseline.
defaults:
  - /data/base@noise: common
  - override /data: mitdb
  - _self_

task: cslearn.experiments.noise_stress.run
unused: [rare_waves]
seconds: 30
snr: [18, 12, 6]  # dB: the signal's variance over the noise's
exact_cr: 8       # the target of codecs that are lossless without one
pure_noise:
  seconds: 60
  cr: 30          # a codec that is short of bits leans hardest on what it has learned

noise:
  name: nstdb
  url: https://physionet.org/files/nstdb/1.0.0
  channels: [0]
  test: [bw, em, ma]
