name: sdae
summary: stationary wavelet transform, then a stacked denoising autoencoder
codec: cslearn.methods.sdae.codec.SdaeCodec
module: cslearn.methods.sdae.module.SdaeModule

window: 256
latent: 64           # codes a window
hidden: 0            # units of the first layer; 0 is twice the codes
wavelet: haar        # any discrete one of PyWavelets; longer ones mark the window's edges, and score worse
level: 2
details: predicted   # predicted | zero | coded | original
coded_prdn: 2.0      # what details=coded meets when no target is given
threshold: 0.0       # soft threshold of the approximation, in per cent of the window's peak
gain: 0.02           # into the sigmoids; a small one keeps them nearly linear
stages: 1            # refiners after the inverse transform
width: 16
depth: 1

denoise: false       # put a learned filter before the encoder; see experiment=denoise

start: pca           # pca, the best linear model, which gradient descent is slow to find; or random
pretraining: 0.04    # share of the run spent on one layer at a time
noise: 0.005         # Gaussian input noise, in standard deviations of the window
dropout: 0.0
l1: 0.0              # on the codes
l2: 0.0              # on the weights
learning_rate: 0.01
flip: 0.15           # share of training windows turned upside down
batch_size: 512
steps: 250           # batches an epoch
epochs: 20

training_only: [start, pretraining, noise, dropout, l1, l2]
fine_tuning: {pretraining: 0.0, flip: 0.0, epochs: 12}  # the defaults under weights=
