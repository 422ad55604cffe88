# @package _global_
# One SLURM job for each point of a sweep, with DDP inside it. Needs the slurm extra:
#   cslearn train --multirun experiment=slurm data=mitdb model.latent=32,64 trainer.devices=4 hydra.launcher.partition=gpu
defaults:
  - override /hydra/launcher: submitit_slurm

resume: true  # a requeued job goes on from its last epoch
trainer:
  enable_progress_bar: false
hydra:
  launcher:
    nodes: ${trainer.num_nodes}
    tasks_per_node: ${trainer.devices}
    gpus_per_node: ${trainer.devices}
    cpus_per_task: 4
    mem_gb: 16
    timeout_min: 240
    max_num_timeout: 10  # how often a job that runs out of time is requeued
