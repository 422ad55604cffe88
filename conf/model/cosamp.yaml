name: cosamp
summary: random measurements; compressive sampling matching pursuit
codec: cslearn.methods.classical.solvers.CosampCodec
ratio: null  # measurements a sample; null is 0.5, or fewer where --cr needs it
window: 256
matrix: gaussian  # or bernoulli (±1) or sparse (0 and 1)
seed: 0
basis: bior4.4  # dct, fourier or any PyWavelets wavelet
kernel: null  # a spline kernel in its place: PS1 to PS3, 1E1 to 1E3, 2E1 to 2E3
dictionary: null  # or a K-SVD model: ksvd-ecg, ksvd-ppg or a file
levels: 4  # a wavelet's depth, or a kernel's wider copies
smoothness: 1.0  # how much slow atoms are favoured; the papers have 0
correct: true  # fit what the solver left of the measurements; the papers do not
sparsity: 0.25  # atoms a measurement
iterations: 100  # at most; a solver that runs out says so, and its fit so far is used
