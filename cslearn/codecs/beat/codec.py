"""The `beat` codec: channels into groups, groups into blocks, and a target shared out among them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.beat import block, water
from cslearn.codecs.beat.bands import Layout
from cslearn.codecs.beat.block import BlockEncoder
from cslearn.codecs.beat.link import checked
from cslearn.codecs.beat.lossy import Original
from cslearn.codecs.beat.network import Network, load_networks
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build, load_weights
from cslearn.codecs.target import Target, allowed_error, variation
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.errors import CslearnError
from cslearn.parallel import thread_map
from cslearn.recording import Channel
from cslearn.transforms.beats import is_pulse_wave

Result = TypeVar("Result")

MOST_LEADS = 16
# Templates are paid for once a block, so blocks are long: up to this many samples over all their leads.
MOST_BLOCK_SAMPLES = 2**21
# Channels longer than that get short blocks, so that a stretch of them decodes quickly.
SHORT_BLOCK = 2**17
SHIPPED_ECG, SHIPPED_PPG = "beat-ecg", "beat-ppg"
LIMITS = {"classes": (0, 31), "shapes": (0, 31), "tones": (0, 7), "leads": (1, MOST_LEADS)}


class BeatCodec(Codec):
    """With no weights, each channel gets the shipped model for its kind. `wavelet` is used where smaller."""

    exact = True

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        super().__init__(settings, weights)
        check_settings(settings)
        self._wavelet = build("wavelet", None)

    @cached_property
    def networks(self) -> dict[str, Network]:
        return load_networks(self.weights.tensors if self.weights else {})

    @cached_property
    def _models(self) -> tuple["BeatCodec", "BeatCodec"]:
        """The codec for ECG and the one for pulse waves."""
        if self.weights:
            return self, self
        return BeatCodec(self.settings, load_weights(SHIPPED_ECG)), BeatCodec(
            self.settings, load_weights(SHIPPED_PPG)
        )

    def decoders(self) -> Sequence[Codec]:
        return *self._models, *self._wavelet.decoders()

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        kinds = defaultdict(list)
        for index, channel in enumerate(channels):
            kinds[_is_pulse_wave(channel), channel.rate, len(channel)].append(index)
        groups = [
            _Group(self._models[pulses], channels, tuple(indices.tolist()))
            for (pulses, _, _), members in kinds.items()
            for indices in np.array_split(members, -(-len(members) // self.settings["leads"]))
        ]
        if budget is None:
            jobs = [
                job
                for group in groups
                for job in (group.encoder(target), group.fallback(self._wavelet, target))
            ]
            # Groups of several blocks keep the cores busy by themselves.
            spread = all(len(group.starts) <= 1 for group in groups)
            results = thread_map(lambda job: job(), jobs) if spread else [job() for job in jobs]
            pairs = zip(results[::2], results[1::2], strict=True)
            return [stream for pair in pairs for stream in min(pair, key=_size)]
        streams: list[Stream] = []
        bits_left = sum(group.bits for group in groups)
        for group in groups:
            share = (budget - _size(streams)) * group.bits // max(bits_left, 1)
            streams += group.within_size(self._wavelet, target, share)
            bits_left -= group.bits
        return streams

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        leads = checked(len(channels), MOST_LEADS)
        checked(leads * length, MOST_BLOCK_SAMPLES)
        return block.decode(self.networks, payload, leads, Layout(length, channels[0].rate))


class _Group:
    """Channels of one kind, rate and length, which share their beats and predict one another."""

    def __init__(self, codec: BeatCodec, channels: Sequence[Channel], indices: tuple[int, ...]) -> None:
        self.codec, self.indices = codec, indices
        self.channels = [channels[index] for index in indices]
        self.infos = [ChannelInfo.of(channel) for channel in self.channels]
        self.bits = sum(channel.bits * len(channel) for channel in self.channels)
        length = len(self.channels[0])
        longest = SHORT_BLOCK if length > MOST_BLOCK_SAMPLES else MOST_BLOCK_SAMPLES // max(len(indices), 2)
        self.block_length = max(-(-length // max(-(-length // longest), 1)), 1)
        self.starts = range(0, length, self.block_length)

    def encoder(self, target: Target) -> Callable[[], list[Stream]]:
        if target.prdn is not None:
            return lambda: [
                self._within_errors([allowed_error(channel, target.prdn) for channel in self.channels])
            ]
        width = 2 * int(target.max_error or 0) + 1
        return lambda: [self._stream(self._each_block(lambda _, encoder: encoder.exactly(width)))]

    def fallback(self, codec: Codec, target: Target, budget: int | None = None) -> Callable[[], list[Stream]]:
        def encode() -> list[Stream]:
            streams = codec.encode(self.channels, target, budget)
            return [replace(one, channels=tuple(self.indices[at] for at in one.channels)) for one in streams]

        return encode

    def within_size(self, other: Codec, target: Target, budget: int) -> list[Stream]:
        """Return the streams that fit with the least error, ours or those of `other`; or else the smallest."""
        variations = np.array([variation(channel) for channel in self.channels]) + 1
        spreads = np.sqrt(variations)
        room = (
            budget
            - self._stream([bytes(min(budget // max(len(self.starts), 1), 2**21))] * len(self.starts)).size
        )
        room += len(self.starts) * min(budget // max(len(self.starts), 1), 2**21)
        shares = np.ones(len(self.starts))
        if len(self.starts) > 1:
            curves = [water.total(leads) for leads in self._curves(spreads.max() / spreads)]
            level = water.total(curves).level_for_bits(8 * room)
            shares = np.array([curve.bits_at(level) for curve in curves]) + 0.01 * room / len(curves) + 1e-9
        limits = (max(room, 0) * shares / shares.sum()).astype(int)
        results = self._each_block(lambda number, encoder: encoder.within_size(int(limits[number]), spreads))
        ours, theirs = (
            [self._stream([payload for payload, _ in results])],
            self.fallback(other, target, budget)(),
        )
        errors = sum(errors for _, errors in results), self._errors_of(other, theirs)
        ranks = [
            (max(_size(streams), budget), np.sum(error / variations), _size(streams))
            for streams, error in zip((ours, theirs), errors, strict=True)
        ]
        return ours if ranks[0] <= ranks[1] else theirs

    def _within_errors(self, limits: Sequence[float]) -> Stream:
        """Share each lead's error among the blocks as one step for them all would, then meet every share."""
        shares = np.ones((len(self.starts), len(limits)))
        if len(self.starts) > 1:
            for lead, curves in enumerate(zip(*self._curves(np.ones(len(limits))), strict=True)):
                level = water.total(list(curves)).level_for_error(limits[lead])
                shares[:, lead] = [curve.error_at(level) + 1e-9 for curve in curves]
        shares = shares / shares.sum(axis=0) * limits
        return self._stream(
            self._each_block(lambda number, encoder: encoder.within_errors(shares[number].tolist()))
        )

    def _curves(self, gains: NDArray) -> list[list[water.Curves]]:
        def of_block(_: int, encoder: BlockEncoder) -> list[water.Curves]:
            return [
                water.curves(row, self.infos[0].rate) for row in encoder.original.samples * gains[:, None]
            ]

        return self._each_block(of_block)

    def _errors_of(self, codec: Codec, streams: Sequence[Stream]) -> NDArray:
        errors = np.zeros(len(self.channels))
        for lead, stream in enumerate(streams):
            decoder, info = codec.decoder_for(stream.method, stream.fingerprint), self.infos[lead]
            for number, payload in enumerate(stream.blocks):
                piece = self.channels[lead].cut(
                    number * stream.block_length, (number + 1) * stream.block_length
                )
                decoded = info.on_grid(decoder.decode_block(stream.setup, payload, [info], len(piece))[0])
                errors[lead] += np.square((decoded - piece.samples.astype(float))[~piece.missing]).sum()
        return errors

    def _each_block(self, work: Callable[[int, BlockEncoder], Result]) -> list[Result]:
        def run(number: int) -> Result:
            start, stop = self.starts[number], self.starts[number] + self.block_length
            samples = np.array([channel.filled(start, stop) for channel in self.channels], np.int64)
            known = np.array([~channel.missing[start:stop] for channel in self.channels])
            original = Original(samples, known, self.infos)
            return work(number, BlockEncoder(self.codec.networks, self.codec.settings, original))

        return thread_map(run, range(len(self.starts)))

    def _stream(self, blocks: Sequence[bytes]) -> Stream:
        return Stream(self.codec.method, self.codec.fingerprint, self.indices, self.block_length, b"", blocks)


def check_settings(settings: Mapping[str, Any]) -> None:
    for key, (low, high) in LIMITS.items():
        if not low <= settings[key] <= high:
            raise CslearnError(f"The setting {key} of beat runs from {low} to {high}, not {settings[key]}.")


def _size(streams: Sequence[Stream]) -> int:
    return sum(stream.size for stream in streams)


def _is_pulse_wave(channel: Channel) -> bool:
    """Judge by a minute from the middle, since recordings often begin with the sensor off."""
    start = max(len(channel) - int(min(60 * channel.rate, SHORT_BLOCK)), 0) // 2
    return is_pulse_wave(channel.filled(start, len(channel) - start), channel.rate)
