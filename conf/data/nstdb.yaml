# The three noises of the MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark), from PhysioNet: baseline
# wander, electrode motion and muscle noise. augment=noise reads it.
defaults: [base/common@_here_, _self_]
name: nstdb
url: https://physionet.org/files/nstdb/1.0.0
test: [bw, em, ma]
