"""Joining the segments of a WFDB record into whole channels."""

import math
import os
from collections import Counter
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from cslearn.formats.limits import refuse_unfounded
from cslearn.formats.wfdb.header import MOST_SIGNALS, Header, read_header
from cslearn.formats.wfdb.signals import read_channels, signal_files
from cslearn.recording import Channel
from cslearn.recording.original import Column
from cslearn.runtime.errors import CslearnError, warn

_GAP = "~"
_LARGEST_COUNT = 2**31 - 1
_MOST_PIECES = 200_000  # the signals of all segments
# Where segments share no grid, the finest is divided this much, so the rounding is 1/32,768 of its step.
_SUBDIVISION = 2**14


@dataclass(frozen=True)
class Segment:
    """A header with signals, and where in the recording each of those went."""

    header: Header
    frames: int
    columns: list[Column]


@dataclass(frozen=True)
class _Piece:
    """One signal of one segment, which begins at the frame `position`."""

    segment: Segment
    signal: int
    position: int
    channel: Channel


def join_segments(master: Header) -> tuple[list[Channel], list[Segment]]:
    """Line up each signal's pieces. A signal is missing in gaps and in segments that lack it."""
    total = sum(frames for _, frames in master.segments)
    headers = {name: _segment_header(master, name) for name in dict(master.segments) if name != _GAP}
    listed = [(headers[name].signals, frames) for name, frames in master.segments if name != _GAP]
    if sum(len(signals) for signals, _ in listed) > _MOST_PIECES:
        raise CslearnError(
            f"{master.path} is past the limit of {_MOST_PIECES:,} signals in all its segments."
        )
    size = sum(path.stat().st_size for path in set().union(*map(signal_files, headers.values())))
    refuse_unfounded(
        master.path, sum(n * sum(one.per_frame for one in signals) for signals, n in listed), size
    )
    pieces: dict[tuple[str, int], list[_Piece]] = {}
    segments, position, variable_layout = [], 0, master.segments[0][1] == 0
    names: list[str] = []
    for name, frames in master.segments:
        if header := headers.get(name):
            if variable_layout or len(names) != len(header.signals):
                names = [signal.name for signal in header.signals]
            segments.append(Segment(header, frames, [Column(-1, one.per_frame) for one in header.signals]))
            seen: Counter[str] = Counter()
            for index, channel in enumerate(read_channels(header, frames)):
                seen[names[index]] += 1
                piece = _Piece(segments[-1], index, position, channel)
                pieces.setdefault((names[index], seen[names[index]]), []).append(piece)
        position += frames
    # Pieces in another unit or at another rate cannot share a channel.
    groups: dict[tuple, list[_Piece]] = {}
    for key, found in pieces.items():
        for piece in [piece for piece in found if len(piece.channel)] or found[:1]:
            groups.setdefault((key, piece.channel.unit, piece.channel.rate), []).append(piece)
    if len(groups) > MOST_SIGNALS:
        raise CslearnError(f"{master.path} has {len(groups):,} signals, past the limit of {MOST_SIGNALS:,}.")
    refuse_unfounded(master.path, total * sum(rate for *_, rate in groups) / master.frame_rate, size)
    return [_join(master, index, group, total) for index, group in enumerate(groups.values())], segments


def _segment_header(master: Header, name: str) -> Header:
    path = master.path.parent / f"{name}.hea"
    if not os.path.isfile(path):
        raise CslearnError(f"{master.path} needs the segment {path.name}. Put it beside the header.")
    header = read_header(path)
    if header.segments or not math.isclose(header.frame_rate, master.frame_rate):
        raise CslearnError(f"{master.path}: the segment {name} has another rate, or segments of its own.")
    return header


def _join(master: Header, index: int, pieces: list[_Piece], frames: int) -> Channel:
    """Return the recording's channel `index`, and enter it in the columns of its segments."""
    first = pieces[0].channel
    per_frame = round(first.rate / master.frame_rate)
    channels = [piece.channel for piece in pieces]
    same_grid = all((channel.gain, channel.offset) == (first.gain, first.offset) for channel in channels)
    gain, offset = (first.gain, first.offset) if same_grid else (_common_gain(master, channels), 0.0)
    counts, missing = np.zeros(frames * per_frame, np.int32), np.ones(frames * per_frame, np.bool_)
    for piece, channel in zip(pieces, channels, strict=True):
        column = Column(index, per_frame, piece.position * per_frame)
        span = slice(column.first, column.first + len(channel))
        if same_grid:
            counts[span] = channel.samples
        else:
            column = replace(column, scale=channel.gain / gain, shift=channel.offset)
            counts[span] = np.where(
                channel.missing, 0, np.rint((channel.samples - column.shift) / column.scale)
            )
        missing[span], piece.segment.columns[piece.signal] = channel.missing, column
    bits = max(channel.bits + math.ceil(math.log2(abs(gain / channel.gain))) for channel in channels)
    joined = replace(
        first, samples=counts, missing=missing, gain=gain, offset=offset, bits=min(32, max(1, bits))
    )
    return joined if same_grid else replace(joined, header={})


def _common_gain(master: Header, channels: list[Channel]) -> float:
    """Find the coarsest grid that holds every segment's values."""
    gains = {abs(Fraction(repr(channel.gain))) for channel in channels}
    exact = Fraction(
        math.lcm(*(gain.numerator for gain in gains)), math.gcd(*(gain.denominator for gain in gains))
    )
    peak = max(float(np.abs(np.nan_to_num(channel.physical())).max(initial=0)) for channel in channels)
    most = _LARGEST_COUNT / max(peak, float(1 / max(gains)))
    if exact <= most and all(channel.offset.is_integer() for channel in channels):
        return float(exact)
    gain = min(float(max(gains)) * _SUBDIVISION, most)
    warn(
        f"{master.path}: the segments of {channels[0].name} have gains that share no 32-bit grid, "
        f"so it is rounded by up to {0.5 / gain:.2g} {channels[0].unit}. Its files still come back whole."
    )
    return gain
