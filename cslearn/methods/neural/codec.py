"""The `neural` codec: a model for each kind of recording, and `wavelet` wherever that is smaller."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs import bounded
from cslearn.codecs.base import Codec
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build, load_weights
from cslearn.codecs.target import Target, allowed_error
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat import choice, water_filling
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.codec import check_settings, is_pulse_channel
from cslearn.methods.beat.group import MOST_BLOCK_SAMPLES
from cslearn.methods.beat.symbol_coder import checked
from cslearn.methods.neural import block
from cslearn.methods.neural.block import NeuralGroup
from cslearn.methods.neural.contexts import STANDARD_LEADS
from cslearn.methods.neural.leads import MOST_REGRESSORS
from cslearn.methods.neural.weights import Networks
from cslearn.recording import Channel
from cslearn.runtime.parallel import serial_blas, thread_map

_SIGNALS = "ecg", "ppg", "ecg12"
_MOST_JUDGED = 3  # channels


class NeuralCodec(Codec):
    """With no weights, each group of channels gets the shipped model for its kind."""

    exact = True
    step_per_bound = 1.7

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        super().__init__(settings, weights)
        check_settings(settings)
        self._wavelet = build("wavelet", None)
        self._shipped: dict[str, NeuralCodec] = {}

    @cached_property
    def networks(self) -> Networks:
        return Networks.load(self.weights.tensors if self.weights else {})

    def decoders(self) -> Sequence[Codec]:
        return *map(self._model, _SIGNALS), *self._wavelet.decoders()

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        if target.lossless or target.empty:
            return self._wavelet.encode(channels, target, budget)
        with serial_blas:
            if target.exact:
                return bounded.within_bounds(self, channels, target)
            groups = list(self._groups(channels, target))
            if budget is not None:
                return choice.within_size(groups, budget)
            if self.settings["quick"]:
                return [stream for streams in thread_map(NeuralGroup.encode, groups) for stream in streams]
            return choice.smallest(groups)

    def guessed_bits(self, channels: Sequence[Channel], prdn: float) -> float:
        """Guess the bits a sample that a plain wavelet would take, from a few channels and with no coding."""
        judged, bits = channels[:: -(-len(channels) // _MOST_JUDGED)], 0.0
        for channel in judged:
            curves = water_filling.curves(channel.filled(), channel.rate)
            bits += curves.bits_at(curves.level_for_error(allowed_error(channel, prdn))) / len(channel)
        return bits / len(judged)

    def encode_at_steps(self, channels: Sequence[Channel], steps: Sequence[float]) -> list[Stream]:
        groups = self._groups(channels, Target(max_error=1))
        return [stream for one in groups for stream in one.at_steps([steps[index] for index in one.indices])]

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        checked(checked(len(channels), MOST_REGRESSORS) * length, MOST_BLOCK_SAMPLES)
        return block.decode(self.networks, payload, channels, Layout(length, channels[0].rate))

    def _model(self, signal: str) -> "NeuralCodec":
        if not self.weights and signal not in self._shipped:
            self._shipped[signal] = NeuralCodec(self.settings, load_weights(f"neural-{signal}"))
        return self._shipped.get(signal, self)

    def _groups(self, channels: Sequence[Channel], target: Target) -> Iterator[NeuralGroup]:
        alike, most = defaultdict(list), min(self.settings["leads"], MOST_REGRESSORS)
        for index, channel in enumerate(channels):
            alike[channel.rate, len(channel)].append(index)
        for members in alike.values():
            pulses = np.array([is_pulse_channel(channels[index]) for index in members])
            if len(members) >= STANDARD_LEADS > 2 * pulses.sum():
                pulses[:] = False  # a lead with broad waves still belongs with the others
            for kind in np.unique(pulses):
                chosen = np.array(members)[pulses == kind]
                for indices in np.array_split(chosen, -(-len(chosen) // most)):
                    model = self._model(
                        "ppg" if kind else "ecg12" if len(indices) >= STANDARD_LEADS else "ecg"
                    )
                    group = {index: channels[index] for index in indices.tolist()}
                    yield NeuralGroup(model, model.networks, self._wavelet, group, target)
