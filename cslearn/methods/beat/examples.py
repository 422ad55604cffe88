"""What the `beat` networks learn from: their own inputs, recorded as the encoder codes excerpts.

The quantiser does not consult the networks, so examples made once stay true however the weights change.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.target import allowed_error
from cslearn.coding.integer_network import INPUTS, Network
from cslearn.coding.metadata import ChannelInfo
from cslearn.coding.mixture import EDGE_BITS
from cslearn.methods.beat import postfilter
from cslearn.methods.beat.block import BlockEncoder
from cslearn.methods.beat.lossy import Original, residuals
from cslearn.methods.beat.symbol_coder import SymbolEncoder
from cslearn.methods.beat.weights import BANDS, BEATS, POSTFILTER, SAMPLES
from cslearn.recording import Channel
from cslearn.transforms.fixed_point import UNIT

# `wanted` is a bin's edges, or for the post-filter the error twice. `weight` undoes the thinning of zeros.
EXAMPLE = np.dtype([("inputs", np.int8, INPUTS), ("wanted", np.float32, 2), ("weight", np.float32)])
_PRDNS = (1.2, 14)
_EXACT_SHARE, _LOSSLESS_SHARE, _LARGEST_ERROR = 0.35, 0.7, 16
# An excerpt gives no more than this, so that noisy ones do not drown the rest.
_MOST_EXAMPLES = {BANDS: 20_000, BEATS: 16_000, SAMPLES: 40_000, POSTFILTER: 16_000}


def examples_of(
    channels: Sequence[Channel],
    networks: Mapping[str, Network],
    settings: Mapping[str, Any],
    random: np.random.Generator,
    *,
    always_exact: bool,
) -> dict[str, NDArray]:
    """Code an excerpt at a random PRDN, and some exactly too. Return examples for each network."""
    encoder, prdn = _encoder(channels, networks, settings), np.exp(random.uniform(*np.log(_PRDNS)))
    found: dict[str, list[NDArray]] = {name: [np.zeros(0, EXAMPLE)] for name in networks}

    coder, prediction = encoder.predictions([allowed_error(channel, prdn) for channel in channels])[0]
    for lead in residuals(prediction, encoder.layout, encoder.original.samples):
        lead.quantise(lead.usual)
        lead.code(coder)
        for number in range(len(lead.bands.series)):
            inputs, misses = postfilter.examples(lead.bands, number, networks[POSTFILTER])
            found[POSTFILTER].append(_packed(inputs, misses[:, None] / UNIT, 1.0))
    coders = [coder]
    if random.random() < _EXACT_SHARE or always_exact:
        coders.append(_exact_coder(encoder, random))
    for coder in coders:
        for name, examples in _series_examples(coder, random):
            found[name].append(examples)
    joined = {name: np.concatenate(parts) for name, parts in found.items()}
    return {
        name: rows[random.permutation(len(rows))[: _MOST_EXAMPLES[name]]] for name, rows in joined.items()
    }


def exact_examples_of(
    channels: Sequence[Channel],
    networks: Mapping[str, Network],
    settings: Mapping[str, Any],
    random: np.random.Generator,
) -> dict[str, NDArray]:
    """Return examples for the network of samples alone."""
    found = _series_examples(_exact_coder(_encoder(channels, networks, settings), random), random)
    rows = np.concatenate([np.zeros(0, EXAMPLE), *(part for name, part in found if name == SAMPLES)])
    return {SAMPLES: rows[random.permutation(len(rows))[: _MOST_EXAMPLES[SAMPLES]]]}


def _encoder(
    channels: Sequence[Channel], networks: Mapping[str, Network], settings: Mapping[str, Any]
) -> BlockEncoder:
    samples = np.array([channel.samples for channel in channels], np.int64)
    original = Original(samples, np.ones(samples.shape, np.bool_), [ChannelInfo.of(one) for one in channels])
    encoder = BlockEncoder(networks, settings, original)
    encoder.traced = True
    return encoder


def _exact_coder(encoder: BlockEncoder, random: np.random.Generator) -> SymbolEncoder:
    largest = 0 if random.random() < _LOSSLESS_SHARE else int(_LARGEST_ERROR ** random.random())
    return encoder.exact_coders(2 * largest + 1)[0]


def _series_examples(coder: SymbolEncoder, random: np.random.Generator) -> Iterator[tuple[str, NDArray]]:
    for network, inputs, edges, indices in coder.examples:
        share = np.where(indices == 0, min(1, 0.01 + 3 * np.mean(indices != 0)), 1)
        kept = random.random(len(indices)) < share
        yield network, _packed(inputs[kept], edges[kept] / 2**EDGE_BITS, 1 / share[kept])


def _packed(inputs: NDArray, wanted: NDArray, weight: NDArray | float) -> NDArray:
    examples = np.zeros(len(inputs), EXAMPLE)
    examples["inputs"], examples["wanted"], examples["weight"] = inputs, wanted, weight
    return examples
