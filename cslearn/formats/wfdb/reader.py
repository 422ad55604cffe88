"""Reading a WFDB record, of one segment or many."""

import math
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from cslearn.formats.limits import refuse_oversized
from cslearn.formats.rates import common_rate, warn_if_overruled
from cslearn.formats.wfdb.header import Header, read_header
from cslearn.formats.wfdb.signals import read_channels
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, warn

_GAP = "~"
_LARGEST_COUNT = 2**31 - 1
# Where segments share no grid, the finest is divided this much, so the rounding is 1/512 of its step.
_SUBDIVISION = 256


def read(path: Path, fs: float | None) -> Recording:
    """Read the record whose header is `path`."""
    header = read_header(path)
    if header.segments:
        channels, comments = _join_segments(header)
    else:
        channels, comments = read_channels(header, header.frames), header.comments
    if not any(len(channel) for channel in channels):
        raise CslearnError(f"{path} holds no samples.")
    rates = [channel.rate for channel in channels]
    warn_if_overruled(path, fs, rates)
    fields = {"wfdb.counter": header.counter} if header.counter else {}
    if common_rate(rates)[0] != header.frame_rate:
        # Annotation files count in frames.
        fields["wfdb.frame_rate"] = repr(header.frame_rate)
    return Recording(tuple(channels), header.start, comments, header=fields)


def _join_segments(master: Header) -> tuple[list[Channel], tuple[str, ...]]:
    """Line up each signal's pieces. A signal is missing in gaps and in segments that lack it."""
    total = sum(frames for _, frames in master.segments)
    pieces: dict[tuple[str, int], list[tuple[int, Channel]]] = {}
    comments, position = list(master.comments), 0
    variable_layout = master.segments[0][1] == 0
    names: list[str] = []
    for name, frames in master.segments:
        if name != _GAP:
            header = _segment_header(master, name)
            comments += [comment for comment in header.comments if comment not in comments]
            if variable_layout or len(names) != len(header.signals):
                names = [signal.name for signal in header.signals]
            seen: Counter[str] = Counter()
            for signal_name, channel in zip(names, read_channels(header, frames), strict=True):
                seen[signal_name] += 1
                pieces.setdefault((signal_name, seen[signal_name]), []).append((position, channel))
        position += frames
    # Pieces in another unit or at another rate cannot share a channel.
    groups: dict[tuple, list[tuple[int, Channel]]] = {}
    for key, found in pieces.items():
        for first, channel in [piece for piece in found if len(piece[1])] or found[:1]:
            groups.setdefault((key, channel.unit, channel.rate), []).append((first, channel))
    refuse_oversized(master.path, total * sum(rate for *_, rate in groups) / master.frame_rate)
    return [_join(master, group, total) for group in groups.values()], tuple(comments)


def _segment_header(master: Header, name: str) -> Header:
    path = master.path.parent / f"{name}.hea"
    if not path.is_file():
        raise CslearnError(f"{master.path} needs the segment {path.name}. Put it beside the header.")
    header = read_header(path)
    if header.segments or not math.isclose(header.frame_rate, master.frame_rate):
        raise CslearnError(f"{master.path}: the segment {name} has another rate, or segments of its own.")
    return header


def _join(master: Header, pieces: list[tuple[int, Channel]], frames: int) -> Channel:
    first = pieces[0][1]
    per_frame = round(first.rate / master.frame_rate)
    channels = [channel for _, channel in pieces]
    same_grid = all((channel.gain, channel.offset) == (first.gain, first.offset) for channel in channels)
    gain, offset = (first.gain, first.offset) if same_grid else (_common_gain(master, channels), 0.0)
    counts, missing = np.zeros(frames * per_frame, np.int32), np.ones(frames * per_frame, np.bool_)
    for position, channel in pieces:
        span = slice(position * per_frame, position * per_frame + len(channel))
        counts[span] = channel.samples if same_grid else np.rint(np.nan_to_num(channel.physical()) * gain)
        missing[span] = channel.missing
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
        f"so it is rounded by up to {0.5 / gain:.2g} {channels[0].unit}."
    )
    return gain
