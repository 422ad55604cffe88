"""Recordings: integer samples with what is needed to read them as physical values."""

from __future__ import annotations

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cslearn.recording.grid import Column, find_grid
from cslearn.recording.scale import Scale
from cslearn.runtime.errors import CslearnError, suggest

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
        if samples[missing].any():
            samples = np.where(missing, 0, samples)
        wide = samples.dtype != np.int32 and samples.size
        if wide and (samples.min() < _INT32.min or samples.max() > _INT32.max):
            raise CslearnError(f"Channel {self.name} has counts past 32 bits. Rescale it.")
        object.__setattr__(self, "samples", np.ascontiguousarray(samples, np.int32))
        object.__setattr__(self, "missing", missing)
        for name in ("rate", "gain", "offset"):
            object.__setattr__(self, name, float(getattr(self, name)))

    @classmethod
    def from_values(cls, name: str, values: Column, rate: float, unit: str = "") -> Channel:
        """Make a channel from physical values, NaN where missing, on the integer grid that they lie on."""
        grid = find_grid(values, name)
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


@dataclass(frozen=True)
class Annotation:
    """A note on the recording, timed in seconds from its start."""

    onset: float
    duration: float | None
    text: str


@dataclass(frozen=True)
class Recording:
    """Channels that start together; their rates and lengths may differ.

    `start` is a time of day alone where the file gives no date. `header` keeps the fields that
    only one file format knows, under keys such as `edf.patient`.
    """

    channels: tuple[Channel, ...]
    start: dt.datetime | dt.time | None = None
    comments: tuple[str, ...] = ()
    annotations: tuple[Annotation, ...] = ()
    header: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in ("channels", "comments", "annotations"):
            object.__setattr__(self, name, tuple(getattr(self, name)))
        if not self.channels and not self.annotations:  # an EDF+ hypnogram holds annotations alone
            raise CslearnError("A recording needs at least one channel.")

    @classmethod
    def from_array(
        cls,
        values: ArrayLike,
        rate: float,
        *,
        names: Sequence[str] | None = None,
        units: Sequence[str] | str = "",
    ) -> Recording:
        """Make a recording from `[samples]` or `[samples, channels]` in physical units, NaN where missing.

        Each channel gets the integer grid that its values lie on. Values on no grid are rounded,
        with a warning.
        """
        array = np.asarray(values)
        if array.ndim not in (1, 2) or not array.size or array.dtype.kind not in "iufb":
            raise CslearnError(
                f"Expected numbers shaped [samples] or [samples, channels], not {array.dtype} {array.shape}."
            )
        columns = array.reshape(len(array), -1).T
        names = [f"ch{index}" for index in range(len(columns))] if names is None else names
        units = [units] * len(columns) if isinstance(units, str) else units
        if isinstance(names, str) or not len(names) == len(units) == len(columns):
            raise CslearnError(f"The array has {len(columns)} channels. Give a name and a unit for each.")
        described = zip(names, columns, units, strict=True)
        return cls(tuple(Channel.from_values(name, column, rate, unit) for name, column, unit in described))

    @property
    def duration(self) -> float:
        """The longest channel's length in seconds."""
        return max((len(channel) / channel.rate for channel in self.channels), default=0.0)

    def to_array(self) -> NDArray[np.float64]:
        """Return `[samples, channels]` in physical units, NaN where missing."""
        if len({(channel.rate, len(channel)) for channel in self.channels}) > 1:
            raise CslearnError("The channels differ in rate or length. Select those that share one.")
        return np.stack([channel.physical() for channel in self.channels], axis=1)

    def select(self, wanted: Sequence[str | int]) -> Recording:
        """Keep channels by name (whatever its case, spaces and trailing commas or dots) or by index."""
        wanted = [wanted] if isinstance(wanted, str | int) else wanted
        names = [channel.name for channel in self.channels]
        return replace(self, channels=tuple(self.channels[channel_index(names, key)] for key in wanted))

    def cut(self, start: float = 0.0, duration: float | None = None) -> Recording:
        """Return `duration` seconds from `start` seconds on, with its start time and annotations moved."""
        channels = tuple(
            channel.cut(*sample_span(channel.rate, start, duration)) for channel in self.channels
        )
        return replace(self.retimed(start, duration), channels=channels)

    def retimed(self, start: float, duration: float | None) -> Recording:
        """Move the start time and annotations as `cut` does, for channels that are cut already."""
        if start == 0 and duration is None:
            return self
        end = math.inf if duration is None else start + duration
        notes = tuple(
            replace(note, onset=note.onset - start)
            for note in self.annotations
            if note.onset < end and note.onset + (note.duration or 0) >= start
        )
        begins, shift = self.start, dt.timedelta(seconds=start)
        if isinstance(begins, dt.datetime):
            begins += shift
        elif begins is not None:
            begins = (dt.datetime.combine(dt.date.min, begins) + shift).timetz()
        return replace(self, start=begins, annotations=notes)


def sample_span(rate: float, start: float, duration: float | None) -> tuple[int, int | None]:
    """Turn a stretch in seconds into the first sample and the one past the last."""
    if not 0 <= start < math.inf or (duration is not None and not 0 < duration < math.inf):
        raise CslearnError("A stretch needs a start of 0 or more seconds and a positive duration.")
    first, last = (round(min(time * rate, 2**62)) for time in (start, start + (duration or 0)))
    return first, None if duration is None else last


def channel_index(names: Sequence[str], key: str | int) -> int:
    """Find a channel by its name, or else by its index."""
    if isinstance(key, str):
        for spell in (str, _plain):
            spelled = [spell(name) for name in names]
            if spell(key) in spelled:
                return spelled.index(spell(key))
    if str(key).isdecimal() and int(key) < len(names):
        return int(key)
    raise CslearnError(f"There is no channel {key}. {suggest(str(key), names)}")


def _plain(name: str) -> str:
    return "".join(name.split()).rstrip(",.").casefold()
