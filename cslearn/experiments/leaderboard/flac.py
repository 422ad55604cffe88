"""FLAC at its highest level, through libsndfile: the lossless coder that everyone already has."""

import io
from dataclasses import replace

import numpy as np
import soundfile

from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError

NAME = "FLAC"

_DEPTHS = (16, 24)
_NOMINAL_RATE = 8000  # FLAC takes whole rates only, and its size does not depend on them


def round_trip(recording: Recording) -> tuple[Recording, int]:
    """Return the decoded recording and the size of a file for each channel.

    Names, gains and gaps are in none of those files, which is to FLAC's advantage.
    """
    files = [encode(channel) for channel in recording.channels]
    pairs = zip(recording.channels, files, strict=True)
    channels = tuple(replace(channel, samples=decode(data)) for channel, data in pairs)
    return Recording(channels), sum(map(len, files))


def encode(channel: Channel) -> bytes:
    counts = channel.filled()
    largest = int(np.maximum(counts, ~counts).max(initial=0))
    depth = next((depth for depth in _DEPTHS if largest < 2 ** (depth - 1)), None)
    if depth is None:
        raise CslearnError(f"FLAC holds {_DEPTHS[-1]} bits, and {channel.name} needs more.")
    out = io.BytesIO()
    # libsndfile keeps the top bits of 32.
    soundfile.write(
        out, counts << (32 - depth), _NOMINAL_RATE, f"PCM_{depth}", format="FLAC", compression_level=1.0
    )
    return out.getvalue()


def decode(data: bytes) -> np.ndarray:
    with soundfile.SoundFile(io.BytesIO(data)) as file:
        return file.read(dtype="int32") >> (32 - int(file.subtype.removeprefix("PCM_")))
