"""The four integer networks of a `beat` model."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import WIDTHS, Network
from cslearn.runtime.errors import CslearnError

# Three give probabilities: of wavelet coefficients, of the numbers that describe beats and tones, and of
# samples on the exact path. The fourth corrects decoded coefficients.
NAMES = BANDS, BEATS, SAMPLES, POSTFILTER = "bands", "beats", "samples", "postfilter"


def load_networks(tensors: Mapping[str, NDArray]) -> dict[str, Network]:
    """Take the networks from a model file's tensors."""

    def take(name: str, shape: tuple[int, ...], kind: type) -> NDArray:
        tensor = tensors.get(name)
        if tensor is None or tensor.shape != shape or tensor.dtype != kind:
            raise CslearnError(f"These weights lack the beat network's {name}. Train them with model=beat.")
        return tensor.flatten()

    networks = {}
    for name in NAMES:
        layers = list(enumerate(pairwise(WIDTHS)))
        first, second, third = (take(f"{name}.{at}.weight", (m, n), np.int16) for at, (n, m) in layers)
        biases = np.concatenate([take(f"{name}.{at}.bias", (m,), np.int32) for at, (_, m) in layers])
        networks[name] = Network(first, second, third, biases)
    return networks
