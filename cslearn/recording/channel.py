"""One signal: integer samples with what is needed to read them as physical values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cslearn.recording.grid import Column, find_grid
from cslearn.recording.scale import Scale
from cslearn.runtime.errors import CslearnError

_INT32 = np.iinfo(np.int32)


@dataclass(frozen=True, eq=False)
class Channel:
    """One signal in converter counts: `physical = (samples - offset) / gain`.

    `bits` is the converter's resolution, which a compression ratio is counted against.
    `missing` marks samples that hold no value; their counts are zero. `header` keeps the fields
    that only one file format knows, under keys such as `edf.transducer`.
    """

    name: str
    samples: NDArray[np.int32]
    rate: float
    gain: float = 1.0
    offset: float = 0.0
    unit: str = ""
    bits: int = 16
    missing: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, np.bool_))
    header: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        samples = np.asarray(self.samples)
        if samples.ndim != 1 or samples.dtype.kind not in "iu":
            raise CslearnError(
                f"Channel {self.name} needs one row of integer counts. Use Recording.from_array for floats."
            )
        if not (math.isfinite(self.rate) and self.rate > 0):
            raise CslearnError(f"Channel {self.name} has the rate {self.rate}. Give a positive rate in Hz.")
        if not (math.isfinite(self.gain) and self.gain != 0 and math.isfinite(self.offset)):
            raise CslearnError(f"Channel {self.name} needs a finite offset and a finite gain other than 0.")
        if not 1 <= self.bits <= 32:
            raise CslearnError(f"Channel {self.name} claims {self.bits} bits. Give 1 to 32.")
        missing = np.asarray(self.missing, np.bool_)
        if not missing.size:
            missing = np.zeros(len(samples), np.bool_)
        if missing.shape != samples.shape:
            raise CslearnError(f"Channel {self.name} needs one `missing` flag for each sample.")
        if missing.any() and samples.any(where=missing):
            samples = np.where(missing, 0, samples)
        wide = samples.dtype != np.int32 and samples.size
        if wide and (samples.min() < _INT32.min or samples.max() > _INT32.max):
            raise CslearnError(f"Channel {self.name} has counts past 32 bits. Rescale it.")
        object.__setattr__(self, "samples", np.ascontiguousarray(samples, np.int32))
        object.__setattr__(self, "missing", missing)
        for name in ("rate", "gain", "offset"):
            object.__setattr__(self, name, float(getattr(self, name)))

    @classmethod
    def from_values(
        cls, name: str, values: Column, rate: float, unit: str = "", *, unsaid: float = 0.0
    ) -> Channel:
        """Make a channel from physical values, NaN where missing, on the integer grid that they lie on."""
        grid = find_grid(values, name, unsaid=unsaid)
        return cls(
            name, grid.counts, rate, grid.gain, grid.offset, unit, grid.bits, grid.missing, grid.header
        )

    def __len__(self) -> int:
        return len(self.samples)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Channel):
            return NotImplemented
        fields = ("name", "rate", "gain", "offset", "unit", "bits", "header")
        return (
            all(getattr(self, name) == getattr(other, name) for name in fields)
            and np.array_equal(self.samples, other.samples)
            and np.array_equal(self.missing, other.missing)
        )

    def physical(self) -> NDArray[np.float64]:
        """Return the samples in `unit`, NaN where missing."""
        values = Scale.from_header(self.gain, self.offset, self.header).physical(self.samples)
        values[self.missing] = np.nan
        return values

    def filled(self, start: int = 0, stop: int | None = None) -> NDArray[np.int32]:
        """Return a stretch of counts with each gap bridged by a straight line, which is cheap to code."""
        samples, missing = self.samples[start:stop], self.missing[start:stop]
        if not missing.any() or missing.all():
            return samples
        present = np.flatnonzero(~missing)
        bridged = samples.copy()
        bridged[missing] = np.rint(np.interp(np.flatnonzero(missing), present, samples[present]))
        return bridged

    def cut(self, start: int, stop: int | None) -> Channel:
        """Return the samples from `start` up to `stop`."""
        return replace(self, samples=self.samples[start:stop], missing=self.missing[start:stop])
