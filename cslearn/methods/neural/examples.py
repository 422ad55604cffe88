"""Training examples: the codec itself codes a signal with the present weights, and its every step is kept.

So the networks learn from just what they will meet, the quantiser's choices and their own mistakes included.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from cslearn.codecs.target import allowed_error
from cslearn.coding.metadata import ChannelInfo
from cslearn.coding.mixture import EDGE_BITS, bin_of, index_bits, masses_around_zero, upper_edge
from cslearn.methods.beat.lossy import Original
from cslearn.methods.neural import inputs as fields
from cslearn.methods.neural.block import NeuralBlockEncoder
from cslearn.methods.neural.contexts import Kind
from cslearn.methods.neural.inputs import CANDIDATES, CONTEXT_INPUTS, HEAD_INPUTS
from cslearn.methods.neural.layers import ONE, Activations
from cslearn.methods.neural.network import Examples
from cslearn.methods.neural.paths import Coded
from cslearn.methods.neural.series import bins_of
from cslearn.methods.neural.symbol_coder import Encoder
from cslearn.methods.neural.weights import DECODER_INPUTS, Networks
from cslearn.recording import Channel
from cslearn.runtime.compiled import bare_kernel
from cslearn.transforms.fixed_point import UNIT, Floats, Integers

_INPUTS, _NUMBERS = CONTEXT_INPUTS + HEAD_INPUTS + DECODER_INPUTS, CANDIDATES + 9
EXAMPLE = np.dtype([("inputs", np.int16, _INPUTS), ("numbers", np.float32, _NUMBERS)])
# Most values are sure zeros. Few of those are kept, and each then stands for many.
_FEWEST_KEPT, _KEPT_PER_BIT = 0.08, 1.5


class _TracingEncoder(NeuralBlockEncoder):
    traced = True


def examples_of(
    channels: Sequence[Channel],
    networks: Networks,
    settings: Mapping[str, Any],
    prdn: float,
    random: np.random.Generator | None = None,
    most: float = np.inf,
) -> tuple[NDArray, Encoder]:
    """Code channels of one rate and length at about a PRDN. Return examples, and the coded block.

    With `random`, the step varies and about `most` examples are drawn. Without, all are returned.
    """
    samples = np.array([channel.filled() for channel in channels], np.int64)
    original = Original(samples, np.ones(samples.shape, np.bool_), [ChannelInfo.of(one) for one in channels])
    block, seen = _TracingEncoder(networks, settings, original), list[Activations]()
    options = block.predictions([allowed_error(channel, prdn) for channel in channels])
    option = options[int(random.integers(len(options))) if random else 0]
    encoder = block.one_pass(*option, round(random.normal(0, 1.2)) if random else 0, seen)
    coded = [item for item in encoder.items if isinstance(item, Coded)]
    costs = [np.zeros((len(one.kept), 5), np.float32) for one in coded]
    for one, cost in zip(coded, costs, strict=True):
        _measure(one.kept, one.mixtures, cost)
    chances = [np.minimum(_FEWEST_KEPT + _KEPT_PER_BIT * cost[:, -1], 1) for cost in costs]
    thinning, surroundings, parts = min(most / sum(map(np.sum, chances)), 1), iter(seen), []
    for one, (kind, target), cost, chance in zip(coded, encoder.targets, costs, chances, strict=True):
        share = 1 if kind == Kind.MAIN_TEMPLATE else thinning  # these are few, and the hardest to learn
        chosen = np.flatnonzero(random.random(len(chance)) < share * chance) if random else slice(None)
        rows = _rows(one, target, cost, chosen, 1 / chance[chosen] if random else 1)
        if kind == Kind.RESIDUAL:
            rows["numbers"][:, -2] = 1
            rows["inputs"][:, -DECODER_INPUTS:] = next(surroundings)[chosen] if seen else 0
        parts.append(rows)
    return np.concatenate(parts), encoder


def as_tensors(rows: NDArray) -> Examples:
    inputs = torch.from_numpy(rows["inputs"].astype(np.float32)).div_(ONE)
    context, past, surroundings = inputs.split([CONTEXT_INPUTS, HEAD_INPUTS, DECODER_INPUTS], dim=1)
    candidates, edges, rest = torch.from_numpy(rows["numbers"].copy()).split([CANDIDATES, 4, 5], dim=1)
    return Examples(context, past, candidates, surroundings, edges, *rest.T.contiguous())


def skipped_error(encoder: Encoder) -> float:
    """Return the squared steps of error in the tiles of a traced block that gave no examples."""
    coded, total = (item for item in encoder.items if isinstance(item, Coded)), 0.0
    for one, (kind, target) in zip(coded, encoder.targets, strict=True):
        if kind == Kind.RESIDUAL:
            total += np.square(np.delete(target - one.values, one.kept[:, fields.PLACE]) / UNIT).sum()
    return total


def _rows(coded: Coded, target: Integers, cost: Floats, chosen: Any, weight: Any) -> NDArray:
    value, miss, scale, place = coded.kept[chosen][
        :, [fields.VALUE, fields.MISS, fields.SCALE, fields.PLACE]
    ].T
    rows, error = np.zeros(len(place), EXAMPLE), target[place] - value
    rows["inputs"][:, :-DECODER_INPUTS], numbers = coded.inputs[chosen], rows["numbers"]
    numbers[:, :CANDIDATES], numbers[:, CANDIDATES:-5] = coded.candidates[chosen] / UNIT, cost[chosen, :-1]
    numbers[:, -5:-2], numbers[:, -1] = np.array([error + miss, scale, error]).T / UNIT, weight
    return rows


@bare_kernel
def _measure(kept: Integers, mixtures: Activations, out: Floats) -> None:
    """Fill each row of `out` with the edges of a value's bin, those of bin 0, and its bits."""
    for at in range(len(kept)):
        bins, index = (
            bins_of(kept[at, fields.KIND], kept[at, fields.CENTRE], kept[at, fields.SCALE]),
            kept[at, fields.INDEX],
        )
        for side in range(2):
            out[at, side] = upper_edge(bin_of(index, bins) - 1 + side, bins) / (1 << EDGE_BITS)
            out[at, 2 + side] = upper_edge(side - 1, bins) / (1 << EDGE_BITS)
        out[at, 4] = index_bits(mixtures[at], bins, masses_around_zero(mixtures[at], bins), index)
