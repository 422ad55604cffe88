"""Meeting `--tolerance` and `--max-error`: a lossy stream and its corrections, chosen together.

A coarser step makes the stream smaller and its corrections larger. Their sum has a broad minimum.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.corrected import checked_bytes, with_corrections
from cslearn.codecs.correction_search import correct
from cslearn.codecs.target import Target
from cslearn.codecs.tolerance import Bounds
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.recording import Channel
from cslearn.runtime.parallel import thread_map

Result = TypeVar("Result")

_STRIDE = 1.25  # between the steps that are tried
_MOST_STRIDES = 8
_WORTH_A_STRIDE = 0.99  # a stride that leaves more of the size than this is the last
_NEAR_THE_LEAST = 1.03  # where a stride adds less than this, one the other way would save nothing
_USUAL_RATE = 360  # Hz
_MOST_JUDGED = 2**16  # samples


def within_bounds(codec: Codec, channels: Sequence[Channel], target: Target) -> list[Stream]:
    """Return the smallest streams found that keep a target's bounds. The codec must decode in integers."""
    bounds = [target.bounds(channel) for channel in channels]
    steps = [
        codec.step_per_bound * step_scale(bound, _middle(channel), channel.rate)
        for bound, channel in zip(bounds, channels, strict=True)
    ]
    tried: list[list[Stream]] = []

    def size_at(factor: float) -> tuple[int, None]:
        streams = codec.encode_at_steps(channels, [factor * step for step in steps])
        tried.append(corrected(codec, streams, channels, bounds))
        return size_of(tried[-1]), None

    descend(size_at)
    return _smallest([*tried, in_bins(codec, channels, bounds)])


def in_bins(codec: Codec, channels: Sequence[Channel], bounds: Sequence[Bounds]) -> list[Stream]:
    """Keep bounds by coding each sample in a bin, which is smallest where they are tight."""
    widest = codec.encode_in_bins(channels, [bound.sample for bound in bounds])
    if all(bound.window == 1 for bound in bounds):
        return widest
    narrow = codec.encode_in_bins(channels, [bound.total(1) for bound in bounds])  # which bounds every mean
    return _smallest([narrow, corrected(codec, widest, channels, bounds)])


def corrected(
    codec: Codec, streams: Sequence[Stream], channels: Sequence[Channel], bounds: Sequence[Bounds]
) -> list[Stream]:
    """Decode a codec's streams, and return them with the corrections that they need."""

    def of_stream(stream: Stream) -> Stream:
        decoder = codec.decoder_for(stream.method, stream.fingerprint)
        members = [channels[index] for index in stream.channels]
        limits = [bounds[index] for index in stream.channels]
        infos = [ChannelInfo.of(channel) for channel in members]

        def of_block(number: int) -> bytes:
            start = number * stream.block_length
            pieces = [channel.cut(start, start + stream.block_length) for channel in members]
            samples, present = [piece.samples for piece in pieces], [~piece.missing for piece in pieces]
            rows = decoder.decode_block(stream.setup, stream.blocks[number], infos, len(pieces[0]))
            found = list(map(correct, samples, present, rows, infos, limits))
            return checked_bytes(found, samples, present, infos, limits)

        return with_corrections(stream, limits, thread_map(of_block, range(len(stream.blocks))))

    return list(map(of_stream, streams))


def step_scale(bounds: Bounds, samples: NDArray, rate: float) -> float:
    """Return what a wavelet's best step is about in proportion to, as fitted on validation records.

    Noise near the bound asks for a finer step, and so does a bound on the means. A faster rate spreads a
    coefficient's error over more samples.
    """
    bound, curvatures = bounds.sample + 0.5, np.sort(np.abs(np.diff(samples.astype(np.float64), 2)))
    noise = 0.3 + 0.7 * curvatures[: 3 * len(curvatures) // 4].mean() if len(curvatures) > 1 else bound
    headroom = min(max(0.66 * (bound / noise) ** 0.3, 0.75), 1.6)
    if bounds.window == 1 and headroom > 1:
        headroom **= 1.6
    return bound * headroom * min(max(math.sqrt(rate / _USUAL_RATE), 0.75), 2)


def _middle(channel: Channel) -> NDArray:
    start = max(len(channel) - _MOST_JUDGED, 0) // 2
    return channel.filled(start, start + _MOST_JUDGED)


def descend(trial: Callable[[float], tuple[float, Result]]) -> tuple[float, Result]:
    """Return the factor at which a trial gave the least size, and its result. The first is 1."""
    factor, (size, result) = 1.0, trial(1.0)
    for stride in (_STRIDE, 1 / _STRIDE):
        for _ in range(_MOST_STRIDES):
            before, (after, other) = size, trial(factor * stride)
            if after < before:
                factor, size, result = factor * stride, after, other
            if after >= _WORTH_A_STRIDE * before:
                break
        if factor != 1 or after < _NEAR_THE_LEAST * before:
            break
    return factor, result


def size_of(streams: Sequence[Stream]) -> int:
    return sum(stream.size for stream in streams)


def _smallest(choices: Sequence[Sequence[Stream]]) -> list[Stream]:
    """Choose among ways to code the same channels: for each stream apart, where they group them alike."""
    best: dict[tuple[int, ...], Stream] = {}
    for stream in (stream for streams in choices for stream in streams):
        best[stream.channels] = min(best.get(stream.channels, stream), stream, key=lambda one: one.size)
    return min(([best[stream.channels] for stream in streams] for streams in choices), key=size_of)
