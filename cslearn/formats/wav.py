"""WAV files, as sound cards, stethoscopes and teaching amplifiers write them."""

import re
from dataclasses import replace
from pathlib import Path

import soundfile

from cslearn.formats.libraries import parsing
from cslearn.formats.options import ReadOptions
from cslearn.formats.signals import as_comments, scaled
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn

_BITS = {"PCM_U8": 8, "PCM_S8": 8, "PCM_24": 24, "PCM_32": 32}
_FLOATS = {"FLOAT": "float32", "DOUBLE": "float64"}


def read(path: Path, options: ReadOptions) -> Recording:
    """Read integers as counts about zero, and floats as they are."""
    with parsing(path, "a WAV file"), path.open("rb") as source, soundfile.SoundFile(source) as file:
        frames = file.read(file.frames, _FLOATS.get(file.subtype, "int32"), always_2d=True)
        bits, stated, tags = _BITS.get(file.subtype, 16), file.samplerate, file.copy_metadata()
        cut = re.search(r"^data : \d+ \(should be", file.extra_info, re.MULTILINE)
    if not frames.size:
        raise CslearnError(f"{path} holds no samples. Copy or export it again.")
    if cut:
        warn(f"{path} is shorter than its header states. Its {len(frames):,} whole samples are read.")
    # Slow signals are often stored at a sound card's rate, so that programs play them.
    if options.fs not in (None, stated):
        warn(f"{path} states a rate of {stated:g} Hz, but --fs {options.fs:g} is used.")
    counts = frames.dtype.kind == "i"
    if counts:
        frames >>= 32 - bits
    channels = [scaled(f"ch{at}", row, options.fs or stated, 1, 0, "") for at, row in enumerate(frames.T)]
    channels = [replace(channel, bits=bits) if counts else channel for channel in channels]
    return Recording(tuple(channels), comments=as_comments(tags.items()))
