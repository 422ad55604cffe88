"""Describing a series to the networks: which kind it is, and the rows that are known beside it."""

from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np

from cslearn.coding.integer_network import Guide
from cslearn.methods.beat.symbol_coder import NOTHING
from cslearn.methods.neural.inputs import GATED_GUIDES, GUIDES, PAD, TAGS, Context, Guides
from cslearn.methods.neural.layers import ONE, Activations
from cslearn.methods.neural.memory import PHASES
from cslearn.transforms.fixed_point import Integers

STANDARD_LEADS = 12  # in a group of at least so many, the networks are told which lead is which
_KNOTS = 16 * np.arange(1, 8)  # coefficients a second, in sixteenths of an octave


class Kind(IntEnum):
    RESIDUAL = 0  # what templates and tones leave of the signal
    MAIN_TEMPLATE = 1
    OTHER_TEMPLATES = 2
    INTERVALS = 3
    SHAPE_WEIGHTS = 4
    TONE = 5


def sixteenths(number: int) -> int:
    """Return the logarithm of a whole number in sixteenths of an octave."""
    return (int(number) ** 16).bit_length()


@lru_cache(1024)
def tags_for(
    kind: Kind,
    *,
    rate: int = 1,
    level: int = 0,
    lowest: bool = False,
    beats: int = 0,
    lead: int = 0,
    leads: int = 1,
) -> Activations:
    """Return the inputs that stay the same along a series. `level` is the wavelet's."""
    density = sixteenths(rate) - 16 * level
    tags = np.zeros(TAGS, np.int16)
    tags[kind] = ONE
    tags[6:13] = (ONE - abs(min(max(density, _KNOTS[0]), _KNOTS[-1]) - _KNOTS) * ONE // 16).clip(0)
    tags[13:17] = 4 * (density - 64), ONE * lowest, 2 * sixteenths(beats), ONE * (level == 1)
    tags[17] = 4 * sixteenths(lead + 1) - 4
    if leads >= STANDARD_LEADS > lead:
        tags[TAGS - STANDARD_LEADS + lead] = ONE
    return tags


def packed(*groups: tuple[Sequence[Guide], int], length: int) -> Guides:
    """Lay out groups of guides, each filled up with zeros to its number of inputs. A missing row is zeros."""
    stride, count = length + 2 * PAD, sum(row is not None for group, _ in groups for row, _ in group)
    rows, places, used = np.zeros((1 + count, stride), np.int64), list[int](), 0
    for group, slots in groups:
        end = len(places) + slots
        for row, offsets in group:
            if row is not None:
                used += 1
                rows[used, PAD : PAD + min(len(row), length)] = row[:length]
            places += [PAD + (0 if row is None else used * stride + offset) for offset in offsets]
        assert len(places) <= end
        places += [PAD] * (end - len(places))
    return Guides(rows.ravel(), np.array(places, np.int64))


def numbers_context(
    tags: Activations,
    length: int,
    regressors: Sequence[Integers],
    gated: Sequence[Guide] = (),
    plain: Sequence[Guide] = (),
    classes: Integers | None = None,
    size: int = 0,
) -> Context:
    """Describe a series that is no wavelet band. Values of one class share statistics."""
    guides = packed((gated, GATED_GUIDES), (plain, GUIDES - GATED_GUIDES), length=length)
    phases = np.full(length, PHASES - 1) if classes is None else classes
    others = np.array(regressors, np.int64).reshape(len(regressors), length).T.copy()
    whole = bool(tags[Kind.INTERVALS])
    return Context(guides, tags, np.full(length, size), others, phases, 0, NOTHING, False, whole)
