name: csp-pdw
summary: random measurements; the CSP-PDW chain of denoising and Fourier basis pursuit
codec: cslearn.methods.classical.csp_pdw.CspPdwCodec
ratio: null  # measurements a sample; null is 0.25, or fewer where --cr needs it
window: 2000
matrix: gaussian  # or bernoulli (±1) or sparse (0 and 1)
seed: 0
basis: fourier  # dct, fourier or any PyWavelets wavelet
kernel: null  # a spline kernel in its place: PS1 to PS3, 1E1 to 1E3, 2E1 to 2E3
dictionary: null  # or a K-SVD model: ksvd-ecg, ksvd-ppg or a file
levels: 4  # a wavelet's depth, or a kernel's wider copies
smoothness: 1.0  # how much slow atoms are favoured; the papers have 0
correct: true  # fit what the solver left of the measurements; the papers do not
tolerance: 0.02  # of the duality gap
iterations: 5000  # at most; a solver that runs out says so, and its fit so far is used
wavelet: coif1  # of both denoising stages
noise_estimate: finest  # or paper, which takes much of the signal for noise
