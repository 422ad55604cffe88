"""Lining a decoded file up with the recording that it is said to come from."""

import math
from dataclasses import replace

import numpy as np

from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError

_RATE_TOLERANCE = 1e-4  # a rate that was read from rounded timestamps is a little off
_INT32 = np.iinfo(np.int32)


def line_up(original: Recording, decoded: Recording) -> tuple[Recording, Recording]:
    """Return the original's channels that the file holds, and the file's on their grids."""
    remaining, chosen = list(original.channels), []
    for channel in decoded.channels:
        place = next((at for at, one in enumerate(remaining) if one.name == channel.name), None)
        if place is not None:
            chosen.append(remaining.pop(place))
    if len(chosen) < len(decoded.channels):  # a format such as .npy keeps no names
        chosen = list(original.channels)
    if len(chosen) != len(decoded.channels):
        held, offered = (", ".join(one.name for one in side.channels) for side in (decoded, original))
        raise CslearnError(
            f"It holds {held}, but the original has {offered}. Pick the same ones with --channels."
        )
    regridded = [_on_grid_of(*pair) for pair in zip(chosen, decoded.channels, strict=True)]
    return Recording(tuple(chosen)), Recording(tuple(regridded))


def _on_grid_of(original: Channel, decoded: Channel) -> Channel:
    remedy = "Give the recording that it was made from."
    if len(original) != len(decoded) or not math.isclose(
        original.rate, decoded.rate, rel_tol=_RATE_TOLERANCE
    ):
        held, offered = (f"{len(one):,} samples at {one.rate:g} Hz" for one in (decoded, original))
        raise CslearnError(f"Its {decoded.name} has {held}, but the original's has {offered}. {remedy}")
    if original.unit and decoded.unit and original.unit != decoded.unit:
        raise CslearnError(
            f"Its {decoded.name} is in {decoded.unit}, but the original's in {original.unit}. {remedy}"
        )
    if (decoded.missing & ~original.missing).any():
        raise CslearnError(f"Its {decoded.name} lacks samples that the original has. {remedy}")
    counts = (decoded.samples - decoded.offset) * (original.gain / decoded.gain) + original.offset
    return replace(original, samples=np.rint(np.clip(counts, _INT32.min, _INT32.max)).astype(np.int32))
