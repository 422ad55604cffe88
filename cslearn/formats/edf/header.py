"""The fixed-width header, and the start time that is spread over three of its fields."""

import datetime as dt
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from cslearn.runtime.errors import CslearnError

Fields = dict[str, str]

BLOCK = 256
FILE_FIELDS = {
    "version": 8,
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "size": 8,
    "variant": 44,
    "records": 8,
    "duration": 8,
    "signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefilter": 80,
    "samples": 8,
    "reserved": 32,
}
DISCONTINUOUS = "edf.discontinuous"  # the key of a recording whose file left its pauses out
ANNOTATION_LABELS = {2: "EDF Annotations", 3: "BDF Annotations"}  # by the bytes of a sample
VERSIONS = {2: "0", 3: "\xffBIOSEMI"}
UNKNOWN_PATIENT, UNKNOWN_RECORDING = "X X X X", "Startdate X X X X"
# A unit that the standard's ASCII cannot spell is kept after this, in the signal's reserved field.
EXACT_UNIT = "unit="
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
LONG_DATE = re.compile(r"Startdate ([0-9]{1,2})-(\w{2,5})\.?-([0-9]{4})", re.IGNORECASE)
# Two digits cover these years. The first day also stands for an unknown date.
YEARS = range(1985, 2085)


@dataclass(frozen=True)
class Header:
    """The header's fields as text. `width` is the bytes of a sample."""

    width: int
    fields: Fields
    signals: list[Fields]

    def __bytes__(self) -> bytes:
        own = {"version": VERSIONS[self.width], "signals": len(self.signals)}
        fields = self.fields | own | {"size": BLOCK * (1 + len(self.signals))}
        parts = [str(fields[name]).ljust(size) for name, size in FILE_FIELDS.items()]
        for name, size in SIGNAL_FIELDS.items():
            parts += [signal.get(name, "").ljust(size) for signal in self.signals]
        return "".join(parts).encode("latin-1")


def read_header(file: BinaryIO, path: Path) -> Header:
    """Read the header, and leave the file at its first data record."""
    (fields,) = _split(file.read(BLOCK), FILE_FIELDS, 1)
    width = next((width for width, version in VERSIONS.items() if fields["version"] == version), None)
    if width is None or not re.fullmatch(r"0*[1-9][0-9]*", fields["signals"]):
        raise CslearnError(f"{path} does not begin as an EDF or BDF file. Check its format and extension.")
    count = int(fields["signals"])
    data = file.read(BLOCK * count)
    if len(data) < BLOCK * count:
        raise CslearnError(f"{path} ends inside its header. Copy it again.")
    return Header(width, fields, _split(data, SIGNAL_FIELDS, count))


def _split(data: bytes, sizes: dict[str, int], count: int) -> list[Fields]:
    items: list[Fields] = [{} for _ in range(count)]
    position = 0
    for name, size in sizes.items():
        for item in items:
            item[name] = decode(data[position : position + size]).strip(" \0")
            position += size
    return items


def decode(data: bytes) -> str:
    """Decode UTF-8, or else the Latin-1 that recorders write in spite of the standard."""
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def parse_start(fields: Fields) -> dt.datetime | dt.time | None:
    """Return the start to the second. Raises ValueError for an impossible one."""
    hour, minute, second = _three_numbers(fields["time"])
    time = dt.time(hour, minute, 59 if second == 60 else second)
    if long := LONG_DATE.match(fields["recording"]):
        with suppress(ValueError):  # a month in another language, for one
            return dt.datetime.combine(
                dt.date(int(long[3]), MONTHS.index(long[2].upper()) + 1, int(long[1])), time
            )
    if not re.search("[1-9]", fields["date"]) or (fields["date"] == "01.01.85" and not long):
        return None if time == dt.time() else time
    day, month, year = _three_numbers(fields["date"].replace("yy", long[3][2:] if long else ""))
    year = int(long[3]) if long and int(long[3]) % 100 == year else YEARS.start + (year - YEARS.start) % 100
    return dt.datetime.combine(dt.date(year, month, day), time)


def _three_numbers(text: str) -> Iterator[int]:
    return map(int, re.findall(r"[0-9]{1,2}", text))
