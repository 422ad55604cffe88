"""What the opening packet says: which decoder the stream needs, and what its counts mean."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cslearn.coding.binary import Reader, Writer
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError

FRAMED_METHOD = "neural-sensor"  # its packets are of version 2, and all other methods' of version 1


@dataclass(frozen=True)
class Signal:
    """A sensor's signal: `physical = (counts - offset) / gain`, sampled at `rate` Hz."""

    rate: float
    gain: float = 1.0
    offset: float = 0.0
    unit: str = ""
    name: str = "sensor"

    def __post_init__(self) -> None:
        self.channel(np.zeros(0, np.int32), np.zeros(0, np.bool_))  # refuses what no channel can have

    def channel(self, counts: NDArray[np.int32], missing: NDArray[np.bool_], bits: int = 16) -> Channel:
        return Channel(self.name, counts, self.rate, self.gain, self.offset, self.unit, bits, missing)


@dataclass(frozen=True)
class Description:
    """`method` and the weights' `fingerprint` name the decoder, and `setup` holds whatever else it needs."""

    method: str
    fingerprint: bytes
    setup: bytes
    signal: Signal

    def __bytes__(self) -> bytes:
        signal = self.signal
        out = Writer().unsigned(2) if self.method == FRAMED_METHOD else Writer().unsigned(1).text(self.method)
        out.blob(self.fingerprint).blob(self.setup)
        out.number(signal.rate).number(signal.gain).number(signal.offset).text(signal.unit).text(signal.name)
        return bytes(out)

    @property
    def tag(self) -> int:
        """What the checksum of each of the stream's windows starts from."""
        return zlib.crc32(bytes(self))

    @classmethod
    def read(cls, data: bytes, framing: int) -> Description:
        """`framing` is the version of the packets that brought it."""
        source = Reader(data)
        if (version := source.unsigned()) != framing:
            raise CslearnError(f"The stream has packet format {version}. Upgrade cslearn to read it.")
        decoder = source.text() if version == 1 else FRAMED_METHOD, source.blob(), source.blob()
        signal = Signal(source.number(), source.number(), source.number(), source.text(), source.text())
        return cls(*decoder, signal)
