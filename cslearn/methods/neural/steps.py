"""Quantiser steps. A step index counts eighths of an octave up from an eighth of a count."""

import math

from cslearn.transforms import fixed_point
from cslearn.transforms.fixed_point import OCTAVE, Integers

PER_OCTAVE = 8
ONE_COUNT, COARSEST = 3 * PER_OCTAVE, 40 * PER_OCTAVE
_MANTISSAS = (0, 46, 97, 152, 212, 278, 349, 427)  # OCTAVE * (2**(eighths / 8) - 1)


def index_of(step: float) -> int:
    """Return the index nearest to a step in counts."""
    return min(max(round(PER_OCTAVE * math.log2(max(step, 1e-9))) + ONE_COUNT, 0), COARSEST)


def fine_index(index: int) -> int:
    """Return the same step as `fixed_point` counts it."""
    return index // PER_OCTAVE * OCTAVE + _MANTISSAS[index % PER_OCTAVE]


def scale_of(index: int) -> tuple[int, int]:
    """Return a multiplier and a shift that do about as `to_steps` does, without dividing."""
    return (1 << 28) // (OCTAVE + _MANTISSAS[index % PER_OCTAVE]), 16 + index // PER_OCTAVE


def to_steps(counts: Integers, index: int) -> Integers:
    return fixed_point.to_steps(counts, fine_index(index))


def to_counts(steps: Integers, index: int) -> Integers:
    return fixed_point.bounded(fixed_point.to_counts(steps, fine_index(index)))
