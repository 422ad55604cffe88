"""The moments at which a decoded channel is furthest from its original."""

from dataclasses import dataclass

import numpy as np

from cslearn.codecs.tolerance import mean_window, window_means
from cslearn.recording import Channel
from cslearn.recording.units import microvolts_per

MICROVOLTS = "µV"


@dataclass(frozen=True)
class Moment:
    """`error` is that of a sample and `mean_error` that of 40 ms around it, in `unit`: µV for a voltage."""

    channel: str
    seconds: float
    error: float
    mean_error: float
    unit: str
    share: float  # `tolerance` over the channel's range, which ranks channels of other units

    @property
    def tolerance(self) -> float:
        """The least tolerance that this moment keeps."""
        return max(self.error, 2 * self.mean_error)

    @property
    def severity(self) -> tuple[bool, float]:
        """Voltages come first."""
        return (True, self.tolerance) if self.unit == MICROVOLTS else (False, self.share)

    @property
    def clock(self) -> str:
        minutes, hundredths = divmod(round(100 * self.seconds), 6000)
        hours = f"{minutes // 60}:" if minutes >= 60 else ""
        return f"{hours}{minutes % 60:0{2 if hours else 1}}:{hundredths / 100:05.2f}"


def worst_moments(
    original: Channel, decoded: Channel, count: int, apart: float, *, by_means: bool = True
) -> list[Moment]:
    """Return the moments that need the widest tolerance, the worst first, `apart` seconds from each other.

    Without `by_means` they are those of the largest errors.
    """
    present = ~original.missing
    errors = (original.samples.astype(np.int64) - decoded.samples) * present
    if not errors.any():
        return []
    means = np.abs(window_means(errors, present, mean_window(original.rate)))
    window, errors = len(errors) - len(means) + 1, np.abs(errors)
    needed = np.maximum(errors, 2 * by_means * np.pad(means, (window // 2, (window - 1) // 2)))
    microvolts, span = microvolts_per(original.unit), float(np.ptp(original.samples[present].astype(float)))
    scale, unit = (microvolts or 1) / abs(original.gain), MICROVOLTS if microvolts else original.unit
    moments: list[Moment] = []
    while len(moments) < count and needed[at := int(needed.argmax())]:
        largest = errors[max(at - window // 2, 0) : at + (window + 1) // 2].max()
        mean = means[max(min(at, len(means)) - window, 0) : at + 1].max()
        share = float(needed[at] / max(span, 1))
        moments.append(
            Moment(
                original.name, at / original.rate, float(largest * scale), float(mean * scale), unit, share
            )
        )
        reach = max(int(min(apart * original.rate, len(needed))), window)
        needed[max(at - reach, 0) : at + reach + 1] = 0
    return moments
