# @package _global_
# The result tables of the SWT-SDAE and SWT-ELM-AE papers, for `cslearn evaluate`. It trains a small model for
# each method, signal, wavelet and detail mode, on the training split alone.
defaults:
  - /data@sets.ecg: mitdb
  - /data@sets.ppg: bidmc

task: cslearn.experiments.papers.swt.run
unused: [model, weights, baseline, rare_waves, prdn, cr, max_error, tolerance, lossless, split, data]
seed: 0
wavelets: [haar, db4, db8]
signals: [ecg, ppg]
methods: [sdae, elm]
# Changes to each method's defaults, which keep the 24 trainings short.
recipes:
  sdae: {epochs: 1, steps: 400}
  elm: {epochs: 6, steps: 8}

# The papers' PRD, which is PRD0, by record. Their five PPG records are not at hand, so those rows hold means.
paper:
  sdae:
    ecg:
      haar: {"100": 0.0216, "124": 0.1510, "200": 0.0015, "215": 0.0355, "234": 0.0076}
      db4: {"100": 0.0624, "124": 0.1276, "200": 0.0059, "215": 0.1767, "234": 0.0112}
      db8: {"100": 0.2239, "124": 0.1857, "200": 0.0015, "215": 0.1143, "234": 0.0021}
    ppg:
      haar: [0.4921, 0.1403, 0.1628, 0.3230, 0.1709]
      db4: [0.1792, 0.4304, 0.1612, 0.5917, 0.2467]
      db8: [0.2179, 0.3262, 0.2070, 0.8888, 0.2948]
  elm:
    ecg:
      haar: {"100": 0.178, "124": 0.254, "200": 0.007, "215": 1.956, "234": 0.841}
      db4: {"100": 1.220, "124": 1.156, "200": 1.017, "215": 0.820, "234": 0.548}
      db8: {"100": 0.881, "124": 0.007, "200": 1.313, "215": 0.343, "234": 1.229}
    ppg:
      haar: [0.991, 0.711, 0.933, 1.010, 0.981]
      db4: [0.873, 1.007, 0.959, 0.799, 0.869]
      db8: [1.217, 0.869, 0.830, 0.911, 1.054]
