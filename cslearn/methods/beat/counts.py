"""Channels that use only some counts, as when 12 bits were shifted into 16 or rescaled for export.

A lossless stream codes each sample's rank among the counts in use, and its setup says which those are.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cslearn.coding.binary import Reader, Writer
from cslearn.coding.integers import decode_integers, encode_integers
from cslearn.recording import Channel
from cslearn.recording.counts import common_factor, present_pieces
from cslearn.transforms.fixed_point import Integers

_MOST_RANKS, _WIDEST = 2**16, 2**32
_COMMON = 8  # samples; a count between two that are this common would have occurred if it could
_MARGIN = 2  # a table must save this many times its size, since ranks bend the signal a little


class Counts(NamedTuple):
    """Rank `r` stands for `first + factor * table[r]`, or with no table for `first + factor * r`."""

    first: int = 0
    factor: int = 1
    table: Integers | None = None

    @property
    def plain(self) -> bool:
        return self.factor == 1 and self.table is None

    def ranks(self, samples: Integers) -> Integers:
        steps = (samples - self.first) // self.factor
        return steps if self.table is None else np.searchsorted(self.table, steps)

    def samples(self, ranks: Integers) -> Integers:
        steps = ranks if self.table is None else self.table.take(ranks, mode="clip")
        return self.first + self.factor * steps

    def write(self, out: Writer) -> Writer:
        out.signed(self.first).unsigned(self.factor)
        if self.table is None:
            return out.unsigned(0)
        gaps = np.diff(self.table)
        usual = int(np.median(gaps))
        return out.unsigned(len(gaps)).unsigned(usual).blob(encode_integers([gaps - usual]))


def to_setup(leads: Sequence[Counts]) -> bytes:
    if all(counts.plain for counts in leads):
        return b""
    out = Writer()
    for counts in leads:
        counts.write(out)
    return bytes(out)


def from_setup(setup: bytes, leads: int) -> list[Counts]:
    source, found = Reader(setup), []
    for _ in range(leads):
        first, factor = (
            max(-_WIDEST, min(source.signed(), _WIDEST)),
            source.unsigned(_WIDEST, "counts a step"),
        )
        table = None
        if size := source.unsigned(_MOST_RANKS, "counts in use"):
            usual = source.unsigned(_WIDEST, "counts a step")
            table = np.append(0, np.cumsum(usual + decode_integers(source.blob(), 1, size)[0]))
        found.append(Counts(first, factor, table))
    return found


def counts_of(channel: Channel) -> Counts:
    """Return the counts that a channel keeps to, or all counts where naming them would not pay."""
    first, factor = common_factor(channel)
    regular = Counts(first, factor) if factor > 1 else Counts()
    used, times = np.zeros((2, 0), np.int64)
    for piece in present_pieces(channel):
        more, more_times = np.unique(regular.ranks(piece), return_counts=True)
        used, places = np.unique(np.append(used, more), return_inverse=True)
        times = np.bincount(places, np.append(times, more_times))
        if len(used) > _MOST_RANKS:
            return regular
    gaps, common = np.diff(used), np.minimum(times[1:], times[:-1]) >= _COMMON
    if not common.any() or (step := np.average(gaps[common], weights=times[1:][common])) == 1:
        return regular
    # Rare counts leave holes by chance. Those get ranks too, or the peaks would be squashed.
    ranks = np.append(0, np.cumsum(np.where(common, 1, np.rint(gaps / step).clip(1)))).astype(np.int64)
    if ranks[-1] > _MOST_RANKS:
        return regular
    table = np.rint(np.interp(np.arange(ranks[-1] + 1), ranks, used - used[0])).astype(np.int64)
    listed = Counts(regular.first + regular.factor * int(used[0]), regular.factor, table)
    return listed if times.sum() * np.log2(step) / 8 > _MARGIN * len(to_setup([listed])) else regular
