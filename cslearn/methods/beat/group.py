"""Channels that are coded together: their blocks, and a target shared out among those."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs import layered
from cslearn.codecs.base import Codec
from cslearn.codecs.bounded import size_of
from cslearn.codecs.corrected import with_corrections
from cslearn.codecs.target import Target, allowed_error, variation
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.beat import water_filling
from cslearn.methods.beat.block import BlockEncoder
from cslearn.methods.beat.counts import counts_of, to_setup
from cslearn.methods.beat.lossy import Original
from cslearn.methods.beat.prediction import Prediction
from cslearn.methods.beat.sharing import Shared
from cslearn.recording import Channel
from cslearn.runtime.parallel import thread_map
from cslearn.transforms.fixed_point import Integers

Result = TypeVar("Result")

MOST_BLOCK_SAMPLES = 2**21  # over all the leads of a block
_LOSSY_BLOCK, _EXACT_BLOCK = 2**20, 2**17
_LONGEST_RIVALLED = 2**12  # samples; on more, `wavelet` with corrections costs time and does not win
_FEWEST_SHARING, _STRETCHES = 3, 16  # blocks that share templates; stretches to which those are fitted
_PROBES, _PROBED = 3, 2**14  # stretches by which the fallback's size is guessed, and their samples
_LEAST_BYTES = 24  # for each lead of a block: even a flat one must give its level
_FEWEST_ASKED = 2**12  # so that the longest recording stays within the container's count of blocks


def block_length(
    length: int, rate: float, leads: int, exact: bool, seconds: float = 0, lossy_block: int = _LOSSY_BLOCK
) -> int:
    """Templates are paid for once a block, so blocks are long, except where short ones are worth more.

    Exact files hardly notice the templates, and lose less to damage.
    """
    longest = min(MOST_BLOCK_SAMPLES // leads, _EXACT_BLOCK if exact else lossy_block)
    longest = layered.block_length(length, rate, longest)
    if seconds:
        longest = int(min(longest, max(seconds * rate, _FEWEST_ASKED)))
    blocks = max(-(-length // longest), 1)
    return max(-(-length // blocks), 1)


class Group:
    """Channels of one kind, rate and length, which share their beats and predict one another."""

    block_encoder = BlockEncoder
    lossy_block = _LOSSY_BLOCK
    shares_templates = True

    def __init__(
        self,
        codec: Codec,
        networks: Any,
        fallback: Codec,
        channels: Mapping[int, Channel],
        target: Target,
    ) -> None:
        self.codec, self.networks, self.fallback, self.target = codec, networks, fallback, target
        self.indices, self.channels = tuple(channels), list(channels.values())
        self.infos = [ChannelInfo.of(channel) for channel in self.channels]
        first, self.lossless = self.channels[0], target.lossless or target.empty
        self.block_length = block_length(
            len(first),
            first.rate,
            len(channels),
            self.lossless,
            codec.settings["block_seconds"],
            self.lossy_block,
        )
        self.starts = range(0, len(first), self.block_length)
        self.counts = [counts_of(channel) for channel in self.channels] if self.lossless else []
        self.setup = to_setup(self.counts)
        self._shared: Shared | None = None

    def aiming_at(self, target: Target) -> "Group":
        channels = dict(zip(self.indices, self.channels, strict=True))
        return type(self)(self.codec, self.networks, self.fallback, channels, target)

    def encode(self) -> list[Stream]:
        """Meet a target that is not a size."""
        if self.target.prdn is not None:
            return self._within_errors()
        if self.lossless:
            return self._streams(self._each_block(lambda _, encoder: encoder.exactly(1)))
        bounds = [self.target.bounds(channel) for channel in self.channels]
        self._share(lambda encoder, _: encoder.predictions_within(bounds)[1][0][1])
        results = self._each_block(lambda _, encoder: encoder.within_bounds(bounds))
        (stream,) = self._streams([payload for payload, _ in results])
        return [with_corrections(stream, bounds, [corrections for _, corrections in results])]

    def guessed_size(self) -> float:
        """Guess the bytes in which the fallback meets the target, or 0 where it had better be tried."""
        if self.target.prdn is None:
            return 0 if self.lossless else self._sampled_size()
        pairs = zip(map(water_filling.total, self._lead_curves), self._limits, strict=False)  # none if empty
        return sum(curves.bits_at(curves.level_for_error(limit)) for curves, limit in pairs) / 8

    def _sampled_size(self) -> float:
        """Guess low, from the cheapest of a few stretches in bins."""
        length = len(self.channels[0])
        if length < 4 * _PROBES * _PROBED:
            return 0
        starts = np.linspace(0, length - _PROBED, _PROBES).astype(int).tolist()
        stretches = ([channel.cut(start, start + _PROBED) for channel in self.channels] for start in starts)
        return min(size_of(self._in_bins(stretch)) for stretch in stretches) * length / _PROBED

    def _in_bins(self, channels: Sequence[Channel]) -> list[Stream]:
        errors = [self.target.bounds(channel).total(1) for channel in channels]
        return self.fallback.encode_in_bins(channels, errors)

    def fall_back(self, budget: int | None = None) -> list[Stream]:
        if self.target.exact and not self.lossless and len(self.channels[0]) > _LONGEST_RIVALLED:
            streams = self._in_bins(self.channels)
        else:
            streams = self.fallback.encode(self.channels, self.target, budget)
        return [replace(one, channels=tuple(self.indices[at] for at in one.channels)) for one in streams]

    def within_size(self, budget: int) -> list[Stream]:
        """Return the streams that fit with the least error, ours or the fallback's; or else the smallest."""
        variations = np.array([variation(channel) for channel in self.channels]) + 1
        spreads = np.sqrt(variations)
        limits = self._byte_limits(budget, spreads)
        results = self._each_block(lambda number, encoder: encoder.within_size(limits[number], spreads))
        ours, theirs = self._streams([payload for payload, _ in results]), self.fall_back(budget)
        errors = sum(errors for _, errors in results), self._errors_of(theirs)
        ranks = [
            (max(size_of(streams), budget), np.sum(error / variations), size_of(streams))
            for streams, error in zip((ours, theirs), errors, strict=True)
        ]
        useless = np.any(errors[1] > variations)  # worse than the mean, which ours always keeps
        return ours if useless or ranks[0] <= ranks[1] else theirs

    def _byte_limits(self, budget: int, spreads: NDArray) -> list[int]:
        """Share what the framing leaves of the budget among the blocks, as one step for them all would."""
        count = len(self.starts)
        even = bytes(min(budget // max(count, 1), MOST_BLOCK_SAMPLES))
        room = budget - (size_of(self._streams([even] * count)) - count * len(even))
        least = min(max(room, 0) // max(count, 1), _LEAST_BYTES * len(spreads))
        room, shares = max(room - least * count, 0), np.ones(count)
        if count > 1:
            curves = [water_filling.total(leads) for leads in self._curves(spreads.max() / spreads)]
            level = water_filling.total(curves).level_for_bits(8 * room)
            shares = np.array([curve.bits_at(level) for curve in curves]) + 0.01 * max(room, 1) / count
        return (least + room * shares / shares.sum()).astype(int).tolist()

    @cached_property
    def _limits(self) -> list[float]:
        return [allowed_error(channel, self.target.prdn or 0) for channel in self.channels]

    @cached_property
    def _lead_curves(self) -> list[list[water_filling.Curves]]:
        """Each lead's curves, block by block."""
        return [list(curves) for curves in zip(*self._curves(np.ones(len(self.channels))), strict=True)]

    def _within_errors(self) -> list[Stream]:
        """Share each lead's error among the blocks as one step for them all would, then meet every share."""
        shares, limits = np.ones((len(self.starts), len(self.channels))), self._limits
        if len(self.starts) > 1:
            for lead, curves in enumerate(self._lead_curves):
                level = water_filling.total(curves).level_for_error(limits[lead])
                shares[:, lead] = [curve.error_at(level) + 1e-9 for curve in curves]
        shares = shares / shares.sum(axis=0) * limits
        self._share(lambda encoder, part: encoder.predictions([part * limit for limit in limits])[0][1])
        return self._streams(self._each_block(lambda at, encoder: encoder.within_errors(shares[at].tolist())))

    def _share(self, predict: Callable[[BlockEncoder, float], Prediction]) -> None:
        """Fit templates for all blocks to stretches from throughout the recording, if blocks are short.

        `predict` is told the share of the recording that it sees.
        """
        length, longest = len(self.channels[0]), min(_LOSSY_BLOCK, MOST_BLOCK_SAMPLES // len(self.channels))
        if (
            not self.shares_templates
            or len(self.starts) < _FEWEST_SHARING
            or self.block_length > longest // 2
        ):
            return
        size = min(length, longest) // _STRETCHES
        firsts = np.linspace(0, length - size, _STRETCHES).astype(int)
        stretches = [self._samples(first, first + size) for first in firsts]
        for earlier, stretch in pairwise(stretches):  # a jump would pass for a beat
            stretch += earlier[:, -1:] - stretch[:, :1]
        samples = np.hstack(stretches)
        encoder = self.block_encoder(
            self.networks,
            self.codec.settings,
            Original(samples, np.ones(samples.shape, np.bool_), self.infos),
        )
        self._shared = encoder.share(predict(encoder, samples.shape[1] / length), length - self.starts[-1])

    def _samples(self, start: int, stop: int) -> Integers:
        return np.array([channel.filled(start, stop) for channel in self.channels], np.int64)

    def _curves(self, gains: NDArray) -> list[list[water_filling.Curves]]:
        def of_block(_: int, encoder: BlockEncoder) -> list[water_filling.Curves]:
            rows = encoder.original.samples * gains[:, None]
            return [water_filling.curves(row, self.infos[0].rate) for row in rows]

        return self._each_block(of_block)

    def _errors_of(self, streams: Sequence[Stream]) -> NDArray:
        errors = np.zeros(len(self.channels))
        for lead, stream in enumerate(streams):
            decoder, info = self.fallback.decoder_for(stream.method, stream.fingerprint), self.infos[lead]
            for number, payload in enumerate(stream.blocks):
                start = number * stream.block_length
                piece = self.channels[lead].cut(start, start + stream.block_length)
                decoded = info.on_grid(decoder.decode_block(stream.setup, payload, [info], len(piece))[0])
                errors[lead] += np.square((decoded - piece.samples.astype(float))[~piece.missing]).sum()
        return errors

    def _each_block(self, work: Callable[[int, BlockEncoder], Result]) -> list[Result]:
        def run(number: int) -> Result:
            start, stop = self.starts[number], self.starts[number] + self.block_length
            samples = self._samples(start, stop)
            for row, used in zip(samples, self.counts if self.setup else [], strict=False):
                row[:] = used.ranks(row)
            present = np.array([~channel.missing[start:stop] for channel in self.channels])
            encoder = self.block_encoder(
                self.networks, self.codec.settings, Original(samples, present, self.infos)
            )
            encoder.shared = self._shared
            return work(number, encoder)

        return thread_map(run, range(len(self.starts)))

    def _streams(self, blocks: Sequence[bytes]) -> list[Stream]:
        codec, setup = self.codec, self._shared.setup if self._shared else self.setup
        return [Stream(codec.method, codec.fingerprint, self.indices, self.block_length, setup, blocks)]
