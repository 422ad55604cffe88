"""Proving that a `.csl` file is sound, and that it holds a given recording."""

import math

import numpy as np

from cslearn.codecs.decoding import FindDecoder, decode_container, read_original
from cslearn.codecs.target import Target, variation
from cslearn.coding.container import Container
from cslearn.formats import originals
from cslearn.recording import Channel, Recording
from cslearn.recording.original import Original
from cslearn.runtime.errors import CslearnError

_PIECE = 1 << 20


def check_blocks(container: Container) -> int:
    """Test every checksum without decoding, and return the number of blocks."""
    container.check_copy()
    for index in range(len(container.file.places)):
        container.file.take(index)
    return len(container.file.places)


def decode_checked(container: Container, find_decoder: FindDecoder) -> Recording:
    """Decode all of a file, and rebuild any original files against their stored hash."""
    decoded = decode_container(container, find_decoder)
    if (original := decoded.original) and original.digest:
        originals.check(decoded, original)
    return decoded


def has_same_files(container: Container, recording: Recording) -> bool:
    """Tell by their hashes, without decoding, whether a file gives back those of a recording."""
    stored, original = read_original(container), recording.original
    return bool(stored and original and stored.digest and _files(stored) == _files(original))


def compare(recording: Recording, decoded: Recording, target: Target, size: int) -> str:
    """Say what a file of `size` bytes holds of a recording, in words that its name may follow, or raise.

    An empty target asks for nothing of the samples.
    """
    if difference := _other_description(recording, decoded):
        raise CslearnError(f"the {difference}")
    for ours, theirs in zip(recording.channels, decoded.channels, strict=True):
        if fault := _broken_promise(ours, theirs, target):
            raise CslearnError(f"channel {ours.name} {fault}")
    if target.cr and 8 * size * target.cr > sum(one.bits * len(one) for one in recording.channels):
        raise CslearnError(f"the file is too large for CR {target.cr:g}")
    if not target.lossless:
        return "within the target of"
    original, stored = recording.original, decoded.original
    if original and original.digest and stored and stored.digest:
        if _files(original) != _files(stored):
            raise CslearnError("the samples are the same, but not every byte of every file")
        return (
            "the same bytes as"
            if len(stored.files) == 1
            else f"the same bytes in all {len(stored.files)} files of"
        )
    if original and original.digest:
        raise CslearnError("the content is the same, but it will not give the same bytes back")
    return "the same samples as"


def _files(original: Original) -> tuple[bytes, list[str]]:
    return original.digest, [file.name for file in original.files if file.name != original.name]


def _other_description(ours: Recording, theirs: Recording) -> str:
    """Name what differs beside the samples, without showing it: it may be personal."""

    def parts(recording: Recording) -> dict[str, object]:
        channels = recording.channels
        return {
            "channels": [(one.name, one.unit, one.rate, len(one)) for one in channels],
            "gains or offsets": [(one.gain, one.offset) for one in channels],
            "start times": recording.start,
            "comments": recording.comments,
            "annotations": [(note, note.annotator, note.attributes) for note in recording.annotations],
            "patient or recording fields": [
                recording.header.get(f"edf.{key}") for key in ("patient", "recording")
            ],
        }

    other = parts(theirs)
    return next((f"{name} differ" for name, part in parts(ours).items() if part != other[name]), "")


def _broken_promise(ours: Channel, theirs: Channel, target: Target) -> str:
    if not np.array_equal(ours.missing, theirs.missing):
        return "lacks other samples"
    if np.array_equal(ours.samples, theirs.samples) or not (target.exact or target.prdn):
        return ""
    bounds, squares, worst, holds = target.bounds(ours) if target.exact else None, 0.0, 0, True
    for start in range(0, len(ours), _PIECE):
        span = slice(start, start + _PIECE + (bounds.window if bounds else 0))  # means reach over the edge
        errors = ours.samples[span].astype(np.int64) - theirs.samples[span]
        squares += float(np.square(errors[:_PIECE].astype(float)).sum())
        worst = max(worst, int(np.abs(errors).max()))
        holds &= bounds is None or bounds.hold(errors, ours.missing[span])
    prdn = 100 * math.sqrt(squares / spread) if (spread := variation(ours)) else math.inf
    if holds and prdn <= (target.prdn or math.inf):
        return ""
    return (
        f"is off by up to {worst / abs(ours.gain):.3g} {ours.unit}".rstrip() + f", with a PRDN of {prdn:.3g}"
    )
