"""Compact fields: variable-length integers, numbers and text."""

import struct
from collections.abc import Mapping

from cslearn.runtime.errors import DamagedError

MOST_ITEMS = 2**22  # in one list: a channel's gaps, or the annotations
# A number is a mantissa and up to six decimals; the eighth code says that a raw double follows.
_RAW = 7
_LONGEST_INTEGER = 10


class Writer:
    """Builds bytes field by field; each method returns the writer."""

    def __init__(self) -> None:
        self._data = bytearray()

    def __bytes__(self) -> bytes:
        return bytes(self._data)

    def raw(self, data: bytes) -> "Writer":
        self._data += data
        return self

    def unsigned(self, value: int) -> "Writer":
        value = int(value)
        while value > 0x7F:
            self._data.append(value & 0x7F | 0x80)
            value >>= 7
        self._data.append(value)
        return self

    def signed(self, value: int) -> "Writer":
        value = int(value)
        return self.unsigned(2 * value if value >= 0 else -2 * value - 1)

    def number(self, value: float) -> "Writer":
        """Write a double exactly; short decimals such as 360 or 0.25 take two or three bytes."""
        if abs(value) < 2**32:
            for decimals in range(_RAW):
                mantissa = round(value * 10**decimals)
                if mantissa / 10**decimals == value:
                    return self.signed(mantissa * 8 + decimals)
        return self.signed(_RAW).raw(struct.pack("<d", value))

    def blob(self, data: bytes) -> "Writer":
        return self.unsigned(len(data)).raw(data)

    def text(self, value: str) -> "Writer":
        data = value.encode("utf-8", "surrogatepass")
        if len(data) > 0x7F:
            return self.blob(data)
        self._data.append(len(data))  # the usual case, spelled out since headers hold hundreds
        self._data += data
        return self

    def mapping(self, values: Mapping[str, str]) -> "Writer":
        self.unsigned(len(values))
        for key, value in values.items():
            self.text(key).text(value)
        return self


class Reader:
    """Reads what `Writer` wrote, and raises `DamagedError` rather than read past the end."""

    def __init__(self, data: bytes | memoryview) -> None:
        self._data = data
        self.position = 0

    @property
    def remaining(self) -> int:
        return len(self._data) - self.position

    def raw(self, size: int) -> bytes:
        data = bytes(self._data[self.position : self.position + size])
        if len(data) < size:
            raise DamagedError("The data ends inside a field: it is cut or damaged.")
        self.position += size
        return data

    def rest(self) -> bytes:
        return self.raw(self.remaining)

    def unsigned(self, most: int = 2**64, what: str = "as a number") -> int:
        if self.position < len(self._data) and (byte := self._data[self.position]) < 0x80 and byte <= most:
            self.position += 1
            return byte
        value = 0
        for index, byte in enumerate(self._data[self.position : self.position + _LONGEST_INTEGER]):
            value |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                self.position += index + 1
                if value > most:
                    raise DamagedError(f"The data claims {value:,} {what}, past the limit of {most:,}.")
                return value
        self.raw(_LONGEST_INTEGER)  # raises if the data ended first
        raise DamagedError("The data holds an endless number: it is damaged.")

    def count(self) -> int:
        """Read how many items follow, each of which takes a byte or more."""
        return self.unsigned(min(self.remaining, MOST_ITEMS), "items")

    def signed(self) -> int:
        value = self.unsigned()
        return -(value + 1) // 2 if value % 2 else value // 2

    def number(self) -> float:
        mantissa, decimals = divmod(self.signed(), 8)
        return struct.unpack("<d", self.raw(8))[0] if decimals == _RAW else mantissa / 10**decimals

    def blob(self) -> bytes:
        return self.raw(self.unsigned())

    def text(self) -> str:
        try:
            return self.blob().decode("utf-8", "surrogatepass")
        except UnicodeDecodeError:
            raise DamagedError("The data holds unreadable text: it is damaged.") from None

    def mapping(self) -> dict[str, str]:
        return {self.text(): self.text() for _ in range(self.count())}
