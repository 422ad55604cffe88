"""The flags that ask for a target, and what `compress` says of the quality that it reached."""

import argparse

import numpy as np

from cslearn.codecs.base import Codec
from cslearn.codecs.convert import decompress
from cslearn.codecs.target import Target, variation
from cslearn.evaluation.measures import percent
from cslearn.recording import Recording

_CHECKED_AT_ONCE = 2**23  # samples


def add_arguments(parser: argparse.ArgumentParser) -> None:
    target = parser.add_mutually_exclusive_group()
    target.add_argument(
        "--tolerance",
        metavar="50uV",
        help="keep every sample within this error, and every mean over 40 ms within half of it; "
        "a bare number is in each channel's own unit",
    )
    target.add_argument(
        "--prdn", type=float, metavar="P", help="keep each channel within this PRDN, in per cent"
    )
    target.add_argument("--cr", type=float, metavar="R", help="reach this compression ratio")
    target.add_argument("--max-error", type=int, metavar="COUNTS", help="keep every sample within this error")
    target.add_argument("--lossless", action="store_true", help="keep every sample exactly")


def from_arguments(args: argparse.Namespace) -> Target:
    return Target(args.prdn, args.cr, args.max_error, args.lossless, args.tolerance)


def quality(recording: Recording, data: bytes, codec: Codec, target: Target) -> str:
    """Return the end of a file's summary line."""
    return f", PRDN up to {_worst_prdn(recording, data, codec):.3g}" if target.cr else ""


def _worst_prdn(recording: Recording, data: bytes, codec: Codec) -> float:
    """A ratio promises nothing of the quality, so measure it: in stretches, to bound the memory."""
    errors = np.zeros(len(recording.channels))
    seconds = _CHECKED_AT_ONCE / sum(channel.rate for channel in recording.channels)
    last = max((len(channel) - 1) / channel.rate for channel in recording.channels)
    for start in seconds * np.arange(int(last / seconds) + 1):
        decoded = decompress(data, codec, start=start, duration=seconds)
        pairs = zip(recording.cut(start, seconds).channels, decoded.channels, strict=True)
        errors += [np.square(one.samples.astype(float) - other.samples).sum() for one, other in pairs]
    spreads = np.sqrt([variation(channel) for channel in recording.channels])
    return max(map(percent, np.sqrt(errors), spreads))
