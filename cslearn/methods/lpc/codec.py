"""The fast exact path: linear prediction across channels and time, then table-driven entropy coding."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.bounded import in_bins, size_of
from cslearn.codecs.layered import BLOCK_LENGTH, block_length
from cslearn.codecs.target import Target, allowed_error, search
from cslearn.coding.binary import Writer
from cslearn.coding.container import Stream
from cslearn.coding.metadata import ChannelInfo
from cslearn.methods.lpc import decoder, encoder, first_bitstream
from cslearn.methods.lpc.first_bitstream import WIDEST_BIN
from cslearn.methods.lpc.prediction import MOST_CHANNELS
from cslearn.recording import Channel
from cslearn.runtime.errors import DamagedError
from cslearn.runtime.parallel import thread_map

_WIDEST_STEP_INDEX = 8 * 33
_BLOCK_SAMPLES = 2**21  # over a group's channels, all of which are decoded to read one
_SAMPLES_A_PARTNER = 12  # a shorter channel cannot pay for the weights on one more
# Only with so few channels, or bits a sample, can the slow first bitstream be the smaller.
_FEW_CHANNELS, _FEW_BITS = 2, 0.3


class LpcCodec(Codec):
    """Counts are rounded to the centres of bins (one count wide when lossless), which are coded exactly."""

    exact = True

    def encode(self, channels: Sequence[Channel], target: Target, budget: int | None) -> list[Stream]:
        def build(width: int) -> list[Stream]:
            return self._streams(channels, [width] * len(channels))

        if target.prdn is not None:
            widths = [_widest_bin(channel, allowed_error(channel, target.prdn)) for channel in channels]
            return self._streams(channels, widths)
        if target.empty or target.lossless:
            return build(1)
        if budget is None:
            return in_bins(self, channels, [target.bounds(channel) for channel in channels])
        step_index = search(
            lambda step_index: size_of(build(_width(-step_index))),
            budget,
            start=0,
            low=-_WIDEST_STEP_INDEX,
            high=0,
            slope=0.02,
        )
        return build(WIDEST_BIN if step_index is None else _width(-step_index))

    def encode_in_bins(self, channels: Sequence[Channel], errors: Sequence[int]) -> list[Stream]:
        return self._streams(channels, [min(2 * error + 1, WIDEST_BIN - 1) for error in errors])

    def decode_block(
        self, setup: bytes, payload: bytes, channels: Sequence[ChannelInfo], length: int
    ) -> NDArray:
        if not setup:
            return decoder.decode(payload, len(channels), length)
        if len(channels) > 1:
            raise DamagedError("The header joins channels that were coded apart: it is damaged.")
        return first_bitstream.decode(setup, payload, length)

    def _streams(self, channels: Sequence[Channel], widths: Sequence[int]) -> list[Stream]:
        streams = []
        for joined in self._joined(channels, widths):
            choices = [[joined]]
            count, length = len(joined.channels), len(channels[joined.channels[0]])
            if any(widths[at] > 1 for at in joined.channels) and (
                count <= _FEW_CHANNELS or 8 * joined.size < _FEW_BITS * count * length
            ):
                choices.append([self._alone(channels[at], at, widths[at]) for at in joined.channels])
            streams += min(choices, key=size_of)
        return streams

    def _alone(self, channel: Channel, index: int, width: int) -> Stream:
        length = block_length(len(channel), channel.rate)
        blocks = thread_map(
            lambda start: first_bitstream.encode(_bins(channel.filled(start, start + length), width)),
            range(0, len(channel), length),
        )
        return Stream(self.method, b"", (index,), length, bytes(Writer().unsigned(width)), blocks)

    def _joined(self, channels: Sequence[Channel], widths: Sequence[int]) -> list[Stream]:
        def block(job: tuple[tuple[int, ...], slice]) -> bytes:
            group, span = job
            rows = [_centres(channels[at].filled(span.start, span.stop), widths[at]) for at in group]
            return encoder.encode(np.array(rows))

        lengths, jobs = {}, []
        for group in _groups(channels):
            first, longest = channels[group[0]], min(BLOCK_LENGTH, _BLOCK_SAMPLES // len(group))
            lengths[group] = length = block_length(len(first), first.rate, longest)
            jobs += [(group, slice(start, start + length)) for start in range(0, len(first), length)]
        blocks = defaultdict(list)
        for (group, _), payload in zip(jobs, thread_map(block, jobs), strict=True):
            blocks[group].append(payload)
        return [Stream(self.method, b"", group, lengths[group], b"", blocks[group]) for group in lengths]


def _groups(channels: Sequence[Channel]) -> Iterator[tuple[int, ...]]:
    """Join channels of one rate and length, in groups of about one size."""
    alike = defaultdict(list)
    for index, channel in enumerate(channels):
        alike[channel.rate, len(channel)].append(index)
    for (_, length), indices in alike.items():
        groups = -(-len(indices) // min(length // _SAMPLES_A_PARTNER + 1, MOST_CHANNELS))
        for number in range(groups):
            yield tuple(indices[number * len(indices) // groups : (number + 1) * len(indices) // groups])


def _width(step_index: int) -> int:
    return round(2 ** (step_index / 8))


def _bins(samples: NDArray[np.int32], width: int) -> NDArray[np.int64]:
    return (samples.astype(np.int64) + width // 2) // width


def _centres(samples: NDArray[np.int32], width: int) -> NDArray[np.int32]:
    if width == 1:
        return samples
    return (_bins(samples, width) * width).clip(-(2**31), 2**31 - 1).astype(np.int32)


def _widest_bin(channel: Channel, limit: float) -> int:
    info = ChannelInfo.of(channel)

    def error(step_index: int) -> float:
        pieces = (channel.cut(start, start + BLOCK_LENGTH) for start in range(0, len(channel), BLOCK_LENGTH))
        present = (piece.samples[~piece.missing] for piece in pieces)
        width = _width(step_index)
        return sum(np.square(info.on_grid(_centres(x, width)) - x.astype(float)).sum() for x in present)

    return _width(search(error, limit, start=16, low=0, high=_WIDEST_STEP_INDEX, slope=0.17) or 0)
