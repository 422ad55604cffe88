"""Integer encoders: from a window's centred samples, in quarters of a count, to the values that are sent."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cslearn.export.c.fixed_point import REACH_BITS, Activation, Dense, Integers, saturate, shrink
from cslearn.methods.binarized.network import Binarized
from cslearn.methods.elm.network import ACTIVATIONS, Elm
from cslearn.methods.sdae.network import Sdae
from cslearn.sensor.description import Signal
from cslearn.sensor.models import ClassicalModel, LearnedModel, PacketModel, round_rows
from cslearn.sensor.payload import STEPS_AN_OCTAVE

NORMAL_BITS = 20  # below the point in a normalised sample
TAP_BITS = 24
THRESHOLD_BITS = 16
ENERGY_BITS = 8  # more for a window's energy, which a flat one needs to find its scale
# The step follows the last quarter of the values: their mean size spans this many steps at most. All these
# were chosen on validation records, so that quantising adds about 3% to PRDN and rounding to counts the rest.
_WHITENED_STEPS = 4
_MEASURED_STEPS = 1024
_LEAST_TAIL_STEPS = 56  # in all: a few values say less of the model's error, and cost little to send finely
_FEW_VALUES = 60  # a second; a model that makes fewer, as for PPG, gets a bit more for each at little cost
# In quarters of a count, since the converter's own grid hides anything finer. A solver amplifies the noise.
_FINEST_WHITENED = 2
_FINEST_MEASURED = 1


@dataclass(frozen=True, eq=False)
class Sums:
    """Additions and subtractions by a matrix of ±1, or of 0 and 1. Learned ones are then whitened."""

    matrix: NDArray[np.int8]
    whitening: Dense | None

    def __call__(self, centred: Integers) -> tuple[Integers, None]:
        sums = self.matrix @ centred
        return self.whitening(sums) if self.whitening else sums, None

    def matrices(self) -> list[Dense]:
        return [self.whitening] if self.whitening else []


class Layer(NamedTuple):
    dense: Dense
    bias: Integers
    activation: Activation


@dataclass(frozen=True, eq=False)
class Network:
    """Normalising, the SWT approximation as one circular filter, the soft threshold, layers and whitening."""

    delays: Integers
    taps: Integers
    threshold: int
    layers: list[Layer]
    centre: Integers
    whitening: Dense

    def __call__(self, centred: Integers) -> tuple[Integers, int]:
        """Return the values, and the step index of the scale that they are in units of."""
        energy, scale = int(centred @ centred) << ENERGY_BITS, 0
        while shrink(shrink(energy, scale), scale) > len(centred) << ENERGY_BITS:
            scale += 1
        normalised = shrink(centred << NORMAL_BITS, scale)
        delayed = normalised[np.arange(len(centred))[:, None] - self.delays]
        values = saturate(delayed @ self.taps >> TAP_BITS)
        cut = np.abs(values).max() * self.threshold >> THRESHOLD_BITS
        values = values - values.clip(-cut, cut)
        for dense, bias, activation in self.layers:
            values = activation(dense(values) + bias)
        return self.whitening(values - self.centre), scale

    def matrices(self) -> list[Dense]:
        return [*(layer.dense for layer in self.layers), self.whitening]


@dataclass(frozen=True, eq=False)
class IntegerEncoder:
    """`transform` makes `count` values. Their step is the finest from index `finest` up, less the scale's
    step index, at which the sizes of the last `tail` values add up to `tail_steps` at most.
    """

    window: int
    count: int
    transform: Sums | Network
    finest: int
    tail: int
    tail_steps: int

    @classmethod
    def of(cls, model: PacketModel, trained: Signal | None, extra_bits: float) -> IntegerEncoder:
        """Make the sensor's side of a model. Each extra bit halves the step."""
        transform: Sums | Network
        if isinstance(model, ClassicalModel):
            transform, steps = Sums(model.codec.integer_matrix(), None), _MEASURED_STEPS
            least_step = _FINEST_MEASURED * math.sqrt(np.count_nonzero(transform.matrix) / model.count)
        else:
            assert isinstance(model, LearnedModel)
            few = trained is not None and trained.rate * model.count / model.window < _FEW_VALUES
            transform, steps = _learned(model), _WHITENED_STEPS << few
            least_step = _FINEST_WHITENED * 2**model.fraction_bits
        finest = max(round(STEPS_AN_OCTAVE * (math.log2(least_step) - extra_bits)), 0)
        tail = math.ceil(model.count / 4)
        tail_steps = round(max(tail * steps, _LEAST_TAIL_STEPS) * 2**extra_bits)
        return cls(model.window, model.count, transform, finest, tail, tail_steps)


def _learned(model: LearnedModel) -> Sums | Network:
    network = model.network
    if isinstance(network, Binarized):
        whitening = Dense.of(model.whitening, model.exponents, 0, model.fraction_bits)
        return Sums(network.signs.numpy().astype(np.int8), whitening)
    assert isinstance(network, Sdae | Elm)
    response = network.transform(torch.eye(1, model.window, dtype=torch.float64))[0, 0].numpy()
    taps = np.rint(np.ldexp(response, TAP_BITS)).astype(np.int64)
    # No normalised window is longer than this after the filter, so none leaves the tables.
    length = math.sqrt(model.window) * np.abs(np.fft.rfft(response)).max()
    layers, bits = [], NORMAL_BITS
    for weights, bias, function in _float_layers(network):
        reach_bits = int(np.frexp((np.linalg.norm(weights, axis=1) * length + np.abs(bias)).max())[1])
        dense = Dense.of(*round_rows(weights, np.int16), bits, REACH_BITS - reach_bits)
        activation = Activation.of(function, 2.0**reach_bits)
        layers.append(Layer(dense, _rounded(bias, REACH_BITS - reach_bits), activation))
        # The SDAE's units shrink what they are given, and only they are followed by another layer.
        length, bits = np.linalg.norm(weights, 2) * length + np.linalg.norm(bias), activation.fraction_bits
    threshold = min(network.threshold / 100, 1) if isinstance(network, Sdae) else 0
    whitening = Dense.of(model.whitening, model.exponents, bits, model.fraction_bits)
    delays, centre = np.flatnonzero(taps), _rounded(model.centre, bits)
    return Network(delays, taps[delays], round(threshold * 2**THRESHOLD_BITS), layers, centre, whitening)


def _float_layers(network: Sdae | Elm) -> list[tuple[NDArray, NDArray, Callable[[Tensor], Tensor]]]:
    """Return each layer's weights, bias and activation."""
    if isinstance(network, Elm):
        weights = network.gain * network.input_weights
        return [(weights.numpy(), network.bias.numpy(), ACTIVATIONS[network.activation].function)]
    return [
        (tied.weight.numpy(), tied.bias.numpy(), tied.activate) for tied in (network.outer, network.inner)
    ]


def _rounded(values: NDArray, fraction_bits: int) -> Integers:
    return np.rint(np.ldexp(values.astype(float), fraction_bits)).astype(np.int64)
