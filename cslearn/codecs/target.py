"""What a compression must achieve, and the search for the setting that just achieves it."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from cslearn.codecs.tolerance import Bounds, Scaled, Tolerance
from cslearn.recording import Channel
from cslearn.recording.triggers import holds_codes
from cslearn.runtime.errors import CslearnError, warn

# Another machine may round a few decoded samples the other way; the promise must outlast that.
_MARGIN = 0.9998
_CHUNK = 2**20
_MOST_NAMED = 5  # channels in a note


@dataclass(frozen=True)
class Target:
    """At most one promise: a PRDN in per cent, a compression ratio, a largest error in counts, a tolerance.

    `tolerance` is given as `"50uV"`, `"0.05mV"` or a number in each channel's own unit, and kept parsed.
    """

    prdn: float | None = None
    cr: float | None = None
    max_error: int | None = None
    lossless: bool = False
    tolerance: Tolerance | str | float | None = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None and value is not False]
        if len(given) > 1:
            raise CslearnError(f"Give one target, not {' and '.join(given)}.")
        for name, value in (("prdn", self.prdn), ("cr", self.cr)):
            if value is not None and not (
                isinstance(value, int | float | np.number) and 0 < value < math.inf
            ):
                raise CslearnError(f"--{name} must be a positive number, not {value}.")
        largest = self.max_error
        if largest is not None and not (isinstance(largest, int | np.integer) and 0 <= largest < 2**31):
            raise CslearnError(
                f"--max-error must be a whole number of counts from 0 to 2**31 - 1, not {largest}."
            )
        if self.tolerance is not None:
            object.__setattr__(self, "tolerance", Tolerance.parse(self.tolerance))

    @property
    def exact(self) -> bool:
        """Whether the target bounds every sample, which needs an integer-exact path."""
        return self.lossless or self.max_error is not None or self.tolerance is not None

    @property
    def empty(self) -> bool:
        return not self.exact and self.prdn is None and self.cr is None

    def bounds(self, channel: Scaled) -> Bounds:
        """Return the errors that an `exact` target allows a channel: none if its unit does not convert."""
        if self.tolerance is None:
            return Bounds.of_samples(int(self.max_error or 0))
        return Tolerance.parse(self.tolerance).bounds(channel) or Bounds.of_samples(0)


def kept_exact(channels: Sequence[Channel], target: Target) -> list[int]:
    """Return the channels that a target leaves no error, with a note on those that it cannot mean."""
    if target.lossless or target.max_error == 0:
        return list(range(len(channels)))
    tolerance = None if target.tolerance is None else Tolerance.parse(target.tolerance)
    kept: dict[str, list[int]] = defaultdict(list)
    for index, channel in enumerate(channels):
        if holds_codes(channel):
            kept["trigger, status and marker codes allow no error"].append(index)
        elif tolerance and tolerance.bounds(channel) is None:
            unit = f"the unit {channel.unit}" if channel.unit else "a channel without a unit"
            kept[f"{tolerance} does not convert to {unit}. A bare number is read in any unit"].append(index)
        elif tolerance and not target.bounds(channel).sample:
            kept[f"--tolerance {tolerance} is less than one count"].append(index)
    for reason, indices in kept.items():
        names = [channels[index].name for index in indices]
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        warn(f"Kept {', '.join(names[:_MOST_NAMED])}{more} exact: {reason}.")
    return sorted(index for indices in kept.values() for index in indices)


def variation(channel: Channel) -> float:
    """Return the sum of squares about the mean, missing samples left out: PRDN's denominator squared."""
    present = len(channel) - np.count_nonzero(channel.missing)
    mean = channel.samples.sum(dtype=np.int64) / max(present, 1)  # missing samples hold zeros
    pieces = (channel.cut(start, start + _CHUNK) for start in range(0, len(channel), _CHUNK))
    return sum(float(np.square(piece.samples[~piece.missing] - mean).sum()) for piece in pieces)


def allowed_error(channel: Channel, prdn: float) -> float:
    """Return the sum of squared errors, in counts, that keeps a channel within `prdn`."""
    return variation(channel) * (min(prdn, 1e6) / 100) ** 2 * _MARGIN


def search(
    measure: Callable[[int], float],
    limit: float,
    *,
    start: int,
    low: int,
    high: int,
    slope: float,
    trials: int = 40,
    tolerance: float = 0.002,
) -> int | None:
    """Return a large parameter from `low` to `high` whose measure is at most `limit`, or None if none is.

    The measure should grow with the parameter, its logarithm by roughly `slope` a step. The result
    has been measured. The search ends within `tolerance` of the limit, or after `trials` once it has one.
    """
    good, bad = low - 1, high + 1
    parameter, previous, trial = min(max(start, low), high), None, 0
    while True:
        value, trial = measure(parameter), trial + 1
        if value <= limit:
            good = parameter
        else:
            bad = parameter
        if bad - good == 1 or limit * (1 - tolerance) < value <= limit or (trial >= trials and good >= low):
            return good if good >= low else None
        guess = (good + bad) // 2
        if 0 < value < math.inf and 0 < limit < math.inf and trial < 12:
            gap = math.log(limit) - math.log(value) + math.log1p(-tolerance / 2)
            if previous is not None:
                slope = max((previous[1] - gap) / (parameter - previous[0]), slope / 4)
            previous = parameter, gap
            aimed = min(max(parameter + math.floor(gap / slope), low), high)
            guess = aimed if good < aimed < bad else guess
        parameter = guess
