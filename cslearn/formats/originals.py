"""Keeping the files that a recording was read from, and giving them back byte for byte.

A file is kept as its difference from what the recording predicts. Stored files rest on those predictions,
so none may change.
"""

import filecmp
import hashlib
import os
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import BinaryIO

import numpy as np

from cslearn.formats import frames
from cslearn.formats.limits import MOST_KEPT_BYTES
from cslearn.formats.wfdb import annotations
from cslearn.recording import Channel, Recording
from cslearn.recording.original import Basis, Original, OriginalFile
from cslearn.runtime.errors import DamagedError, warn
from cslearn.runtime.output import refuse_existing, staged

DIGEST_BYTES = 8
_EDF_BITS = {".edf": 16, ".rec": 16, ".bdf": 24}
_WINDOW = 1 << 15  # of deflate


def keep(recording: Recording, path: Path, files: Sequence[OriginalFile]) -> Recording:
    """Attach the files beside `path` to the recording that was read from them. Their `rest` is filled in."""
    kept, room = {file.name: file for file in files}, MOST_KEPT_BYTES
    # Signal files go first, since a header is predicted from them as they are kept.
    for file in sorted(files, key=lambda file: not file.frames):
        with (path.parent / file.name).open("rb") as source:
            if file.frames:
                head = source.read(min(file.frames.offset, room + 1))
                layout = replace(file.frames, offset=len(head))
                layout = frames.with_patches(layout, recording.channels, source)
                file = replace(file, frames=layout, rest=head + _up_to(source, room + 1))
                room -= len(file.rest) + sum(map(len, layout.patches))
            else:
                room -= len(data := _up_to(source, room + 1))
                predicted = _predicted(file, kept.values(), recording)
                file = replace(file, rest=_difference(predicted, data))
        if room < 0:
            warn(
                f"{path} has over {MOST_KEPT_BYTES >> 20} MB beside its samples, so its files will not come "
                "back byte for byte. Keep them."
            )
            return recording
        kept[file.name] = file
    digest = _digest(_read(path.parent / file.name) for file in files)
    return recording.with_original(Original(path.name, tuple(kept.values()), digest))


def restorable(recording: Recording, path: Path) -> Original | None:
    """Return the original if writing `path` asks for it: by its format, and for WFDB by its name too."""
    original, suffix = recording.original, path.suffix.lower()
    if original is None or not original.digest:
        return None
    if Path(original.name).suffix.lower() == ".hea":
        return original if path.name == original.name else None
    widths = {file.frames.sample_format for file in original.files if file.frames}
    return (
        original if suffix == Path(original.name).suffix.lower() or _EDF_BITS.get(suffix) in widths else None
    )


def restore(recording: Recording, path: Path, *, force: bool) -> bool:
    """Write the original files if `path` asks for them, and tell whether it did."""
    original = restorable(recording, path)
    if original is None:
        return False
    refuse_existing(path, force=force)
    names = [path.name if file.name == original.name else file.name for file in original.files]
    if any(Path(name).anchor or ".." in Path(name).parts for name in names):  # as Windows reads some
        raise DamagedError(f"{path} would have a file outside its folder. Give it another name.")
    with staged(path.parent, force=True) as scratch:
        for name, file in zip(names, original.files, strict=True):
            (scratch / name).parent.mkdir(parents=True, exist_ok=True)
            with (scratch / name).open("wb") as output:
                output.writelines(contents(file, original, recording))
        _compare(_digest(_read(scratch / name) for name in names), original)
        for name in names:
            # Several headers may share one signal file.
            if not (
                (path.parent / name).is_file() and filecmp.cmp(scratch / name, path.parent / name, False)
            ):
                refuse_existing(path.parent / name, force=force)
        for name in (name for name in names if "/" in name):  # `staged` moves no folders
            (path.parent / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch / name).replace(path.parent / name)
        for folder in sorted((one for one in scratch.rglob("*") if one.is_dir()), reverse=True):
            folder.rmdir()
    return True


def check(recording: Recording, original: Original) -> None:
    """Rebuild the files without writing them, and raise unless they have the digest that was stored."""
    _compare(_digest(contents(file, original, recording) for file in original.files), original)


def contents(file: OriginalFile, original: Original, recording: Recording) -> Iterator[bytes]:
    """Yield a file's bytes, a piece at a time."""
    if file.frames:
        yield file.rest[: file.frames.offset]
        yield from frames.rebuilt(file.frames, recording.channels)
        yield file.rest[file.frames.offset :]
    else:
        yield _sum(_predicted(file, original.files, recording), file.rest)


def _compare(digest: bytes, original: Original) -> None:
    if digest != original.digest:
        raise DamagedError(f"The bytes rebuilt for {original.name} are not those that were stored.")


def _up_to(file: BinaryIO, most: int) -> bytes:
    """Read without first allocating all that may come."""
    return file.read(min(most, max(0, os.fstat(file.fileno()).st_size - file.tell())))


def _read(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        while piece := file.read(1 << 20):
            yield piece


def _digest(files: Iterable[Iterable[bytes]]) -> bytes:
    whole = hashlib.sha256()
    for pieces in files:
        one = hashlib.sha256()
        for piece in pieces:
            one.update(piece)
        whole.update(one.digest())
    return whole.digest()[:DIGEST_BYTES]


def _predicted(file: OriginalFile, files: Iterable[OriginalFile], recording: Recording) -> bytes:
    name = PurePosixPath(file.name)
    if file.basis == Basis.ANNOTATIONS:
        annotator = name.suffix[1:]
        own = [note for note in recording.annotations if note.annotator == annotator]
        return annotations.encode(own, file.rate)
    if file.basis != Basis.WFDB_HEADER or not file.rate:
        return b""
    layouts = {other.name: other.frames for other in files if other.frames}
    lines = [
        f"{other} {layout.sample_format} {_signal_line(recording.channels[column.channel], column.fill)}"
        for other, layout in layouts.items()
        for column in layout.columns
        if column.channel >= 0
    ]
    count = max((layout.count for layout in layouts.values()), default=0)
    lines.insert(0, f"{name.stem} {len(lines)} {_plain(file.rate)} {count}")
    lines += [f"# {comment}" for comment in recording.comments]
    return "".join(f"{line}\n" for line in lines).encode(errors="replace")


def _signal_line(channel: Channel, fill: int) -> str:
    total = int(channel.samples.sum(dtype=np.int64)) + fill * int(np.count_nonzero(channel.missing))
    scale = f"{_plain(channel.gain)}({_plain(channel.offset)})/{channel.unit}"
    first, checksum = int(channel.samples[:1].sum()), (total + 2**15) % 2**16 - 2**15
    return f"{scale} {channel.bits} {channel.header.get('wfdb.zero', 0)} {first} {checksum} 0 {channel.name}"


def _plain(number: float) -> str:
    return repr(number + 0.0).removesuffix(".0")


def _difference(predicted: bytes, actual: bytes) -> bytes:
    """Return the bytes themselves where nothing is predicted, and nothing where all of them are.

    Otherwise: the length of the end that both share, then the rest, deflated from the prediction's start.
    """
    if not predicted or predicted == actual:
        return b"" if predicted else actual
    size = min(len(predicted), len(actual))
    ends = (np.frombuffer(data[len(data) - size :], np.uint8)[::-1] for data in (predicted, actual))
    shared = int(np.argmax(np.append(np.not_equal(*ends), True)))
    deflater = zlib.compressobj(9, wbits=-15, zdict=predicted[:_WINDOW])
    return shared.to_bytes(4, "little") + deflater.compress(actual[: len(actual) - shared]) + deflater.flush()


def _sum(predicted: bytes, difference: bytes) -> bytes:
    if not predicted or not difference:
        return predicted or difference
    try:
        start = zlib.decompressobj(wbits=-15, zdict=predicted[:_WINDOW]).decompress(
            difference[4:], MOST_KEPT_BYTES
        )
    except zlib.error:
        raise DamagedError("An original file does not inflate: the .csl file is damaged.") from None
    return start + predicted[max(0, len(predicted) - int.from_bytes(difference[:4], "little")) :]
