# Five minutes of MIT-BIH record 208 (Moody and Mark, from PhysioNet), as the sleepecg package ships them.
# One patient split by time: good for a first look, no measure of how a model does on other people.
defaults: [base/common@_here_, _self_]
name: demo
signal: ecg
