"""How a channel differs from the one that its codec sees: long pauses are cut, and segments unscaled."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.binary import Reader, Writer
from cslearn.recording import Channel
from cslearn.runtime.errors import DamagedError


@dataclass(frozen=True)
class Adjustment:
    """Places count the coded samples, and rise.

    `pauses` are (place, missing samples left out before it). `scales` are (start, stop, scale, shift),
    within which `round(count * scale + shift)` is coded.
    """

    pauses: tuple[tuple[int, int], ...] = ()
    scales: tuple[tuple[int, int, float, float], ...] = ()

    def coded_place(self, sample: int) -> int:
        for place, length in self.pauses:
            if sample <= place:
                break
            sample = max(place, sample - length)
        return sample

    def true_places(self, places: NDArray[np.int64]) -> NDArray[np.int64]:
        at, lengths = np.array([(-1, 0), *self.pauses], np.int64).T
        return places + np.cumsum(lengths)[np.searchsorted(at, places, side="right") - 1]

    def shorten(self, channel: Channel) -> Channel:
        if not self.pauses:
            return channel
        pieces = [slice(at + shift, stop + shift) for at, stop, shift in self._pieces(range(len(channel)))]
        samples = np.concatenate([channel.samples[piece] for piece in pieces])
        missing = np.concatenate([channel.missing[piece] for piece in pieces])
        return replace(channel, samples=samples, missing=missing)

    def lengthen(self, channel: Channel, coded: range, span: range) -> Channel:
        """Return the true samples in `span` from the `coded` ones that hold them."""
        if not self.pauses:
            return channel
        samples, missing = np.zeros(len(span), np.int32), np.ones(len(span), np.bool_)
        for start, stop, shift in self._pieces(coded):
            piece = channel.cut(start - coded.start, stop - coded.start)
            into = slice(start + shift - span.start, stop + shift - span.start)
            samples[into], missing[into] = piece.samples, piece.missing
        return replace(channel, samples=samples, missing=missing)

    def rescale(self, channel: Channel, first: int = 0, *, back: bool = False) -> Channel:
        """Turn counts from the place `first` on into coded ones, or back."""
        if not self.scales:
            return channel
        samples = channel.samples.copy()
        for start, stop, scale, shift in self.scales:
            part = samples[max(start - first, 0) : max(stop - first, 0)]
            with np.errstate(over="ignore"):
                part[:] = np.rint((part - shift) / scale if back else part * scale + shift).clip(
                    -(2**31), 2**31 - 1
                )
        return replace(channel, samples=samples)

    def write(self, out: Writer) -> None:
        end = 0
        out.unsigned(len(self.pauses))
        for place, length in self.pauses:
            out.unsigned(place - end).unsigned(length)
            end = place
        end = 0
        out.unsigned(len(self.scales))
        for start, stop, scale, shift in self.scales:
            out.unsigned(start - end).unsigned(stop - start).number(scale).number(shift)
            end = stop

    @classmethod
    def read(cls, source: Reader, length: int) -> "Adjustment":
        pauses, scales, end = [], [], 0
        for _ in range(source.count()):
            end += source.unsigned(length - end, "as a pause's place")
            pauses.append((end, source.unsigned(2**32, "samples")))
        end = 0
        for _ in range(source.count()):
            start = end + source.unsigned(length - end, "as a segment's place")
            end = start + source.unsigned(length - start, "samples")
            scales.append((start, end, scale := source.number(), shift := source.number()))
            if not (scale and math.isfinite(scale + shift)):
                raise DamagedError("The header gives a segment an impossible scale: it is damaged.")
        return cls(tuple(pauses), tuple(scales))

    def _pieces(self, coded: range) -> list[tuple[int, int, int]]:
        """Return each part of `coded` between pauses: its start, its stop, and the samples cut before."""
        pieces, start, shift = [], coded.start, 0
        for place, length in (*self.pauses, (coded.stop, 0)):
            if (stop := min(place, coded.stop)) > start:
                pieces.append((start, stop, shift))
                start = stop
            shift += length
        return pieces
