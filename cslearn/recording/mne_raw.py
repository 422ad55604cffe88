"""Recordings as MNE's `Raw` objects, and back."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cslearn.recording.channel import Channel
from cslearn.recording.signal_names import named_signal
from cslearn.recording.units import microvolts_per
from cslearn.runtime.errors import CslearnError, warn

try:
    import mne
except ImportError as error:
    raise CslearnError("to_mne and from_mne need MNE. Run: pip install 'cslearn[all]'") from error

_LAST_DIGITS = 1e-14  # of a value, which MNE's own scaling to volts has rounded
_TRIGGER = re.compile(r"(status|trigger|sti ?\d+)$", re.IGNORECASE)
_TYPED = re.compile(r"eeg|emg|eog", re.IGNORECASE)
_ELECTRODE = re.compile(r"(fp|af|f[ct]?|cp?|tp?|po?|o|i)(z|\d{1,2})\b", re.IGNORECASE)  # of the 10-20 system

Note = tuple[float, float | None, str]  # an annotation's onset, duration and text


def to_raw(channels: Sequence[Channel], start: object, notes: Sequence[Note]) -> Any:
    if len({(channel.rate, len(channel)) for channel in channels}) != 1:
        raise CslearnError("MNE needs channels of one rate and length. Select those that share one.")
    info = mne.create_info([one.name for one in channels], channels[0].rate, list(map(_kind, channels)))
    # One division, so that the volts still lie on a grid which `from_raw` finds.
    volts = [replace(channel, gain=channel.gain * _per_volt(channel.unit)) for channel in channels]
    raw = mne.io.RawArray(np.stack([channel.physical() for channel in volts]), info, verbose="error")
    # Where MNE's own readers and its EDF export keep a file's units.
    raw._orig_units = {name: one.unit for name, one in zip(raw.ch_names, channels, strict=True)}
    if isinstance(start, dt.datetime):
        raw.set_meas_date(start.astimezone(dt.UTC) if start.tzinfo else start.replace(tzinfo=dt.UTC))
    onsets, durations = [note[0] for note in notes], [note[1] or 0 for note in notes]
    return raw.set_annotations(mne.Annotations(onsets, durations, [note[2] for note in notes]))


def from_raw(raw: Any) -> tuple[tuple[Channel, ...], dt.datetime | None, tuple[Note, ...]]:
    if not isinstance(raw, mne.io.BaseRaw):
        raise CslearnError(f"from_mne takes an mne.io.Raw, not {type(raw).__name__}.")
    channels = tuple(_channel(raw, index) for index in range(len(raw.ch_names)))
    start = raw.info["meas_date"]
    if start is not None:  # MNE calls every clock UTC, so the zone says nothing
        start = start.replace(tzinfo=None) + dt.timedelta(seconds=raw.first_time)
    notes = tuple(
        (float(note["onset"] - raw.first_time), float(note["duration"]) or None, str(note["description"]))
        for note in raw.annotations
    )
    if raw.info["bads"]:
        warn(f"The recording does not keep that {', '.join(raw.info['bads'])} are marked bad.")
    return channels, start, notes


def _channel(raw: Any, index: int) -> Channel:
    name, units = raw.ch_names[index], mne.io.constants.FIFF
    stated = (getattr(raw, "_orig_units", None) or {}).get(name)
    held = {units.FIFF_UNIT_V: "V", units.FIFF_UNIT_T: "T", units.FIFF_UNIT_T_M: "T/m"}
    unit = held.get(raw.info["chs"][index]["unit"], "") if stated in (None, "n/a") else stated
    if raw.get_channel_types(index) == ["stim"]:
        unit = ""
    channel = Channel.from_values(name, raw.get_data(index)[0], raw.info["sfreq"], unit, unsaid=_LAST_DIGITS)
    return replace(channel, gain=channel.gain / _per_volt(unit))


def _per_volt(unit: str) -> float:
    """Return how many of a unit make a volt, or 1 for one that is no voltage."""
    return 1e6 / (microvolts_per(unit) or 1e6)


def _kind(channel: Channel) -> str:
    if _TRIGGER.match(channel.name) and _per_volt(channel.unit) == 1:
        return "stim"
    if not microvolts_per(channel.unit):
        return "misc"
    if named_signal(channel.name) == "ecg":
        return "ecg"
    typed = _TYPED.search(channel.name)
    return typed[0].lower() if typed else "eeg" if _ELECTRODE.match(channel.name) else "misc"
