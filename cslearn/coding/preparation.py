"""Dividing a recording into what the container stores and the channels that a codec must code."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from cslearn.coding import original_block
from cslearn.coding.adjustment import Adjustment
from cslearn.coding.metadata import Metadata, most_paused
from cslearn.formats import originals
from cslearn.recording import Channel, Recording
from cslearn.recording.counts import runs_of
from cslearn.recording.original import Original
from cslearn.runtime.errors import DamagedError, warn

# A shorter pause costs a codec little time, and stays.
_SHORTEST_CUT = 2**15


def prepare(recording: Recording, *, lossless: bool) -> tuple[Metadata, tuple[Channel, ...]]:
    """Return what `pack` takes, and the channels to code. Only if `lossless` do all files come back."""
    original = recording.original
    if original and not (lossless and _comes_back(recording, original)):
        original = original.without_signals()
    channels, adjustments = list(recording.channels), {}
    for index, pauses in enumerate(_shared_pauses(channels)):
        if not pauses and not original:
            continue
        adjustment = Adjustment(pauses)
        channels[index] = adjustment.shorten(channels[index])
        scaled = replace(
            adjustment, scales=_segment_scales(original, index, adjustment, len(channels[index]))
        )
        coded = scaled.rescale(channels[index])
        if scaled.scales and scaled.rescale(coded, back=True) == channels[index]:
            channels[index], adjustment = coded, scaled
        if adjustment != Adjustment():
            adjustments[index] = adjustment
    metadata = Metadata.of(replace(recording, channels=tuple(channels)))
    return replace(metadata, adjustments=adjustments, original=original), tuple(channels)


def _comes_back(recording: Recording, original: Original) -> bool:
    """Rebuild the files as a decoder will, while the user still has them."""
    try:
        stored = original_block.decode(
            original_block.encode(original), [len(one) for one in recording.channels]
        )
        if stored.digest:
            originals.check(recording, stored)
    except DamagedError:
        warn(f"{original.name} will not come back byte for byte; did it change while it was read? Keep it.")
        return False
    return True


def _shared_pauses(channels: Sequence[Channel]) -> list[tuple[tuple[int, int], ...]]:
    """Cut only what all channels of a rate and length lack, so that codecs can still join them."""
    groups = defaultdict(list)
    for channel in channels:
        groups[channel.rate, len(channel)].append(channel.missing)
    found: dict[tuple[float, int], tuple[tuple[int, int], ...]] = {}
    for (rate, length), flags in groups.items():
        # A second of each pause stays, so that no mean over time joins its two sides.
        pauses, removed, kept = [], 0, math.ceil(rate)
        for start, stop in runs_of(reduce(np.logical_and, flags)) if all(row.any() for row in flags) else ():
            if (cut := stop - start - kept) >= _SHORTEST_CUT:
                pauses.append((start + kept - removed, cut))
                removed += cut
        found[rate, length] = tuple(pauses)
    each = [found[channel.rate, len(channel)] for channel in channels]
    removed = sum(length for pauses in each for _, length in pauses)
    return each if removed <= most_paused(sum(map(len, channels)) - removed) else [()] * len(channels)


def _segment_scales(
    original: Original | None, index: int, adjustment: Adjustment, length: int
) -> tuple[tuple[int, int, float, float], ...]:
    """Segments of different gains are joined on a fine grid, but their own counts take far fewer bits."""
    spans = sorted(
        (column.first, column.first + file.frames.count * column.per_frame, column.scale, column.shift)
        for file in (original.files if original else ())
        if file.frames
        for column in file.frames.columns
        if column.channel == index and (column.scale, column.shift) != (1, 0)
    )
    scales, end = [], 0
    for start, stop, scale, shift in spans:
        start, stop = (min(max(adjustment.coded_place(at), end), length) for at in (start, stop))
        scales.append((start, end := stop, scale, shift))
    return tuple(scales)
