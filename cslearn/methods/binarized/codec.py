"""The `binarized` codec."""

from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.binarized.network import Binarized


class BinarizedCodec(WindowCodec):
    network_class = Binarized
