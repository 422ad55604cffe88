"""The blocks of an opened `.csl` file, each read and checked when it is taken."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from cslearn.coding import checksums
from cslearn.coding.head import Bytes
from cslearn.runtime.errors import DamagedError


@dataclass
class BlockFile:
    """Where a file's blocks lie. With `repair`, `repaired` gathers the numbers of those that needed it."""

    data: Bytes
    parity: bool
    repair: bool
    places: list[tuple[int, int]] = field(default_factory=list)  # from the first block's start, and sizes
    size: int = 0
    starts: tuple[int, ...] = ()  # where the first block may be
    repaired: set[int] = field(default_factory=set)

    def add(self, sizes: Sequence[int]) -> "Blocks":
        first = len(self.places)
        for size in sizes:
            self.places.append((self.size, size))
            self.size += size + checksums.CHECKSUM + self._parity(size)
        return Blocks(self, range(first, len(self.places)))

    def take(self, index: int) -> bytes:
        (place, size), number = self.places[index], index + 1
        parity, damaged = self._parity(size), []
        for start in (first + place for first in self.starts):
            if 0 <= start < (stop := start + size + checksums.CHECKSUM + parity) <= len(self.data):
                stored = bytes(self.data[start:stop])
                if checksums.protect(stored[:size], number, parity) == stored:
                    return stored[:size]
                damaged.append(stored)
        for stored in damaged if self.repair else ():
            if (payload := checksums.repaired(stored, number, parity)) is not None:
                self.repaired.add(number)
                return payload
        raise DamagedError(
            f"Block {number} fails its checksum: the file is damaged. --salvage repairs or skips such blocks."
        )

    def _parity(self, size: int) -> int:
        return checksums.parity_size(size) if self.parity else 0


class Blocks(Sequence[bytes]):
    """Some of a file's blocks."""

    def __init__(self, file: BlockFile, indices: range) -> None:
        self._file, self._indices = file, indices

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: int) -> bytes:  # type: ignore[override]
        return self._file.take(self._indices[index])
