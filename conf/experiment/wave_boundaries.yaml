# @package _global_
# How far each codec moves the onsets and ends of P, QRS and T, beside the delineator's own error against the
# marks of LUDB's cardiologists. model= or weights= narrows it to one codec.
defaults:
  - override /data: ludb
  - _self_

task: cslearn.experiments.wave_boundaries.run
unused: [rare_waves]
data:
  channels: [ii]
annotator: ii  # the extension of the files that mark this lead's waves; null for none
baseline: null
usual_targets:
  prdn: [2, 5]
