name: elm
summary: stationary wavelet transform, then an extreme-learning-machine autoencoder
codec: cslearn.methods.elm.codec.ElmCodec
module: cslearn.methods.elm.module.ElmModule

window: 256
latent: 64
wavelet: haar
level: 2
details: predicted   # predicted | zero | coded | original
coded_prdn: 2.0      # what details=coded meets when no target is given
activation: sigmoid  # sigmoid | sine | rbf | triangular | hardlim
gain: 0.02           # into the hidden units; a small one keeps them nearly linear

adjustment: 0.0      # threshold of the paper's weight adjustment (0.98 there); 0 leaves it out
flip: 0.5            # share of training windows turned upside down
batch_size: 2048
steps: 40            # batches an epoch
epochs: 12           # the first has random input weights; each later one refits them

training_only: [adjustment]
fine_tuning: {flip: 0.0}  # the defaults under weights=
