# What a file in conf/model that names a `network` gets for the keys that it leaves out.
summary: an autoencoder of your own
codec: cslearn.methods.autoencoder.custom.CustomCodec
module: cslearn.methods.autoencoder.custom_module.CustomModule

window: 256
denoise: false
learning_rate: 0.003
flip: 0.0
batch_size: 256
steps: 250
epochs: 20
fine_tuning: {epochs: 10}
