"""The four integer networks of a `beat` model."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.integer_network import INPUTS, OUTPUTS, UNITS, WIDEST, Network, network_of
from cslearn.runtime.errors import CslearnError

# Three give probabilities: of wavelet coefficients, of the numbers that describe beats and tones, and of
# samples on the exact path. The fourth corrects decoded coefficients.
NAMES = BANDS, BEATS, SAMPLES, POSTFILTER = "bands", "beats", "samples", "postfilter"
SKIP = "bands.skip"  # a tensor of one number, which a model may lack


def hidden_widths(tensors: Mapping[str, NDArray], name: str = BANDS) -> list[int]:
    """Return the widths that a network's tensors have, or else ones that they should have."""
    sizes = (np.size(tensors.get(f"{name}.{layer}.bias", 0)) for layer in range(len(UNITS)))
    return [min(max(size // unit, 1) * unit, WIDEST) for size, unit in zip(sizes, UNITS, strict=True)]


def load_networks(tensors: Mapping[str, NDArray]) -> dict[str, Network]:
    """Take the networks from a model file's tensors."""

    def take(name: str, shape: tuple[int, ...], kind: type) -> NDArray:
        tensor = tensors.get(name)
        if tensor is None or tensor.shape != shape or tensor.dtype != kind:
            raise CslearnError(f"These weights lack the beat network's {name}. Train them with model=beat.")
        return tensor

    networks = {}
    for name in NAMES:
        layers = list(enumerate(pairwise((INPUTS, *hidden_widths(tensors, name), OUTPUTS))))
        networks[name] = network_of(
            [take(f"{name}.{at}.weight", (m, n), np.int16) for at, (n, m) in layers],
            [take(f"{name}.{at}.bias", (m,), np.int32) for at, (_, m) in layers],
            max(int(take(SKIP, (1,), np.int32)[0]), 0) if name == BANDS and SKIP in tensors else 0,
        )
    return networks
