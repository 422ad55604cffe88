# @package _global_
# Every method and shipped model, with FLAC. Add your own with weights=FILE or weights=[A,B].
defaults:
  - /data@sets.ecg: mitdb
  - /data@sets.ppg: bidmc

task: cslearn.experiments.leaderboard.run.run
unused: [baseline, rare_waves, cr, max_error, lossless, data]
run_dir: runs/leaderboard  # the same each time, so that a run goes on from the scores in it
force: true
prdn: [2, 5, 9]
tolerance: [25uV, 50uV, 100uV]  # ECG alone, by the codecs that can keep one
boards: null  # some of whole, tolerance, rare_waves, lossless and excerpt, to leave the other tables out
only: null  # a list of names, to leave the others out
jobs: null  # processes; null is one for each core

# The table of rare waves; see experiment=rare_waves.
planted:
  seconds: 300
  prdn: [5]
  tolerance: [50uV]

# The iterative solvers are too slow for whole records, so a second table has every method on an excerpt.
excerpt:
  seconds: 30
  prdn: [5]
  ratio: [0.25, 0.5]
