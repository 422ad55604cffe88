"""EDF+ annotation lists, and the annotations that mark samples which hold no value."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from cslearn.formats.edf.header import decode
from cslearn.recording import Annotation, Channel

_LIST = re.compile(rb"([+-][0-9]+\.?[0-9]*)(?:\x15([0-9]+\.?[0-9]*)?)?\x14(.*)", re.DOTALL)
# EDF has no value for a missing sample and holds whole records only. These texts mark the filler.
_MISSING, _PADDING = "Missing samples", "Padding after the last sample"
_MARK = re.compile(rf"({_MISSING}|{_PADDING}) \((?:all signals|signal ([1-9][0-9]*))\)")
_DECIMALS = 7  # EDF libraries count time in 100 ns

Entry = tuple[Decimal, float | None, list[str]]


def parse_lists(data: bytes) -> list[Entry]:
    """Return each list's onset, duration and texts. Raises ValueError for a malformed one."""
    entries = []
    for item in filter(None, data.rstrip(b"\0 ").split(b"\0")):
        match = _LIST.fullmatch(item)
        if match is None:
            raise ValueError("malformed annotation")
        texts = [decode(text) for text in match[3].split(b"\x14") if text]
        entries.append((Decimal(match[1].decode()), float(match[2]) if match[2] else None, texts))
    return entries


def format_list(onset: Decimal, duration: float | None = None, text: str = "") -> bytes:
    """Return one list. With no text, it is the one that gives a record's time."""
    lasting = "" if duration is None else f"\x15{Decimal(repr(float(duration))).normalize():f}"
    text = re.sub("[\0\x14\x15]", " ", text)
    return f"{onset.normalize():+f}{lasting}\x14{text}\x14\0".encode(errors="replace")


def filler_marks(channels: Sequence[Channel], stored_lengths: Sequence[int]) -> list[Annotation]:
    """Describe each channel's gaps, and its padding up to the stored length."""
    marks: dict[tuple[float, float, str], list[int]] = {}
    for number, (channel, stored) in enumerate(zip(channels, stored_lengths, strict=True), 1):
        edges = np.flatnonzero(np.diff(channel.missing, prepend=False, append=False))
        spans = [(start, stop, _MISSING) for start, stop in edges.reshape(-1, 2).tolist()]
        spans += [(len(channel), stored, _PADDING)] if stored > len(channel) else []
        for start, stop, kind in spans:
            onset, duration = (round(count / channel.rate, _DECIMALS) for count in (start, stop - start))
            marks.setdefault((onset, duration, kind), []).append(number)
    return [
        Annotation(onset, duration, f"{kind} ({which})")
        for (onset, duration, kind), numbers in marks.items()
        for which in (["all signals"] if len(numbers) == len(channels) else [f"signal {n}" for n in numbers])
    ]


def apply_marks(channels: list[Channel], notes: list[Annotation]) -> tuple[list[Channel], list[Annotation]]:
    """Undo `filler_marks`, and return the channels with the annotations that remain."""
    lengths, remaining = [len(channel) for channel in channels], []
    for note in notes:
        match = _MARK.fullmatch(note.text)
        if (
            match is None
            or int(match[2] or 1) > len(channels)
            or not 0 <= note.onset + (note.duration or 0) < 1e9
        ):
            remaining.append(note)
            continue
        for index in [int(match[2]) - 1] if match[2] else range(len(channels)):
            channel = channels[index]
            start, stop = (
                max(0, round(at * channel.rate)) for at in (note.onset, note.onset + (note.duration or 0))
            )
            if match[1] == _PADDING and stop >= len(channel):
                lengths[index] = start
            else:
                channel.samples[start:stop], channel.missing[start:stop] = 0, True
    return [channel.cut(0, length) for channel, length in zip(channels, lengths, strict=True)], remaining
