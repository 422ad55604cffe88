# MIT-BIH Arrhythmia Database (Moody and Mark), from PhysioNet. The test list is the usual inter-patient one;
# 201 is left out because it comes from the patient of test record 202.
defaults: [base/common@_here_, _self_]
name: mitdb
signal: ecg
channels: [0]
url: https://physionet.org/files/mitdb/1.0.0
annotations: [atr]
train: ["101", "102", "106", "107", "108", "112", "114", "115", "116", "118", "119", "122", "203", "207",
  "208", "209", "220", "223", "230"]
validation: ["109", "124", "205", "215"]
test: ["100", "103", "105", "111", "113", "117", "121", "123", "200", "202", "210", "212", "213", "214",
  "219", "221", "222", "228", "231", "232", "233", "234"]
