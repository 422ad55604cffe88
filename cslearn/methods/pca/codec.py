"""The `pca` codec."""

from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.pca.network import Pca


class PcaCodec(WindowCodec):
    network_class = Pca
    adjustable = ("latent",)
