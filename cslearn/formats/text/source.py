"""From a file's bytes to lines of text, whatever its encoding and line ends."""

import codecs
import re
from pathlib import Path
from typing import TextIO

from cslearn.formats.kinds import first_bytes
from cslearn.runtime.errors import CslearnError, warn

_PROBE = 1 << 16
# UTF-32's marks go first, since they begin as UTF-16's do.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_WINDOWS = "cslearn.cp1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not UTF-8 as Windows-1252, which also serves a file edited in both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)


def open_text(path: Path, note: bool = True) -> TextIO:
    """Open a text file, whose lines then end in "\\n". With `note`, say if its encoding is a guess."""
    encoding = _encoding(first_bytes(path, _PROBE), path, note)
    return path.open(encoding=encoding, errors=_WINDOWS if encoding.startswith("utf-8") else "replace")


def _encoding(probe: bytes, path: Path, note: bool) -> str:
    for mark, encoding in _MARKS.items():
        if probe.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero beside nearly every digit.
    for encoding, letters, zeros in (
        ("utf-16-le", probe[::2], probe[1::2]),
        ("utf-16-be", probe[1::2], probe[::2]),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.01 * len(letters):
            return encoding
    # A serial monitor catches a few bytes of noise as the device starts; a binary file is full of them.
    if len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", probe.rstrip(b"\0"))) > 0.02 * len(probe):
        remedy = "Put its WFDB header beside it" if path.suffix == ".dat" else "Export it as EDF or CSV"
        raise CslearnError(f"{path} is not text, nor any binary format that is read. {remedy}.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(probe)
    except UnicodeDecodeError:
        # The other code pages agree with this one on µ and °, but not on letters.
        if note and re.search(rb"[\x80-\x9f\xa1-\xaf\xb1-\xb4\xb6-\xff]", probe):
            warn(f"{path} is not UTF-8, so it is read as Windows-1252. Save it as UTF-8 if names look wrong.")
    return "utf-8"
