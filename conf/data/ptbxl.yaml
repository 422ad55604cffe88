# PTB-XL (Wagner et al. 2020), from PhysioNet: 21,799 strips of 12 leads at 500 Hz, in ten folds that keep each
# patient together. data.index.record=filename_lr takes the copies at 100 Hz.
defaults: [base/common@_here_, _self_]
name: ptbxl
signal: ecg
url: https://physionet.org/files/ptb-xl/1.0.3
index: {file: ptbxl_database.csv, record: filename_hr, fold: strat_fold}
train: [1, 2, 3, 4, 5, 6, 7, 8]
validation: [9]
test: [10]
