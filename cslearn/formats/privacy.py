"""Leaving out the header fields that can identify a person."""

from collections.abc import Mapping
from dataclasses import replace

from cslearn.recording import Recording
from cslearn.runtime.errors import warn

# A list of what stays, so that a field added later is left out until someone has thought about it.
_IMPERSONAL = ("grid.", "wfdb.", "edf.digital", "edf.prefilter")


def anonymize(recording: Recording) -> Recording:
    """Drop the start time, the comments, and EDF's patient, recording and transducer fields."""
    if recording.annotations:
        warn(f"The {len(recording.annotations)} annotations are kept. Check that their text names nobody.")
    channels = tuple(replace(channel, header=_impersonal(channel.header)) for channel in recording.channels)
    return replace(
        recording, channels=channels, start=None, comments=(), header=_impersonal(recording.header)
    )


def _impersonal(header: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in header.items() if key.startswith(_IMPERSONAL)}
