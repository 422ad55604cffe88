# Eight patients of the PTB Diagnostic ECG Database, from PhysioNet: 15 leads at 1000 Hz.
defaults: [base/common@_here_, _self_]
name: ptbdb
signal: ecg
channels: null
url: https://physionet.org/files/ptbdb/1.0.0
annotations: []
train: ["patient005/s0031lre", "patient104/s0306lre", "patient166/s0275lre", "patient252/s0487_re"]
validation: ["patient006/s0022lre"]
test: ["patient001/s0010_re", "patient117/s0291lre", "patient182/s0308lre"]
