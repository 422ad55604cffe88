"""Choosing among a group's own streams, the fallback's and lossless ones, and sharing a size among groups."""

from collections.abc import Sequence
from itertools import chain

import numpy as np

from cslearn.codecs.bounded import size_of
from cslearn.codecs.target import Target
from cslearn.coding.binary import Writer
from cslearn.coding.container import Stream
from cslearn.methods.beat.group import Group
from cslearn.runtime.parallel import thread_map

_FEWEST_EXACT_BITS = 0.5  # a sample; below this a lossless stream is not worth trying
# Ours is hardly ever below these shares of the fallback's lossless size, with one lead and with several.
_BEST_ALONE, _BEST_TOGETHER = 0.7, 0.6
_CLEAR_WIN = 0.8  # of the size guessed for the fallback, which then need not be tried
_FIRST_PRDN, _PROBES, _NEAR_ENOUGH = 5.0, 4, 1.15


def smallest(groups: Sequence[Group]) -> list[Stream]:
    """Meet a target that is not a size. Now and then a lossless stream is the smallest way to."""
    streams: list[Stream] = []
    for group, best in zip(groups, _best_of_both(groups), strict=True):
        exact = None if group.lossless else _lossless_within([group], size_of(best))
        streams += exact or best
    return streams


def within_size(groups: Sequence[Group], budget: int) -> list[Stream]:
    """Fit a budget: losslessly if that fits, else with about the same PRDN in every group."""
    if exact := _lossless_within(groups, budget):
        return exact
    if len(groups) == 1:
        return groups[0].within_size(budget)
    sizes = _sizes_at_one_prdn(groups, budget)
    streams: list[Stream] = []
    for number in np.argsort(sizes, kind="stable"):  # what the small ones leave goes to the large
        share = max(int((budget - size_of(streams)) * sizes[number] / sizes.sum()), 0)
        streams += _lossless_within([groups[number]], share) or groups[number].within_size(share)
        sizes[number] = 0
    return streams


def smaller(ours: list[Stream], theirs: list[Stream]) -> list[Stream]:
    """Their part of the header may deflate to nearly nothing, so ours must win without it."""
    described = sum(len(bytes(stream.describe(Writer()))) for stream in theirs)
    return ours if size_of(ours) < size_of(theirs) - described else theirs


def _best_of_both(groups: Sequence[Group]) -> list[list[Stream]]:
    def best(group: Group) -> list[Stream]:
        ours = group.encode()
        if size_of(ours) < _CLEAR_WIN * group.guessed_size():
            return ours
        return smaller(ours, group.fall_back())

    # Groups of several blocks keep the cores busy by themselves.
    return (
        thread_map(best, groups) if all(len(one.starts) <= 1 for one in groups) else list(map(best, groups))
    )


def _lossless_within(groups: Sequence[Group], size: int) -> list[Stream] | None:
    if 8 * size < _FEWEST_EXACT_BITS * sum(len(channel) for group in groups for channel in group.channels):
        return None
    groups = [group.aiming_at(Target(lossless=True)) for group in groups]
    theirs, hope = [group.fall_back() for group in groups], 0.0
    for group, streams in zip(groups, theirs, strict=True):
        if not group.setup:  # with ranks there is no telling
            hope += size_of(streams) * (_BEST_ALONE if len(group.channels) == 1 else _BEST_TOGETHER)
    if hope > size:
        return None
    streams = list(chain.from_iterable(map(smaller, [group.encode() for group in groups], theirs)))
    return streams if size_of(streams) <= size else None


def _sizes_at_one_prdn(groups: Sequence[Group], budget: int) -> np.ndarray:
    prdn = _FIRST_PRDN
    for _ in range(_PROBES):
        probes = _best_of_both([group.aiming_at(Target(prdn=prdn)) for group in groups])
        sizes = np.array([size_of(streams) for streams in probes], float)
        excess = float(sizes.sum()) / max(budget, 1)
        if 1 / _NEAR_ENOUGH < excess < _NEAR_ENOUGH:
            break
        prdn *= excess**1.25  # sizes fall a little more slowly than the PRDN rises
    return sizes
