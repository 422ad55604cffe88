# @package _global_
# The identification rates of the SWAMP paper, before and after recovery from 70% of the samples.
defaults:
  - /data@sets.ecg: ecgid
  - /data@sets.ppg: bidmc

task: cslearn.experiments.papers.swamp_biometrics.run
unused: [data]
model:
  name: swamp
  ratio: 0.7
seconds: 60
