"""Turn a .csl file, or every one in a folder, back into WFDB, EDF, BDF, CSV or .npy.

The output's extension names its format.

  cslearn decompress 100.csl 100.hea
  cslearn decompress holter.csl strip.csv --start 8:30:00 --duration 10
  cslearn decompress archive/ restored/ --format edf
  cslearn decompress sensor.packets sensor.edf --model runs/mine
"""

import argparse
from functools import lru_cache, partial
from pathlib import Path

from cslearn import formats
from cslearn.cli import batch, options
from cslearn.codecs.base import Codec
from cslearn.codecs.convert import decompress
from cslearn.codecs.registry import load_model
from cslearn.coding.container import MAGIC
from cslearn.formats.discovery import visible_files
from cslearn.formats.dispatch import WRITERS, check_output
from cslearn.formats.losses import header_keys
from cslearn.formats.mapped import map_file
from cslearn.formats.privacy import anonymize
from cslearn.recording import Recording, sample_span
from cslearn.runtime.errors import CslearnError

_EDF_BITS = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=options.user_path, help="a .csl file, a sensor's packets, or a folder")
    parser.add_argument("output", type=options.user_path, help=f"a {', '.join(WRITERS)} file, or a folder")
    parser.add_argument("--model", metavar="NAME|FILE", help="the model that compressed it, if not shipped")
    parser.add_argument(
        "--format",
        choices=[suffix[1:] for suffix in WRITERS],
        help="the format of a folder's files (default: edf or bdf for what came from those, else hea)",
    )
    parser.add_argument("--start", type=seconds, default=0.0, metavar="TIME", help="in seconds or h:mm:ss")
    parser.add_argument("--duration", type=seconds, metavar="TIME", help="in seconds or h:mm:ss")
    parser.add_argument(
        "--salvage", action="store_true", help="recover a damaged file's sound blocks; the rest is missing"
    )
    options.add_channels(parser)
    options.add_writing(parser)


def run(args: argparse.Namespace) -> int:
    # Wrong options are one error, not one for each file.
    sample_span(1, args.start, args.duration)
    _codec.cache_clear()
    _codec(args.model)
    if args.input.is_dir():
        return batch.run_folder(partial(_decompress, args), _jobs(args.input, args.output, args.format))
    if args.format and args.output.suffix.lower() != f".{args.format}":
        raise CslearnError(f"--format is for folders. For one file, end {args.output} in .{args.format}.")
    check_output(args.output, force=args.force)
    batch.run_one(partial(_decompress, args), args.input, args.output)
    return 0


def seconds(text: str) -> float:
    """Parse seconds, m:ss or h:mm:ss."""
    parts = text.split(":")
    if len(parts) > 3 or (len(parts) > 1 and "-" in text):
        raise ValueError(text)
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))


def _jobs(folder: Path, output: Path, extension: str | None) -> list[batch.Job]:
    """Pair each file with its output, which still ends in .csl where the recording decides the format."""
    batch.check_target_folder(folder, output, list(WRITERS))
    files = [path for path in visible_files(folder) if path.suffix == ".csl"]
    if not files:
        raise CslearnError(f"{folder} holds no .csl file. Check the path.")
    return [(path, output / path.relative_to(folder).with_suffix(f".{extension or 'csl'}")) for path in files]


@lru_cache(1)
def _codec(model: str | None) -> Codec | None:
    """Load the model once in each process."""
    return None if model is None else load_model(model)


def _decode(args: argparse.Namespace, data: memoryview) -> Recording:
    if data[: len(MAGIC)] != MAGIC:
        # Imported here because it loads torch, which most .csl files do not need.
        from cslearn.sensor.capture import decode_capture, holds_packets

        if holds_packets(data, _codec(args.model)):
            return decode_capture(data, _codec(args.model), args.start, args.duration)
    return decompress(
        data, _codec(args.model), start=args.start, duration=args.duration, salvage=args.salvage
    )


def _decompress(args: argparse.Namespace, source: Path, output: Path) -> batch.Done:
    data = map_file(source)
    try:
        recording = _decode(args, data)
        if args.channels:
            recording = recording.select(args.channels)
    except CslearnError as error:
        raise CslearnError(f"{source}: {error}") from error
    if output.suffix == ".csl":
        output = output.with_suffix(_fitting_suffix(recording))
    if output.exists() and output.samefile(source):
        raise CslearnError(f"{output} is the input itself. Name another output.")
    formats.write(anonymize(recording) if args.anonymize else recording, output, force=args.force)
    channels = len(recording.channels)
    summary = f"{output}: {channels} channel{'s' * (channels != 1)}, {recording.duration:g} s"
    return batch.Done(summary, sum(len(channel) for channel in recording.channels), len(data))


def _fitting_suffix(recording: Recording) -> str:
    """Choose the format that loses least."""
    keys = header_keys(recording)
    # EDF's limits give baselines between two counts, which WFDB holds only on a finer grid.
    between = not recording.comments and any(channel.offset % 1 for channel in recording.channels)
    if not (recording.annotations or between or any(key.startswith("edf.") for key in keys)):
        return ".hea"
    return ".bdf" if any(channel.bits > _EDF_BITS for channel in recording.channels) else ".edf"
