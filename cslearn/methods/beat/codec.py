"""The `beat` codec: a model for each kind of channel, and `wavelet` wherever that is smaller."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build, load_weights
from cslearn.codecs.target import Target
from cslearn.coding.container import Stream
from cslearn.coding.integer_network import Network
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat import block, choice, counts, templates
from cslearn.methods.beat.bands import Layout
from cslearn.methods.beat.group import MOST_BLOCK_SAMPLES, Group
from cslearn.methods.beat.rhythm import MOST_CLASSES, MOST_SHAPES
from cslearn.methods.beat.symbol_coder import checked
from cslearn.methods.beat.tones import MOST_TONES
from cslearn.methods.beat.weights import load_networks
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.parallel import serial_blas
from cslearn.transforms.beats import is_pulse_wave

MOST_LEADS = 16  # in an excerpt for training, and in a group of `neural`
_MOST_TOGETHER = 64
LIMITS = {
    "classes": (0, MOST_CLASSES),
    "shapes": (0, MOST_SHAPES),
    "tones": (0, MOST_TONES),
    "leads": (1, _MOST_TOGETHER),
}
_SHIPPED = "beat-ecg", "beat-ppg"
_MOST_JUDGED = 2**17  # samples


class BeatCodec(Codec):
    """With no weights, each channel gets the shipped model for its kind."""

    exact = True

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        super().__init__(settings, weights)
        check_settings(settings)
        self._wavelet = build("wavelet", None)

    @cached_property
    def networks(self) -> dict[str, Network]:
        return load_networks(self.weights.tensors if self.weights else {})

    @cached_property
    def _models(self) -> list["BeatCodec"]:
        """The codec for ECG and the one for pulse waves."""
        return [self if self.weights else BeatCodec(self.settings, load_weights(name)) for name in _SHIPPED]

    def decoders(self) -> Sequence[Codec]:
        return *self._models, *self._wavelet.decoders()

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        groups = list(self._groups(channels, target))
        with serial_blas:
            return choice.smallest(groups) if budget is None else choice.within_size(groups, budget)

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        leads = checked(len(channels), _MOST_TOGETHER)
        checked(leads * length, MOST_BLOCK_SAMPLES)
        layout = Layout(length, channels[0].rate)
        if setup.startswith(templates.SHARED):
            shared = templates.from_setup(self.networks, setup, leads, layout)
            return block.decode(self.networks, payload, leads, layout, shared)
        rows = block.decode(self.networks, payload, leads, layout)
        for row, used in zip(rows, counts.from_setup(setup, leads) if setup else [], strict=False):
            row[:] = used.samples(row)
        return rows

    def _groups(self, channels: Sequence[Channel], target: Target) -> Iterator[Group]:
        kinds = defaultdict(list)
        for index, channel in enumerate(channels):
            kinds[is_pulse_channel(channel), channel.rate, len(channel)].append(index)
        for (pulses, _, _), members in kinds.items():
            model = self._models[pulses]
            for indices in np.array_split(members, -(-len(members) // self.settings["leads"])):
                chosen = {index: channels[index] for index in indices.tolist()}
                yield Group(model, model.networks, self._wavelet, chosen, target)


def check_settings(settings: Mapping[str, Any]) -> None:
    for key, (low, high) in LIMITS.items():
        if not low <= settings[key] <= high:
            raise CslearnError(f"The setting {key} of beat runs from {low} to {high}, not {settings[key]}.")
    if not settings["block_seconds"] >= 0:
        raise CslearnError(f"The setting block_seconds must be 0 or more, not {settings['block_seconds']}.")


def is_pulse_channel(channel: Channel) -> bool:
    """Judge by a minute from the middle, since recordings often begin with the sensor off."""
    start = max(len(channel) - int(min(60 * channel.rate, _MOST_JUDGED)), 0) // 2
    return is_pulse_wave(channel.filled(start, len(channel) - start), channel.rate)
