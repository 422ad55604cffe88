"""Everything in a recording but its samples, and its layout in a `.csl` header."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.adjustment import Adjustment
from cslearn.coding.binary import MOST_ITEMS, Reader, Writer
from cslearn.formats.limits import FREE_SAMPLES, SAMPLES_A_BYTE
from cslearn.recording import Annotation, Channel, Recording
from cslearn.recording.counts import count_range, runs_of
from cslearn.recording.original import Original
from cslearn.runtime.errors import CslearnError, DamagedError

MOST_CHANNELS = 4096
MOST_SAMPLES = 2**32  # over all channels: a week of twelve leads at 500 Hz


@dataclass(frozen=True)
class ChannelInfo:
    """What a decoder knows of a channel. Decoded counts are clipped to `low` and `high`."""

    name: str
    rate: float
    gain: float
    offset: float
    unit: str
    bits: int
    length: int
    low: int
    high: int
    gaps: tuple[tuple[int, int], ...] = ()
    header: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, channel: Channel) -> ChannelInfo:
        low, high = count_range(channel)
        described = (channel.name, channel.rate, channel.gain, channel.offset, channel.unit, channel.bits)
        return cls(*described, len(channel), low, high, tuple(runs_of(channel.missing)), channel.header)

    @property
    def missing(self) -> int:
        """How many samples are missing."""
        return sum(stop - start for start, stop in self.gaps)

    def on_grid(self, values: NDArray, out: NDArray[np.int32] | None = None) -> NDArray[np.int32]:
        """Turn a decoder's output into the very counts that the user gets."""
        if values.dtype.kind == "f":
            values = np.rint(np.nan_to_num(values.astype(np.float64, copy=False)))
        out = np.empty_like(values, np.int32) if out is None else out
        return values.clip(np.int32(self.low), np.int32(self.high), out, casting="unsafe")

    def channel(self, samples: NDArray[np.int32], missing: NDArray[np.bool_] | None = None) -> Channel:
        flags = np.zeros(0, np.bool_) if missing is None else missing
        return Channel(
            self.name, samples, self.rate, self.gain, self.offset, self.unit, self.bits, flags, self.header
        )


@dataclass(frozen=True)
class Metadata:
    """A recording without its samples. `channels` are as coded; `adjustments` are by their index."""

    channels: tuple[ChannelInfo, ...]
    start: dt.datetime | dt.time | None = None
    comments: tuple[str, ...] = ()
    annotations: tuple[Annotation, ...] = ()
    header: Mapping[str, str] = field(default_factory=dict)
    adjustments: Mapping[int, Adjustment] = field(default_factory=dict)
    original: Original | None = None

    @property
    def true_channels(self) -> tuple[ChannelInfo, ...]:
        """The channels with their lengths and gaps as the user gets them."""
        infos = list(self.channels)
        for index, adjustment in self.adjustments.items():
            edges = np.array([*infos[index].gaps, (0, infos[index].length)], np.int64)
            *gaps, (_, length) = adjustment.true_places(edges).tolist()
            infos[index] = replace(infos[index], length=length, gaps=tuple(map(tuple, gaps)))
        return tuple(infos)

    @classmethod
    def of(cls, recording: Recording) -> Metadata:
        if len(recording.channels) > MOST_CHANNELS or sum(map(len, recording.channels)) > MOST_SAMPLES:
            raise CslearnError(
                f"A .csl file holds up to {MOST_CHANNELS} channels and {MOST_SAMPLES:,} samples. "
                "Split the recording."
            )
        channels = tuple(ChannelInfo.of(channel) for channel in recording.channels)
        return cls(channels, recording.start, recording.comments, recording.annotations, recording.header)

    def write(self, out: Writer) -> None:
        if max(map(len, (self.comments, self.annotations, *(c.gaps for c in self.channels)))) > MOST_ITEMS:
            raise CslearnError(f"A .csl file holds up to {MOST_ITEMS:,} gaps or annotations. Split it.")
        out.unsigned(len(self.channels))
        for info in self.channels:
            _write_channel(out, info)
        out.text("" if self.start is None else self.start.isoformat()).unsigned(len(self.comments))
        for comment in self.comments:
            out.text(comment)
        out.unsigned(len(self.annotations))
        for note in self.annotations:
            out.number(note.onset).unsigned(note.duration is not None).number(note.duration or 0)
            out.text(note.text)
        out.mapping(self.header)

    @classmethod
    def read(cls, source: Reader) -> Metadata:
        channels = tuple(_read_channel(source) for _ in range(source.unsigned(MOST_CHANNELS, "channels")))
        total = sum(info.length for info in channels)
        if total > MOST_SAMPLES:
            raise DamagedError(f"The header claims {total:,} samples, past the limit of {MOST_SAMPLES:,}.")
        start = _read_start(source.text())
        comments = tuple(source.text() for _ in range(source.count()))
        notes = []
        for _ in range(source.count()):
            onset, lasts, duration = source.number(), source.unsigned(), source.number()
            notes.append(Annotation(onset, duration if lasts else None, source.text()))
        return cls(channels, start, comments, tuple(notes), source.mapping())


def most_paused(coded: int) -> int:
    """Return how many samples of pauses a file may leave out, since those take no bytes."""
    return min(FREE_SAMPLES + 4 * SAMPLES_A_BYTE * coded, MOST_SAMPLES - coded)


def _write_channel(out: Writer, info: ChannelInfo) -> None:
    out.text(info.name).text(info.unit).number(info.rate).number(info.gain).number(info.offset)
    out.unsigned(info.bits).unsigned(info.length).mapping(info.header)
    out.signed(info.low).unsigned(info.high - info.low).unsigned(len(info.gaps))
    end = 0
    for start, stop in info.gaps:
        out.unsigned(start - end).unsigned(stop - start)
        end = stop


def _read_channel(source: Reader) -> ChannelInfo:
    name, unit = source.text(), source.text()
    rate, gain, offset = source.number(), source.number(), source.number()
    bits, length = source.unsigned(32, "bits"), source.unsigned(MOST_SAMPLES, "samples")
    header, low = source.mapping(), source.signed()
    high = low + source.unsigned()
    gaps, end = [], 0
    for _ in range(source.count()):
        start = end + source.unsigned()
        end = start + source.unsigned()
        gaps.append((start, end))
    scaled = bits and 0 < rate < np.inf and 0 < abs(gain) < np.inf and abs(offset) < np.inf
    if end > length or low < -(2**31) or high >= 2**31 or not scaled:
        raise DamagedError("The header describes an impossible channel: it is damaged.")
    return ChannelInfo(name, rate, gain, offset, unit, bits, length, low, high, tuple(gaps), header)


def _read_start(text: str) -> dt.datetime | dt.time | None:
    try:
        return (dt.datetime if "T" in text else dt.time).fromisoformat(text) if text else None
    except ValueError:
        raise DamagedError("The header holds an impossible start time: it is damaged.") from None
