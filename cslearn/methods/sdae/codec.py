"""The `sdae` codec."""

from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.sdae.network import Sdae


class SdaeCodec(WindowCodec):
    network_class = Sdae
    adjustable = ("details", "coded_prdn")
