# @package _global_
# Tables 1 and 2 of Xiao, Hu, Shao and Li (Sensors, 2019). Their recordings are private.
defaults:
  - /data@ppg_data: bidmc
  - override /data: mitdb

task: cslearn.experiments.papers.swamp.run
unused: [model, weights, baseline, rare_waves, prdn, cr, max_error, tolerance, lossless, split]
people: 3  # the first so many test records of each set
seconds: 60  # scored at the end of each record; the rest trains that person's dictionary
ratios: [0.1, 0.3, 0.5, 0.7]
dictionary:
  window: 1024
  atoms: 800
  # The paper does not give these.
  nonzeros: 20
  iterations: 8
  batch_size: 4096

# The paper's matching rate in per cent, and the threshold that it gives SWOMP.
paper:
  ratios: [0.1, 0.3, 0.5, 0.7]
  ECG:
    swamp: [85.59, 93.12, 97.99, 99.76]
    swomp: [76.21, 88.26, 94.63, 97.18]
    threshold: 0.83
  PPG:
    swamp: [88.44, 95.36, 98.68, 99.89]
    swomp: [74.76, 91.58, 98.13, 99.31]
    threshold: 0.7
