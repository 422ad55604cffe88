"""Annotation files in the MIT format, such as `100.atr`.

They are read as the wfdb library reads them, which takes longer to import than a strip to compress.
A `.csl` file keeps only their difference from what `encode` gives, which must never change.
"""

import math
import re
import struct
from collections.abc import Iterator, Sequence

import numpy as np

from cslearn.recording import Annotation

# The label of each code. A code with none is shown as WFDB's own programs show it, such as [42].
LABELS = ' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'
_NOTE, _LAST_CODE, _SKIP, _NUMBER, _SUBTYPE, _SIGNAL, _TEXT = 22, 58, 59, 60, 61, 62, 63
_LONGEST_STEP, _LONGEST_SKIP, _LONGEST_TEXT = 1023, 2**31 - 1, 255
_NAMES = [(LABELS[code : code + 1].strip() or f"[{code}]") for code in range(_LAST_CODE + 1)]
_CODES = {name: code for code, name in enumerate(_NAMES)}
_RESOLUTION = re.compile(r"## time resolution: ([0-9]{1,12}\.?[0-9]*)")
_DEFINITION = re.compile(r"## |[0-9]+ \S+ ")


def decode(data: bytes, annotator: str, frame_rate: float) -> tuple[list[Annotation], float] | None:
    """Return a file's annotations and its ticks a second, or None if it is no sound annotation file."""
    if len(data) % 2 or not data.endswith(b"\0\0"):
        return None
    try:
        rows = list(_rows(data))
    except (LookupError, ValueError):
        return None
    if any(code > _LAST_CODE for _, code, *_ in rows):
        return None
    rate, notes = frame_rate, []
    for tick, code, subtype, signal, number, text in rows:
        if (tick, code) == (0, _NOTE) and _DEFINITION.match(text):
            rate = (float(stated[1]) if (stated := _RESOLUTION.match(text)) else 0) or rate
        elif code:
            label = f"{_NAMES[code]} {text}" if text else _NAMES[code]
            notes.append(Annotation(tick / rate, None, label, annotator, (subtype, signal, number)))
    return notes, rate


def _rows(data: bytes) -> Iterator[tuple[int, int, int, int, int, str]]:
    """Yield each annotation's tick, code, subtype, signal, number and text."""
    words = struct.unpack(f"<{len(data) // 2}H", data)
    at = tick = signal = number = 0
    while at < len(words) - 1:
        while words[at] >> 10 == _SKIP:
            tick += _signed(words[at + 1], 16) << 16 | words[at + 2]
            at += 3
        code, step = divmod(words[at], 1024)
        at, tick, text = at + 1, tick + step, b""
        fields: dict[int, int] = {}
        while (field := words[at] >> 10) > _SKIP:
            if field in fields:
                raise ValueError
            fields[field] = size = words[at] & 255
            at += 1
            if field == _TEXT:
                text = data[2 * at : 2 * at + size]
                at += (size + 1) // 2
        signal, number = fields.get(_SIGNAL, signal), _signed(fields.get(_NUMBER, number), 8)
        yield (
            tick,
            code,
            _signed(fields.get(_SUBTYPE, 0), 8),
            signal,
            number,
            text.decode("latin-1").rstrip("\0"),
        )


def _signed(value: int, bits: int) -> int:
    return (value + (1 << bits - 1)) % (1 << bits) - (1 << bits - 1)


def encode(notes: Sequence[Annotation], rate: float, *, state_rate: bool = False) -> bytes:
    """Return an annotation file. Text that begins with no label becomes a comment annotation."""
    out, now, signal, number = bytearray(), 0, 0, 0
    if state_rate:
        out += _word(_NOTE, 0) + _text(f"## time resolution: {np.format_float_positional(rate, trim='-')}")
    for note in notes:
        label, _, text = note.text.partition(" ")
        code, text = (_CODES[label], text) if label in _CODES else (_NOTE, note.text)
        ticks = note.onset * rate
        step = round(ticks) - now if math.isfinite(ticks) and abs(ticks) < 2**36 else 0
        now += step
        while not 0 <= step <= _LONGEST_STEP:
            skip = max(-_LONGEST_SKIP, min(step, _LONGEST_SKIP))
            out += _word(_SKIP, 0) + struct.pack("<hH", skip >> 16, skip & 0xFFFF)
            step -= skip
        out += _word(code, step)
        if note.attributes[0]:
            out += _word(_SUBTYPE, note.attributes[0])
        if note.attributes[1] != signal:
            out += _word(_SIGNAL, signal := note.attributes[1])
        if note.attributes[2] != number:
            out += _word(_NUMBER, number := note.attributes[2])
        if text:
            out += _text(text)
    return bytes(out) + b"\0\0"


def _word(code: int, value: int) -> bytes:
    return (code << 10 | value & 1023).to_bytes(2, "little")


def _text(text: str) -> bytes:
    data = text.encode("latin-1", "replace")[:_LONGEST_TEXT]
    return _word(_TEXT, len(data)) + data + bytes(len(data) % 2)
