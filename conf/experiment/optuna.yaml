# @package _global_
# A search for the SDAE settings with the lowest validation PRDN. Needs the optuna extra:
#   cslearn train --multirun experiment=optuna data=mitdb hydra.sweeper.n_trials=40
defaults:
  - override /hydra/sweeper: optuna

model:
  epochs: 5
hydra:
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
    params:
      model.learning_rate: tag(log, interval(0.001, 0.03))
      model.noise: interval(0.0, 0.02)
      model.wavelet: choice(haar, db2, db4)
