"""Showing any text on any console."""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress


def printable(text: str) -> str:
    """Spell out control codes, so that a channel's name cannot steer the terminal."""
    return "".join(sign if sign.isprintable() or sign == "\n" else ascii(sign)[1:-1] for sign in text)


@contextmanager
def printing_anything() -> Iterator[None]:
    """Write a sign that the console's encoding lacks, such as ∞ in cp1252, as an escape and not an error."""
    streams = [one for one in (sys.stdout, sys.stderr) if isinstance(one, io.TextIOWrapper)]
    before = [stream.errors for stream in streams]
    for stream in streams:
        stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        for stream, errors in zip(streams, before, strict=True):
            with suppress(OSError, ValueError):  # it has been closed
                stream.reconfigure(errors=errors)
