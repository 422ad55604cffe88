name: pca
summary: principal components of windows, the best linear pair
codec: cslearn.methods.pca.codec.PcaCodec
module: cslearn.methods.pca.module.PcaModule

window: 256
latent: 64           # may change after fitting

flip: 0.0
batch_size: 2048
steps: 100           # batches an epoch
epochs: 1
