# @package _global_
# Every classical codec with its defaults. For PPG, add data=bidmc dictionary=ksvd-ppg.
defaults:
  - override /data: mitdb

task: cslearn.experiments.classical.run
unused: [model, weights, baseline, rare_waves, prdn, cr, max_error, tolerance, lossless]
seconds: 60
ratios: [0.5]
methods: [omp, stomp, cosamp, swomp, swamp, ista, fista, basis-pursuit, bsbl, spline, csp-pdw]
dictionary: ksvd-ecg  # or a file; null leaves these rows out
dictionary_methods: [omp, swamp, fista]
