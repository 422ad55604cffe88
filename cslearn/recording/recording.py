"""Recordings: channels that start together, with their annotations."""

from __future__ import annotations

import datetime as dt
import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cslearn.recording.channel import Channel
from cslearn.recording.original import Original
from cslearn.runtime.errors import CslearnError, suggest

_ON_A_SAMPLE = 1e-6  # of the time between samples; less than this comes from floating point


@dataclass(frozen=True)
class Annotation:
    """A note on the recording, timed in seconds from its start.

    One from a WFDB annotation file has that file's extension as `annotator`, and its subtype, signal
    and number as `attributes`. Its text is the label, such as `N`, then a space and any note.
    """

    onset: float
    duration: float | None
    text: str
    annotator: str = field(default="", compare=False)
    attributes: tuple[int, int, int] = field(default=(0, 0, 0), compare=False)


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
    # No argument, so that `replace` leaves it behind. The number is the checksum of the content that it fits.
    _original: tuple[Original, int] | None = field(default=None, init=False, repr=False, compare=False)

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

    @classmethod
    def from_mne(cls, raw: Any) -> Recording:
        """Make a recording from an `mne.io.Raw`."""
        from cslearn.recording.mne_raw import from_raw  # which needs MNE

        channels, start, notes = from_raw(raw)
        return cls(channels, start, (), tuple(Annotation(*note) for note in notes))

    def to_mne(self) -> Any:
        """Return an `mne.io.RawArray`, with voltages in volts and NaN where missing."""
        from cslearn.recording.mne_raw import to_raw

        notes = [(note.onset, note.duration, note.text) for note in self.annotations]
        return to_raw(self.channels, self.start, notes)

    @property
    def original(self) -> Original | None:
        """The files that it was read from, unless it has been altered since."""
        return self._original[0] if self._original and self._original[1] == self._checksum() else None

    def with_original(self, original: Original | None) -> Recording:
        copy = replace(self)
        if original:
            object.__setattr__(copy, "_original", (original, self._checksum()))
        return copy

    def _checksum(self) -> int:
        """Cover what can be changed in place."""
        checksum = zlib.crc32(ascii([self.header, *(channel.header for channel in self.channels)]).encode())
        for channel in self.channels:
            for array in (channel.samples, channel.missing):
                checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
        return checksum

    @property
    def duration(self) -> float:
        """The longest channel's length in seconds."""
        return max((len(channel) / channel.rate for channel in self.channels), default=0.0)

    def to_array(self) -> NDArray[np.float64]:
        """Return `[samples, channels]` in physical units, NaN where missing."""
        if len({(channel.rate, len(channel)) for channel in self.channels}) > 1:
            raise CslearnError("The channels differ in rate or length. Select those that share one.")
        return np.stack([channel.physical() for channel in self.channels], axis=1)

    def select(self, wanted: Sequence[str | int], *, annotation_files: bool = False) -> Recording:
        """Keep channels by name (whatever its case, spaces and trailing commas or dots) or by index.

        A WFDB record's annotation files belong to the whole record, and stay only if asked for.
        """
        wanted = [wanted] if isinstance(wanted, str | int) else wanted
        names = [channel.name for channel in self.channels]
        channels = tuple(self.channels[channel_index(names, key)] for key in wanted)
        notes = tuple(note for note in self.annotations if annotation_files or not note.annotator)
        return replace(self, channels=channels, annotations=notes)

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
        rate = max((channel.rate for channel in self.channels), default=1.0)
        notes = tuple(
            replace(
                note, onset=_on_sample(note.onset - start, rate) if note.annotator else note.onset - start
            )
            for note in self.annotations
            if note.onset < end and note.onset + (note.duration or 0) >= start
        )
        begins, shift = self.start, dt.timedelta(seconds=start)
        if isinstance(begins, dt.datetime):
            begins += shift
        elif begins is not None:
            begins = (dt.datetime.combine(dt.date.min, begins) + shift).timetz()
        return replace(self, start=begins, annotations=notes)


def _on_sample(seconds: float, rate: float) -> float:
    """Undo the rounding of a subtraction, which would make a beat's time cost eight bytes."""
    nearest = float(np.rint(seconds * rate))
    return nearest / rate if abs(seconds * rate - nearest) < _ON_A_SAMPLE else seconds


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
