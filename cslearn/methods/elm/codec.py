"""The `elm` codec."""

from cslearn.methods.autoencoder.codec import WindowCodec
from cslearn.methods.elm.network import Elm


class ElmCodec(WindowCodec):
    network_class = Elm
    adjustable = ("details", "coded_prdn")
