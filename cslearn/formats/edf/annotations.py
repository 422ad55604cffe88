"""EDF+ annotation lists, and the annotations that mark samples which hold no value."""

import re
from collections.abc import Sequence
from decimal import Decimal

from cslearn.formats.edf.header import decode
from cslearn.recording import Annotation, Channel
from cslearn.recording.counts import runs_of

_NUMBER = rb"[0-9]{1,20}(?:[.,][0-9]{0,40})?"
_LIST = re.compile(rb"([+-]?%b)(?:\x15\+?(%b)?)?\x14(.*)" % (_NUMBER, _NUMBER), re.DOTALL)
_STAMP = re.compile(rb"([+-]?%b)(?:\x15[0-9.]*)?\x14\x14" % _NUMBER)
# EDF has no value for a missing sample and holds whole records only. These texts mark the filler.
_MISSING, _PADDING = "Missing samples", "Padding after the last sample"
_MARK = re.compile(rf"({_MISSING}|{_PADDING}) \((?:all signals|signal ([1-9][0-9]{{0,3}}))\)")
_DECIMALS = 7  # EDF libraries count time in 100 ns

Entry = tuple[Decimal, float | None, list[str]]


def parse_lists(data: bytes) -> tuple[list[Entry], int]:
    """Return each sound list's onset, duration and texts, and how many are malformed."""
    matches = [_LIST.fullmatch(item) for item in data.rstrip(b"\0 ").split(b"\0") if item.strip(b" ")]
    entries = [
        (Decimal(_point(match[1])), float(_point(match[2])) if match[2] else None, _texts(match[3]))
        for match in matches
        if match
    ]
    return entries, len(matches) - len(entries)


def _point(number: bytes) -> str:
    return number.decode().replace(",", ".")


def _texts(data: bytes) -> list[str]:
    return [decode(text) for text in data.split(b"\x14") if text]


def record_time(data: bytes) -> Decimal | None:
    """Return the time of the empty annotation that begins a record's first annotation signal."""
    match = _STAMP.match(data)
    return Decimal(_point(match[1])) if match else None


def format_list(onset: Decimal, duration: float | None = None, text: str = "") -> bytes:
    """Return one list. With no text, it is the one that gives a record's time."""
    lasting = "" if duration is None else f"\x15{Decimal(repr(float(duration))).normalize():f}"
    text = re.sub("[\0\x14\x15]", " ", text)
    return f"{onset.normalize():+f}{lasting}\x14{text}\x14\0".encode(errors="replace")


def filler_marks(channels: Sequence[Channel], stored_lengths: Sequence[int]) -> list[Annotation]:
    """Describe each channel's gaps, and its padding up to the stored length."""
    marks: dict[tuple[float, float, str], list[int]] = {}
    for number, (channel, stored) in enumerate(zip(channels, stored_lengths, strict=True), 1):
        spans = [(start, stop, _MISSING) for start, stop in runs_of(channel.missing)]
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
    remaining = []
    ends: dict[int | None, tuple[float, float]] = {}
    gaps: dict[int | None, list[tuple[float, float]]] = {}
    for note in notes:
        match = _MARK.fullmatch(note.text)
        if (
            match is None
            or int(match[2] or 1) > len(channels)
            or not 0 <= note.onset + (note.duration or 0) < 1e9
        ):
            remaining.append(note)
            continue
        index, span = int(match[2]) - 1 if match[2] else None, (note.onset, note.onset + (note.duration or 0))
        if match[1] == _PADDING:
            ends[index] = span
        else:
            gaps.setdefault(index, []).append(span)
    cut = []
    for index, channel in enumerate(channels):
        done = 0  # so that marks which overlap cost no more than one
        for span in sorted([*gaps.get(None, ()), *gaps.get(index, ())]):
            start, stop = (max(done, round(at * channel.rate)) for at in span)
            present = ~channel.missing[start:stop]
            channel.samples[start:stop][present], channel.missing[start:stop], done = 0, True, stop
        start, stop = (round(at * channel.rate) for at in ends.get(index) or ends.get(None) or (0, -1))
        cut.append(channel.cut(0, max(start, 0)) if stop >= len(channel) else channel)
    return cut, remaining
