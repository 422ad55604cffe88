"""Leaving out the header fields that can identify a person."""

import re
from collections.abc import Mapping
from dataclasses import replace

from cslearn.formats.losses import some_of
from cslearn.recording import Annotation, Recording
from cslearn.recording.original import Basis
from cslearn.runtime.errors import warn

# A list of what stays, so that a field added later is left out until someone has thought about it.
_IMPERSONAL = ("grid.", "wfdb.", "edf.digital", "edf.prefilter", "edf.discontinuous")
# WFDB's names of rhythms and episodes, such as (AFIB or ST0-). Its other notes are free text.
_EPISODE = re.compile(r"\([A-Z][A-Z0-9]{0,4}[+-]?|A?(ST|T)[0-9][+-]+[0-9]*\)?")


def anonymize(recording: Recording) -> Recording:
    """Drop the start time, comments, EDF's patient, recording and transducer fields, and the original files.

    WFDB annotations keep their labels and rhythms, and lose any other text.
    """
    if texts := sum(not note.annotator for note in recording.annotations):
        warn(f"The {texts} annotations are kept. Check that their text names nobody.")
    original = recording.original
    if original and (unread := [file.name for file in original.files if file.basis == Basis.NOTHING]):
        warn(f"Files that cslearn cannot check for personal data are left out: {some_of(unread)}.")
    channels = tuple(replace(channel, header=_impersonal(channel.header)) for channel in recording.channels)
    notes = tuple(_label_alone(note) if note.annotator else note for note in recording.annotations)
    return Recording(channels, None, (), notes, _impersonal(recording.header))


def _label_alone(note: Annotation) -> Annotation:
    label, _, text = note.text.partition(" ")
    return note if label in "+sT" and _EPISODE.fullmatch(text) else replace(note, text=label)


def _impersonal(header: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in header.items() if key.startswith(_IMPERSONAL)}
