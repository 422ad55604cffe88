# @package _global_
# Plants P waves, ST shifts, pacing spikes, Q waves and T-wave alternans in real records, and counts those that
# each codec loses. model= or weights= narrows it to one codec; prdn= or tolerance= replaces the usual targets.
defaults:
  - override /data: mitdb

task: cslearn.experiments.rare_waves.run
unused: [rare_waves]
seconds: 300
baseline: null
usual_targets:
  prdn: 5
  tolerance: 50uV  # for the codecs that can keep one
