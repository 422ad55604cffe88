"""What it takes, beside a recording, to give back the very files that it was read from."""

from dataclasses import dataclass, replace
from enum import IntEnum


class Basis(IntEnum):
    """What a file's bytes are predicted from."""

    NOTHING = 0
    SAMPLES = 1
    WFDB_HEADER = 2
    ANNOTATIONS = 3


@dataclass(frozen=True)
class Column:
    """A signal's place in each frame. The file holds `round(count * scale + shift)`, or `fill` if missing.

    `channel` is -1 for a signal that is no channel, such as EDF's annotations. `first` is the sample
    that the first frame begins with, which is negative for a skewed signal.
    """

    channel: int
    per_frame: int
    first: int = 0
    fill: int = 0
    scale: float = 1.0
    shift: float = 0.0


@dataclass(frozen=True)
class Frames:
    """Where a file holds samples: from byte `offset` on, in one of WFDB's sample formats.

    `runs` are (frames, the first one's time counted in frames); each pause begins another. `patches`
    hold, a piece of the file at a time, whatever the columns do not explain.
    """

    sample_format: int
    offset: int
    columns: tuple[Column, ...]
    runs: tuple[tuple[int, float], ...]
    patches: tuple[bytes, ...] = ()

    @property
    def count(self) -> int:
        return sum(frames for frames, _ in self.runs)

    @property
    def width(self) -> int:
        """The samples in a frame."""
        return sum(column.per_frame for column in self.columns)


@dataclass(frozen=True)
class OriginalFile:
    """One file, named from the record's folder. `rest` is what its basis does not give.

    `rate` is the ticks a second of an annotation file, or the frames a second of a header.
    """

    name: str
    basis: Basis
    rest: bytes
    frames: Frames | None = None
    rate: float = 0.0


@dataclass(frozen=True)
class Original:
    """A record's files. `name` is the one that the user named, and `digest` covers the bytes of all.

    With no digest, only the files beside the signals are here, as after lossy coding.
    """

    name: str
    files: tuple[OriginalFile, ...]
    digest: bytes = b""

    def without_signals(self) -> "Original | None":
        """Keep the annotation files and their like, which hold whatever happens to the samples."""
        kept = tuple(file for file in self.files if file.basis in (Basis.NOTHING, Basis.ANNOTATIONS))
        return replace(self, files=kept, digest=b"") if kept else None
