# @package _global_
# The slurm preset's launcher with this machine standing in for the cluster, to try a sweep out. Needs the slurm extra:
#   cslearn train --multirun experiment=submitit_local model.latent=32,64
defaults:
  - override /hydra/launcher: submitit_local

resume: true
trainer:
  enable_progress_bar: false
