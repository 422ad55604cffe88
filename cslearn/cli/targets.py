"""The flags that ask for a target, and what `compress` says of the quality that it reached."""

import argparse
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cslearn.codecs.base import Codec
from cslearn.codecs.convert import decompress
from cslearn.codecs.target import Target, variation
from cslearn.evaluation.measures import percent
from cslearn.evaluation.moments import MICROVOLTS, Moment, worst_moments
from cslearn.evaluation.tables import show
from cslearn.recording import Recording
from cslearn.recording.signal_names import named_signal
from cslearn.recording.units import microvolts_per
from cslearn.runtime.errors import warn

_CHECKED_AT_ONCE = 2**22  # samples
_HIDES_A_P_WAVE = 100  # µV, as a tolerance: a small P wave is 100 µV high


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
    """Return the end of a file's summary line: what the target does not promise, as measured."""
    if target.exact or (target.empty and codec.exact) or not recording.duration:
        return ""
    errors, found = _measured(recording, data, codec)
    spreads = np.sqrt([variation(channel) for channel in recording.channels])
    summary = "" if target.prdn else f", PRDN up to {max(map(percent, np.sqrt(errors), spreads)):.3g}"
    if not found:
        return summary
    worst = max(found, key=lambda one: (True, one.error) if one.unit == MICROVOLTS else (False, one.share))
    leads = [one for one in found if one.unit == MICROVOLTS and named_signal(one.channel) in ("ecg", None)]
    if any(one.tolerance >= _HIDES_A_P_WAVE for one in leads):
        remedy = "--tolerance 50uV" if codec.exact else "--tolerance 50uV, with no --model,"
        warn(f"An error this large can erase or invent a P wave. {remedy} bounds every sample.")
    channel = next(one for one in recording.channels if one.name == worst.channel)
    error = f"{worst.error / (microvolts_per(channel.unit) or 1):.3g} {channel.unit}".strip()
    return summary + show(f", worst error {error} in {worst.channel} at {worst.clock}")


def _measured(recording: Recording, data: bytes, codec: Codec) -> tuple[NDArray[np.float64], list[Moment]]:
    """Return each channel's squared error, and the worst moments. Stretches bound the memory."""
    errors, found = np.zeros(len(recording.channels)), []
    seconds = _CHECKED_AT_ONCE / sum(channel.rate for channel in recording.channels)
    last = max((len(channel) - 1) / channel.rate for channel in recording.channels)
    for start in seconds * np.arange(int(last / seconds) + 1):
        decoded = decompress(data, codec, start=start, duration=seconds)
        pairs = list(zip(recording.cut(start, seconds).channels, decoded.channels, strict=True))
        errors += [np.square(one.samples.astype(float) - other.samples).sum() for one, other in pairs]
        found += [
            replace(one, seconds=one.seconds + start)
            for pair in pairs
            for one in worst_moments(*pair, 1, 0, by_means=False)
        ]
    return errors, found
