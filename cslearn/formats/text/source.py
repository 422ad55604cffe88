"""From a file's bytes to lines of text, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, TextIO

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
_OTHER_FILES = {
    b"PK\3\4": "an Excel workbook or a zip archive. Save the sheet as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "an Excel workbook. Save the sheet as CSV",
    b"BZh9": "compressed with bzip2. Unpack it",
    b"\xfd7zXZ": "compressed with xz. Unpack it",
    b"%PDF": "a PDF document. Export the samples as CSV",
    b"CSL\1": "compressed already. Use `cslearn decompress`",
    b"\x93NUMPY": "a NumPy array. End its name in .npy",
    b"MATLAB ": "a MATLAB file. End its name in .mat",
    b"0       ": "an EDF file. End its name in .edf, and unpack it if it is gzipped",
    b"\xffBIOSEMI": "a BDF file. End its name in .bdf",
}
_WINDOWS = "cslearn.cp1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Read the bytes that are not UTF-8 as Windows-1252, which also serves a file edited in both."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS, _as_windows)


@contextmanager
def open_text(path: Path) -> Iterator[TextIO]:
    """Open a plain or gzipped text file. Lines end in "\\n"."""
    with ExitStack() as stack:
        file: IO[bytes] | gzip.GzipFile = stack.enter_context(path.open("rb"))
        zipped = file.read(2) == b"\x1f\x8b"
        file.seek(0)
        if zipped:
            file = stack.enter_context(gzip.GzipFile(fileobj=file))
        try:
            encoding = _encoding(file.read(_PROBE), path)
            file.seek(0)
            errors = _WINDOWS if encoding.startswith("utf-8") else "replace"
            yield io.TextIOWrapper(file, encoding, errors)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise CslearnError(f"{path} is a cut or damaged gzip file. Copy it again.") from error


def _encoding(probe: bytes, path: Path) -> str:
    for mark, encoding in _MARKS.items():
        if probe.startswith(mark):
            return encoding
    for start, what in _OTHER_FILES.items():
        if probe.startswith(start) and (start != b"0       " or b"\n" not in probe[:256]):
            raise CslearnError(f"{path} is {what}.")
    if re.match(rb'\s*(\[\s*)?\{\s*"|\s*<[?!a-zA-Z]', probe):
        raise CslearnError(f"{path} is JSON or XML, not a table. Export the samples as CSV.")
    # With no mark, UTF-16 shows as a zero beside nearly every digit.
    for encoding, letters, zeros in (
        ("utf-16-le", probe[::2], probe[1::2]),
        ("utf-16-be", probe[1::2], probe[::2]),
    ):
        if zeros.count(0) > 0.8 * len(zeros) and letters.count(0) < 0.01 * len(letters):
            return encoding
    # A serial monitor catches a few bytes of noise as the device starts; a binary file is full of them.
    if len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", probe.rstrip(b"\0"))) > 0.02 * len(probe):
        remedy = "Put its WFDB header beside it" if path.suffix == ".dat" else "Export it as one of these"
        raise CslearnError(f"{path} is not text, WFDB, EDF, BDF, .mat or .npy. {remedy}.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(probe)
    except UnicodeDecodeError:
        # The other code pages agree with this one on µ and °, but not on letters.
        if re.search(rb"[\x80-\x9f\xa1-\xaf\xb1-\xb4\xb6-\xff]", probe):
            warn(f"{path} is not UTF-8, so it is read as Windows-1252. Save it as UTF-8 if names look wrong.")
    return "utf-8"
