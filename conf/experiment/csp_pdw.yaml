# @package _global_
# The headline figures of Rai et al. (Computers, Materials & Continua, 2025).
defaults:
  - /data@ptb_data: ptbdb
  - override /data: mitdb

task: cslearn.experiments.papers.csp_pdw.run
unused: [model, weights, baseline, rare_waves, prdn, cr, max_error, tolerance, lossless, split, seconds]
ptb_data:
  channels: [ii]
windows: 2  # of 2000 samples, from the start of each test record

# The mean over PTB and MIT-BIH at a 75% saving, which is a measurement ratio of 0.25.
paper:
  prd: 1.23
  snr: 38.05
  correlation: 0.89
