"""The first bytes of a `.csl` file, which wrap its header, and finding them again after damage."""

import zlib
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

from cslearn.coding import checksums
from cslearn.coding.binary import Reader, Writer
from cslearn.coding.checksums import CHECKSUM
from cslearn.runtime.errors import DamagedError

MAGIC = b"CSL"
VERSIONS = (1, 2)
MOST_HEADER_BYTES = 2**24
_LONGEST_START = 24  # the magic, the version and the size
_SIZE_BYTES = 4
_MOST_FALSE_COPIES = 16
# Deflate starts from these words, so that even a short header shrinks. Part of the format: never edit.
_WORDS = (
    b"edf.transducer edf.prefilter edf.physical edf.digital edf.patient edf.recording wfdb.format "
    b"Startdate X "
    b"Diagnosis Medications Pressure RESP PLETH PPG EEG aVR aVL aVF MLII V1 V2 V5 n/a date: Age: Sex: female "
    b"\x03ECG\x02uV\x02mV\x07wavelet\x00\x01\x00\x00\x00\x00\x00\x00\x01\x04beat\x04"
)


class Bytes(Protocol):
    """A file's bytes, which need not be read before they are sliced."""

    def __len__(self) -> int: ...

    def __getitem__(self, span: slice, /) -> bytes | memoryview: ...


@dataclass(frozen=True)
class Head:
    """An inflated header, and the bytes from `start` up to `stop` that held it."""

    version: int
    header: bytes
    start: int
    stop: int


def wrap(header: bytes, version: int) -> bytes:
    deflater = zlib.compressobj(9, wbits=-15, zdict=_WORDS)
    deflated = deflater.compress(header) + deflater.flush()
    stored = min(header, deflated, key=len)
    start = Writer().raw(MAGIC).unsigned(version).unsigned(2 * len(stored) + (stored is deflated))
    return checksums.protect(bytes(start) + stored, 0)


def read_head(data: Bytes, start: int = 0) -> Head:
    first = bytes(data[start : start + _LONGEST_START])
    version, deflated, begin, size = _begin(first)
    if start + size > len(data):
        raise DamagedError("The file ends inside its header: it is cut or damaged.")
    stored = (first + bytes(data[start + len(first) : start + size]))[:size]
    if checksums.protect(stored[:-CHECKSUM], 0) != stored:
        raise DamagedError("The header fails its checksum: the file is damaged.")
    header = stored[begin:-CHECKSUM]
    return Head(version, _inflate(header) if deflated else header, start, start + size)


def repair_head(data: Bytes) -> Head | None:
    """Undo one flipped bit, or one altered byte of a short header."""
    first = bytes(data[:_LONGEST_START])
    for version in VERSIONS:
        known = MAGIC + bytes([version])
        # The size must be right before the checksum can be found, so its bytes are guessed.
        starts = [known + first[len(known) :]]
        for at in range(len(known), min(len(known) + _SIZE_BYTES, len(first))):
            starts += [starts[0][:at] + bytes([value]) + first[at + 1 :] for value in range(256)]
        for number, start in enumerate(starts):
            with suppress(DamagedError):
                _, _, begin, size = _begin(start)
                if size > len(data) or (number and start[begin:] != first[begin:]):
                    continue
                stored = (start + bytes(data[len(start) : size]))[:size]
                if not number:
                    stored = checksums.protect(checksums.repaired(stored, 0) or b"", 0)
                return read_head(stored)
    return None


def find_copy(data: Bytes) -> Head | None:
    """Find the header's copy, which is the last thing in a file."""
    start = max(1, len(data) - MOST_HEADER_BYTES)
    tail = bytes(data[start:])
    at = len(tail)
    for _ in range(_MOST_FALSE_COPIES):
        if (at := tail.rfind(MAGIC + b"\2", 0, at)) < 0:
            break
        with suppress(DamagedError):
            return read_head(data, start + at)
    return None


def _begin(first: bytes) -> tuple[int, bool, int, int]:
    """Return the version, whether the header is deflated, where it begins, and where its checksum ends."""
    source = Reader(first)
    if not first.startswith(MAGIC):
        raise DamagedError("This is not a .csl file, or its first bytes are damaged.")
    source.raw(len(MAGIC))
    version = source.unsigned()
    if version not in VERSIONS:
        raise DamagedError(
            f"The file claims format version {version} and this cslearn reads up to {VERSIONS[-1]}: "
            "it is damaged, or needs a newer cslearn."
        )
    size, deflated = divmod(source.unsigned(2 * MOST_HEADER_BYTES + 1, "as its header size"), 2)
    return version, bool(deflated), source.position, source.position + size + CHECKSUM


def _inflate(stored: bytes) -> bytes:
    try:
        header = zlib.decompressobj(wbits=-15, zdict=_WORDS).decompress(stored, MOST_HEADER_BYTES + 1)
    except zlib.error:
        raise DamagedError("The header does not inflate: the file is damaged.") from None
    if len(header) > MOST_HEADER_BYTES:
        raise DamagedError(f"The header inflates past the limit of {MOST_HEADER_BYTES:,} bytes.")
    return header
