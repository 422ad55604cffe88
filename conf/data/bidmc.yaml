# BIDMC PPG and Respiration Dataset (Pimentel et al. 2016), from PhysioNet. Records 06-09, 20-23 and 38-39
# are one patient each, and stay together.
defaults: [base/common@_here_, _self_]
name: bidmc
signal: ppg
channels: [PLETH]
url: https://physionet.org/files/bidmc/1.0.0
annotations: []
train: ["bidmc01", "bidmc04", "bidmc10", "bidmc13", "bidmc15", "bidmc17", "bidmc18", "bidmc20", "bidmc21",
  "bidmc22", "bidmc23", "bidmc25", "bidmc27", "bidmc29", "bidmc31", "bidmc32", "bidmc34", "bidmc37",
  "bidmc38", "bidmc39", "bidmc40", "bidmc42", "bidmc44", "bidmc47", "bidmc49", "bidmc51", "bidmc53"]
validation: ["bidmc02", "bidmc14", "bidmc26", "bidmc35", "bidmc46"]
test: ["bidmc03", "bidmc06", "bidmc07", "bidmc08", "bidmc09", "bidmc11", "bidmc16", "bidmc24", "bidmc28",
  "bidmc33", "bidmc36", "bidmc43", "bidmc45", "bidmc48"]
same_person: [[bidmc06, bidmc07, bidmc08, bidmc09], [bidmc20, bidmc21, bidmc22, bidmc23], [bidmc38, bidmc39]]
