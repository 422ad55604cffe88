"""The block that describes a recording's original files."""

import math
from collections.abc import Sequence
from pathlib import PurePosixPath

from cslearn.coding.binary import Reader, Writer
from cslearn.coding.squeezing import expand, squeeze
from cslearn.formats.limits import MOST_KEPT_BYTES
from cslearn.formats.wfdb.packing import BITS
from cslearn.recording.original import Basis, Column, Frames, Original, OriginalFile
from cslearn.runtime.errors import DamagedError

_MOST_BYTES = MOST_KEPT_BYTES + 2**25  # with the names and the layouts


def encode(original: Original) -> bytes:
    stem = PurePosixPath(original.name).stem
    out = Writer().text(original.name).blob(original.digest).unsigned(len(original.files))
    for file in original.files:
        shares_stem = file.name.startswith(stem)
        out.unsigned(2 * file.basis + shares_stem).text(file.name.removeprefix(stem)).blob(file.rest)
        if file.frames:
            _write_frames(out, file.frames)
        else:
            out.number(file.rate)
    return squeeze(bytes(out))


def decode(block: bytes, lengths: Sequence[int]) -> Original:
    """Read the block of a recording whose channels have these lengths."""
    source = Reader(expand(block, _MOST_BYTES))
    name, digest, files = source.text(), source.blob(), []
    for _ in range(source.count()):
        basis, shares_stem = divmod(source.unsigned(2 * max(Basis) + 1, "as a kind of file"), 2)
        own, rest = PurePosixPath(name).stem * shares_stem + source.text(), source.blob()
        if basis == Basis.SAMPLES:
            files.append(OriginalFile(own, Basis.SAMPLES, rest, _read_frames(source, len(lengths))))
        else:
            files.append(OriginalFile(own, Basis(basis), rest, rate=source.number()))
    names = [file.name for file in files]
    if "/" in name or not all(map(_stays_inside, (name, *names))) or len(set(names)) < len(names):
        raise DamagedError("The file names an original outside its folder, or twice: it is damaged.")
    claimed = sum(file.frames.count * file.frames.width for file in files if file.frames)
    if claimed > 2 * sum(lengths) + MOST_KEPT_BYTES or not all(0 <= one.rate < math.inf for one in files):
        raise DamagedError(
            "The original files are past the limit for the recording's samples: it is damaged."
        )
    return Original(name, tuple(files), digest)


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return bool(path.name) and not path.anchor and ".." not in path.parts and "\0" not in name


def _write_frames(out: Writer, frames: Frames) -> None:
    out.unsigned(frames.sample_format).unsigned(frames.offset).unsigned(len(frames.columns))
    before = -1
    for column in frames.columns:
        out.signed(column.channel - before).unsigned(column.per_frame).signed(column.first).signed(
            column.fill
        )
        out.number(column.scale).number(column.shift)
        before = column.channel
    out.unsigned(len(frames.runs))
    for count, start in frames.runs:
        out.unsigned(count).number(start)
    out.unsigned(len(frames.patches))
    for patch in frames.patches:
        out.blob(patch)


def _read_frames(source: Reader, channels: int) -> Frames:
    sample_format, offset, columns, channel = source.unsigned(), source.unsigned(), [], -1
    for _ in range(source.count()):
        channel += source.signed()
        layout = source.unsigned(2**32, "samples a frame"), source.signed(), source.signed()
        columns.append(Column(channel, *layout, source.number(), source.number()))
    runs = tuple((source.unsigned(2**32, "frames"), source.number()) for _ in range(source.count()))
    frames = Frames(
        sample_format, offset, tuple(columns), runs, tuple(source.blob() for _ in range(source.count()))
    )
    sound = all(
        -1 <= one.channel < channels
        and abs(one.first) < 2**62
        and -(2**31) <= one.fill < 2**31
        and math.isfinite(one.scale + one.shift)
        for one in columns
    )
    if not (sound and sample_format in BITS and frames.width and all(0 <= at <= 2**32 for _, at in runs)):
        raise DamagedError("The file describes an impossible original: it is damaged.")
    return frames
