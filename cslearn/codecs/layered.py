"""Codecs of one channel at a time: a base layer of the method's own, and a wavelet refinement on top."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.target import Target, allowed_error, search, variation
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.coding.subbands import Subbands
from cslearn.recording import Channel
from cslearn.runtime.parallel import thread_map

Result = TypeVar("Result")

BLOCK_LENGTH = 2**17
# A step is stored as an index, 512 to the octave. The finest gives back the very counts; the coarsest zeros.
_OCTAVE = 512
_FINEST, _COARSEST = -3 * _OCTAVE, 40 * _OCTAVE
_LOG_STEP = math.log(2) / _OCTAVE
_LONG_SECONDS, _SHORT_SECONDS, _SHORTEST_BLOCK = 7200, 400, 2**14


def block_length(length: int, rate: float, longest: int = BLOCK_LENGTH) -> int:
    """Return the samples in a block. A long recording gets short ones, so that a stretch decodes soon."""
    if length > _LONG_SECONDS * rate:
        return min(longest, max(int(_SHORT_SECONDS * rate), _SHORTEST_BLOCK))
    return longest


class LayeredCodec(Codec):
    """The short way to a new method: give a base layer, and every `--prdn` and `--cr` is met.

    With no target a file holds the base layer alone. A loose target coarsens it; a tight one adds a
    refinement, which codes what the base layer missed.
    """

    window = 1  # blocks hold a whole number of these, but for the last
    base_trials = 6  # how often a loose --prdn may decode the base layer; lower it if that is slow

    def setup(self, channel: Channel) -> bytes:
        """Return the settings that the decoder needs. It must not rely on its own, which may differ."""
        return b""

    def base_step(self, channel: Channel) -> float:
        """Return the quantiser's step in counts when there is no target."""
        return math.sqrt(variation(channel) / max(len(channel), 1)) / 32

    @abstractmethod
    def encode_base(self, setup: bytes, samples: NDArray[np.float64], step: float) -> bytes:
        """Code one block of counts, of any length and free of gaps. A huge step should give few bytes."""

    @abstractmethod
    def decode_base(self, setup: bytes, payload: bytes, length: int, step: float) -> NDArray:
        """Return the block's `length` counts; they need not be whole."""

    def with_checksum(self, payload: bytes, estimate: NDArray[np.float32], step: float) -> bytes:
        """Return the payload to store where a promise or a refinement rests on its decoding to `estimate`.

        A method whose decoder may choose differently on another machine adds a check here.
        """
        return payload

    def base_stream(self, channel: Channel, step: float, length: int, blocks: Sequence[bytes]) -> Stream:
        """Return a file's only stream, from blocks of `length` samples whose codes were made elsewhere."""
        setup = _setup(_step_index(step), None, self.setup(channel))
        return Stream(self.method, self.fingerprint, (0,), length, setup, blocks)

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        streams = []
        bits_left = sum(channel.bits * len(channel) for channel in channels)
        for index, channel in enumerate(channels):
            layers = _Layers(self, channel, index)
            if budget is not None:
                bits = channel.bits * len(channel)
                streams.append(layers.within_size(budget * bits // max(bits_left, 1)))
                budget, bits_left = budget - streams[-1].size, bits_left - bits
            elif target.prdn is not None:
                streams.append(layers.within_error(allowed_error(channel, target.prdn)))
            else:
                streams.append(layers.stream(layers.usual, None))
            layers.forget()
        return streams

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        source = Reader(setup)
        base, refinement = _read_step_index(source), _read_step_index(source)
        blocks = Reader(payload)
        values = np.zeros(length, np.float64)
        if base is not None:
            codes = blocks.rest() if refinement is None else blocks.blob()
            values += _estimate(self, source.rest(), codes, length, base)
        if refinement is not None:
            bands = Subbands(length, channels[0].rate)
            values += bands.rebuild(bands.decode(blocks.rest()), _step(refinement))
        return values[None]


class _Layers:
    """One channel's search for the two steps. Memory stays at one base estimate, whatever the length."""

    def __init__(self, codec: LayeredCodec, channel: Channel, index: int) -> None:
        self.codec, self.channel, self.index = codec, channel, index
        self.info, self.setup = ChannelInfo.of(channel), codec.setup(channel)
        self.block_length = max(block_length(len(channel), channel.rate) // codec.window, 1) * codec.window
        self.starts = range(0, len(channel), self.block_length)
        step = codec.base_step(channel)
        self.usual = None if step == math.inf else _step_index(step)
        self.codes = lru_cache(2)(self._codes)
        self.estimates = lru_cache(1)(self._estimates)

    def forget(self) -> None:
        self.estimates.cache_clear()

    def within_error(self, limit: float) -> Stream:
        if self.usual is not None and self.error(self.usual, None) <= limit:
            base = search(
                lambda step_index: 0.0 if step_index == self.usual else self.error(step_index, None),
                limit,
                start=max(self.usual, self._step_for(limit) + _OCTAVE // 2),
                low=self.usual,
                high=_COARSEST,
                slope=_LOG_STEP,
                trials=self.codec.base_trials,
                tolerance=0.02,
            )
            return self.stream(base, None, promised=True)
        refinement = search(
            lambda step_index: self.error(self.usual, step_index),
            limit,
            start=self._step_for(limit),
            low=_FINEST,
            high=_COARSEST,
            slope=1.3 * _LOG_STEP,
        )
        return self.stream(self.usual, _FINEST if refinement is None else refinement)

    def within_size(self, limit: int) -> Stream:
        def finest(build: Callable[[int], Stream], start: int, lowest: int) -> Stream | None:
            step_index = search(
                lambda step_index: build(-step_index).size,
                limit,
                start=-start,
                low=-_COARSEST,
                high=-lowest,
                slope=_LOG_STEP / 2,
            )
            return None if step_index is None else build(-step_index)

        start = self._step_for(variation(self.channel) / 400)
        refined = None
        if self.usual is None or self.stream(self.usual, None).size < limit:
            refined = finest(lambda step_index: self.stream(self.usual, step_index), start, _FINEST)
        if refined or self.usual is None:
            return refined or self.stream(None, None)
        return finest(
            lambda step_index: self.stream(step_index, None), self.usual, self.usual
        ) or self.stream(None, None)

    def error(self, base: int | None, refinement: int | None) -> float:
        estimates = self.estimates(base)

        def block_error(number: int, samples: NDArray[np.float64]) -> float:
            values = estimates[number].astype(np.float64)
            if refinement is not None:
                bands, step = Subbands(len(samples), self.info.rate), _step(refinement)
                values += bands.rebuild(bands.quantise(samples - values, step), step)
            start = self.starts[number]
            present = ~self.channel.missing[start : start + len(samples)]
            return float(np.square((self.info.on_grid(values) - samples)[present]).sum())

        return sum(self._each_block(block_error))

    def stream(self, base: int | None, refinement: int | None, *, promised: bool = False) -> Stream:
        blocks = codes = self.codes(base)
        if base is not None and (promised or refinement is not None):
            pairs = zip(codes, self.estimates(base), strict=True)
            blocks = codes = [self.codec.with_checksum(*pair, _step(base)) for pair in pairs]
        if refinement is not None:
            estimates, step = self.estimates(base), _step(refinement)

            def refine(number: int, samples: NDArray[np.float64]) -> bytes:
                bands = Subbands(len(samples), self.info.rate)
                out = Writer() if base is None else Writer().blob(codes[number])
                return bytes(out.raw(bands.encode(bands.quantise(samples - estimates[number], step))))

            blocks = self._each_block(refine)
        setup = _setup(base, refinement, self.setup)
        length = max(min(self.block_length, len(self.channel)), 1)
        return Stream(self.codec.method, self.codec.fingerprint, (self.index,), length, setup, blocks)

    def _codes(self, base: int | None) -> list[bytes]:
        if base is None:
            return [b""] * len(self.starts)
        return self._each_block(lambda _, samples: self.codec.encode_base(self.setup, samples, _step(base)))

    def _estimates(self, base: int | None) -> list[NDArray[np.float32]]:
        if base is None:
            sizes = [min(self.block_length, len(self.channel) - start) for start in self.starts]
            return [np.broadcast_to(np.float32(0), size) for size in sizes]
        codes = self.codes(base)
        return self._each_block(
            lambda at, samples: _estimate(self.codec, self.setup, codes[at], len(samples), base)
        )

    def _each_block(self, work: Callable[[int, NDArray[np.float64]], Result]) -> list[Result]:
        def run(number: int) -> Result:
            start = self.starts[number]
            return work(number, self.channel.filled(start, start + self.block_length).astype(np.float64))

        return thread_map(run, range(len(self.starts)))

    def _step_for(self, error: float) -> int:
        """Guess the step index at which a transform coder leaves this squared error."""
        return _step_index(5 * math.sqrt(error / max(len(self.channel), 1)))


def _estimate(
    codec: LayeredCodec, setup: bytes, codes: bytes, length: int, step_index: int
) -> NDArray[np.float32]:
    values = np.nan_to_num(codec.decode_base(setup, codes, length, _step(step_index)))
    return np.clip(values, -(2.0**31), 2.0**31).astype(np.float32)


def _step(step_index: int) -> float:
    return 2.0 ** (step_index / _OCTAVE)


def _step_index(step: float) -> int:
    return min(round(_OCTAVE * math.log2(max(step, _step(_FINEST)))), _COARSEST)


def _setup(base: int | None, refinement: int | None, own: bytes) -> bytes:
    out = Writer()
    for step_index in (base, refinement):
        out.unsigned(0 if step_index is None else step_index - _FINEST + 1)
    return bytes(out.raw(own))


def _read_step_index(source: Reader) -> int | None:
    stored = source.unsigned(_COARSEST - _FINEST + 1, "as a step")
    return stored - 1 + _FINEST if stored else None
