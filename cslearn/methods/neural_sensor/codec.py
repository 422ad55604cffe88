"""`neural-sensor` as a codec of files: the sensor's encoder, on a link that loses nothing."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.by_signal import encode_by_signal, shipped_pair
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import build
from cslearn.codecs.target import Target, search
from cslearn.codecs.tolerance import Scaled, mean_window
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.neural_sensor import blocks
from cslearn.methods.neural_sensor.blocks import Placed, Setup
from cslearn.methods.neural_sensor.decoder import Frame
from cslearn.methods.neural_sensor.encoder import FrameEncoder, Goal, Promise
from cslearn.methods.neural_sensor.model import (
    BEAT_SHAPES,
    LONGEST_FRAME,
    LONGEST_REFRESH,
    MOST_SLOTS,
    SHORTEST_FRAME,
    WIDEST_BITS,
    Geometry,
    Layout,
    StreamModel,
    Tables,
)
from cslearn.methods.neural_sensor.rate_control import LARGEST_PRDN, PRDN_UNIT
from cslearn.recording import Channel
from cslearn.recording.counts import count_range
from cslearn.runtime.errors import CslearnError, DamagedError

USUAL_PRDN = 5.0
_PRDN_STEPS = 16  # to the octave, in the search for a compression ratio


def check_settings(settings: Mapping[str, Any]) -> None:
    if settings["beats"] not in ("auto", *BEAT_SHAPES):
        raise CslearnError(f"beats must be ecg, ppg or auto, not {settings['beats']}.")
    if not 1 <= settings["slots"] <= MOST_SLOTS:
        raise CslearnError(f"slots must be from 1 to {MOST_SLOTS}, not {settings['slots']}.")
    if not 0 < settings["frame_seconds"] < math.inf:
        raise CslearnError(f"frame_seconds must be positive, not {settings['frame_seconds']}.")


def goal_of(target: Target, channel: Scaled) -> Goal:
    """Return the integers that keep a target, rounded to the safe side. No target is PRDN 5."""
    if not target.exact:
        return Goal(Promise.PRDN, min(math.floor((target.prdn or USUAL_PRDN) * PRDN_UNIT), LARGEST_PRDN))
    bounds = target.bounds(channel)
    return Goal(
        Promise.MAX_ERROR if bounds.window == 1 else Promise.TOLERANCE, min(bounds.sample, 2**WIDEST_BITS)
    )


class SensorCodec(Codec):
    """Named without weights, it gives each channel the shipped ECG or PPG model."""

    exact = True

    def __init__(self, settings: Mapping[str, Any], weights: ModelFile | None = None) -> None:
        super().__init__(settings, weights)
        check_settings(settings)
        self._tables = Tables.of(weights) if weights else None
        if weights and settings["beats"] != weights.config.get("beats"):
            raise CslearnError(
                f"This model was trained with beats={weights.config.get('beats')}. Leave beats out."
            )

    def stream_model(self, layout: Layout, rate: float) -> StreamModel:
        if self._tables is None:
            raise DamagedError("A stream of neural-sensor names no weights: it is damaged.")
        return StreamModel(self._tables, layout, Geometry.of(self.settings, rate))

    def decoders(self) -> Sequence[Codec]:
        return (self,) if self.weights else self._shipped

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        if self.weights is None:
            if self.settings["beats"] == "auto":
                return encode_by_signal(self._shipped, channels, target, budget)
            return self._shipped[0].encode(channels, target, budget)
        if budget is None:
            return [self._stream(one, index, target) for index, one in enumerate(channels)]

        def streams(index: int) -> list[Stream]:
            return self.encode(channels, Target(prdn=2 ** (-index / _PRDN_STEPS)), None)

        coarsest = -math.ceil(_PRDN_STEPS * math.log2(LARGEST_PRDN / PRDN_UNIT))
        found = search(
            lambda index: sum(stream.size for stream in streams(index)),
            budget,
            start=-2 * _PRDN_STEPS,
            low=coarsest,
            high=10 * _PRDN_STEPS,
            slope=0.8 / _PRDN_STEPS,
            trials=8,
            tolerance=0.02,
        )
        return streams(coarsest if found is None else found)

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        layout, centre = Setup.read(setup)
        if layout.leads != len(channels):
            raise DamagedError("A stream's leads are not its channels: the file is damaged.")
        limits = None if centre is None else [_within(one.low, one.high, centre, layout) for one in channels]
        return blocks.decode_block(self.stream_model(layout, channels[0].rate), payload, length, limits) + (
            centre or 0
        )

    def layout_for(self, rate: float) -> Layout:
        """Return the layout of a file's stream, whose templates serve until better ones come."""
        frame = int(min(max(self.settings["frame_seconds"] * rate, SHORTEST_FRAME), LONGEST_FRAME))
        return Layout(frame, 1, WIDEST_BITS, self.settings["slots"], LONGEST_REFRESH)

    @cached_property
    def _shipped(self) -> tuple[Codec, ...]:
        pair = shipped_pair(SensorCodec({**self.settings, "beats": "auto"}))
        return tuple(one for one in pair if self.settings["beats"] in ("auto", one.settings["beats"]))

    def _stream(self, channel: Channel, index: int, target: Target) -> Stream:
        low, high = count_range(channel)
        if high - low >= 2**WIDEST_BITS:  # wider than any sensor's converter
            (stream,) = build("lpc", None).encode(
                [channel], Target(prdn=USUAL_PRDN) if target.empty else target, None
            )
            return replace(stream, channels=(index,))
        setup = Setup(layout := self.layout_for(channel.rate), centre := (low + high + 1) // 2)
        model, goal = self.stream_model(layout, channel.rate), goal_of(target, channel)
        length = blocks.frames_in_block(layout, len(channel), channel.rate) * layout.frame

        def frames(piece: Channel) -> Iterator[Placed]:
            limits, window = [_within(low, high, centre, layout)], mean_window(channel.rate)
            encoder = FrameEncoder(model, goal, window=window, reliable=True, limits=limits)
            counts = (piece.filled().astype(np.int64) - centre).clip(*limits[0])
            for number, start in enumerate(range(0, len(piece), layout.frame)):
                span = slice(start, start + layout.frame)
                if (present := ~piece.missing[span]).any():
                    yield Placed(0, start, Frame(number, encoder.encode(number, counts[None, span], present)))

        pieces = (channel.cut(start, start + length) for start in range(0, len(channel), length))
        packed = [blocks.pack_block(frames(piece), layout.frame) for piece in pieces]
        return Stream(self.method, self.fingerprint, (index,), length, bytes(setup), packed)


def _within(low: int, high: int, centre: int, layout: Layout) -> tuple[int, int]:
    lowest, highest = layout.limits
    return min(max(low - centre, lowest), highest), min(max(high - centre, lowest), highest)
