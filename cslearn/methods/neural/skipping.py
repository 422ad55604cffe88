"""Tiles that the networks skip. Most of a fine band is zeros, which a flag for each tile says more quickly.

Odds are logarithms, in 32nds of an octave. A tile that is likely enough to be busy has no flag.
"""

import math

import numpy as np

from cslearn.coding.range_coder import ONE
from cslearn.runtime import vectors as v
from cslearn.runtime.compiled import inlined
from cslearn.transforms.fixed_point import FRACTION, UNIT, Integers, table

TILE = 8
_REACH = 12 * 32
CHANCES = ONE / (1 + 2 ** -(np.arange(-_REACH, _REACH + 1) / 32))
_CHANCES = table(CHANCES)
_QUIETEST, _PER_RECENT, _LEARNING = -9 * 32, 3, 64
FEW_FLAGS, MANY_FLAGS = -7 * 32, -7 * 16  # the odds under which a tile has one; a block says which
_PER_LEVEL, _FOR_FIRST = 3, 3  # about the bits that each level of a quiet tile costs, and its first besides


@inlined
def quarter_octaves(size: int) -> int:
    """Return about 4 log2(1 + size), for a size in steps."""
    size = min(UNIT + size, 1 << 15)
    return v.bit_length(size * size * size * size) - 4 * FRACTION - 1


@inlined
def odds_of(busy: int, recent: int) -> int:
    """`busy` is what the guides say of a tile, and `recent` is 32 times the mean size of the last levels."""
    return _QUIETEST + busy + _PER_RECENT * quarter_octaves(recent)


@inlined
def chance_of(odds: int) -> int:
    return v.read(_CHANCES, _REACH + max(-_REACH, min(odds, _REACH)))


@inlined
def learnt(bias: int, chance: int, busy: int) -> int:
    """Return what a band adds to all its odds, after a flag."""
    return bias + ((busy * ONE - chance) * _LEARNING + ONE // 2) // ONE


@inlined
def worth_coding(target: Integers, predicted: Integers, at: int, chance: int, price: float) -> int:
    """Return whether the error that a tile's levels would save pays for them and for its flag."""
    saved = 0.0
    for place in range(at, min(at + TILE, len(target))):
        saved += max(((v.read(target, place) - v.read(predicted, place)) / UNIT) ** 2 / price - _PER_LEVEL, 0)
    return int(saved > 0 and saved > _FOR_FIRST + math.log2((ONE - chance) / chance))
