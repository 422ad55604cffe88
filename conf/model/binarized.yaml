name: binarized
summary: a learned ±1 sensing matrix and a learned decoder of fixed steps
codec: cslearn.methods.binarized.codec.BinarizedCodec
module: cslearn.methods.binarized.module.BinarizedModule

window: 256
latent: 64
stages: 6            # decoder steps: refine, then restore the measurements
width: 24
depth: 1

noise: 0.004         # on the measurements in training, as a share of their spread
learning_rate: 0.01
sign_rate: 8.0       # multiple of the learning rate for the matrix; 0 keeps its first signs
flip: 0.15           # share of training windows turned upside down
batch_size: 128
steps: 250           # batches an epoch
epochs: 20

training_only: [noise, sign_rate]
fine_tuning: {learning_rate: 0.004, sign_rate: 0.0, flip: 0.0, epochs: 8}  # the defaults under weights=
