"""Annotations in blocks of their own, so that a stretch of a long file reads only those that it needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cslearn.coding.binary import Reader, Writer
from cslearn.coding.squeezing import expand, squeeze
from cslearn.recording import Annotation
from cslearn.runtime.errors import CslearnError, DamagedError

IN_A_BLOCK, MOST_BLOCKS = 2048, 1024
_MOST_BYTES = 2**26  # inflated, of which each block may take an equal share
_CLOCKS = (1000.0, 1e4, 1e7)  # ticks a second that are tried after the recording's own rates


@dataclass(frozen=True)
class Span:
    """The whole seconds within which a block's annotations lie."""

    first: float
    last: float


def encode(notes: Sequence[Annotation], rates: Sequence[float]) -> list[tuple[Span, bytes]]:
    """Return the blocks. Onsets that are whole samples at one of `rates` take about a byte each."""
    parts = [notes[start : start + IN_A_BLOCK] for start in range(0, len(notes), IN_A_BLOCK)]
    if len(parts) > MOST_BLOCKS:
        raise CslearnError(f"A .csl file holds up to {IN_A_BLOCK * MOST_BLOCKS:,} annotations. Split it.")
    return [(_span(part), _block(part, [*rates, *_CLOCKS], _MOST_BYTES // len(parts))) for part in parts]


def decode(block: bytes, blocks: int = 1) -> list[Annotation]:
    """Read one of a file's so many blocks."""
    source, kinds = Reader(expand(block, _MOST_BYTES // blocks)), []
    for _ in range(source.unsigned(IN_A_BLOCK, "kinds of annotation")):
        duration = source.number() if source.unsigned() else None
        kinds.append(
            (duration, source.text(), source.text(), (source.signed(), source.signed(), source.signed()))
        )
    chosen = [source.unsigned() for _ in range(source.unsigned(IN_A_BLOCK, "annotations"))]
    rate = source.number()
    if max(chosen, default=-1) >= len(kinds) or not 0 <= rate < math.inf:
        raise DamagedError("A block holds impossible annotations: the file is damaged.")
    if rate:
        order, ticks = source.unsigned(2), np.array([source.signed() for _ in chosen], np.float64)
        for _ in range(order):
            ticks = np.cumsum(ticks)
        onsets = [tick / rate for tick in ticks.tolist()]
    else:
        onsets = [source.number() for _ in chosen]
    return [Annotation(onset, *kinds[kind]) for onset, kind in zip(onsets, chosen, strict=True)]


def _span(notes: Sequence[Annotation]) -> Span:
    times = [time for note in notes for time in (note.onset, note.onset + (note.duration or 0))]
    if not all(map(math.isfinite, times)):
        return Span(-math.inf, math.inf)
    return Span(float(math.floor(min(times))), float(math.ceil(max(times))))


def _block(notes: Sequence[Annotation], rates: Sequence[float], most: int) -> bytes:
    kinds: dict[tuple, int] = {}
    chosen = [
        kinds.setdefault((one.duration, one.text, one.annotator, one.attributes), len(kinds)) for one in notes
    ]
    out = Writer().unsigned(len(kinds))
    for duration, text, annotator, attributes in kinds:
        out = out.unsigned(0) if duration is None else out.unsigned(1).number(duration)
        out.text(text).text(annotator)
        for attribute in attributes:
            out.signed(attribute)
    out.unsigned(len(notes))
    for kind in chosen:
        out.unsigned(kind)
    forms = [
        bytes(out) + times for times in _onset_forms(np.array([one.onset for one in notes], float), rates)
    ]
    if max(map(len, forms)) > most:
        raise CslearnError("The annotations' texts are too long for one file. Split the recording.")
    return min(map(squeeze, forms), key=len)


def _onset_forms(onsets: np.ndarray, rates: Sequence[float]) -> list[bytes]:
    """Spell onsets as ticks, by their differences and by the differences of those; else as numbers."""
    with np.errstate(all="ignore"):
        exact = (
            rate for rate in rates if (np.rint(onsets * rate).clip(-(2**50), 2**50) / rate == onsets).all()
        )
        rate = next(exact, 0.0)
    if not rate:
        out = Writer().number(0)
        for onset in onsets.tolist():
            out.number(onset)
        return [bytes(out)]
    forms, ticks = [], np.rint(onsets * rate).astype(np.int64)
    for order in (1, 2):
        out, ticks = Writer().number(rate).unsigned(order), np.diff(ticks, prepend=0)
        for tick in ticks.tolist():
            out.signed(tick)
        forms.append(bytes(out))
    return forms
