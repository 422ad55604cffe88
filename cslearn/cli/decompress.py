"""Turn a .csl file, or every one in a folder, back into WFDB, EDF, BDF, CSV or .npy.

The output's extension names its format. A lossless file gives back the very bytes of an EDF or BDF
file, and those of a WFDB record under the record's own name. Paths may be URLs.

  cslearn decompress 100.csl 100.hea
  cslearn decompress holter.csl strip.csv --start 8:30:00 --duration 10
  cslearn decompress archive/ restored/ --format edf
  cslearn decompress sensor.packets sensor.edf --model runs/mine
"""

import argparse
import uuid
from functools import lru_cache, partial
from pathlib import Path, PurePath

from cslearn import formats
from cslearn.cli import batch, folders, options
from cslearn.codecs.base import Codec
from cslearn.codecs.convert import decoder_finder
from cslearn.codecs.decoding import decode
from cslearn.codecs.registry import load_model
from cslearn.coding.container import MAGIC
from cslearn.formats.dispatch import WRITERS, check_format
from cslearn.formats.losses import header_keys
from cslearn.formats.mapped import Ranges, open_ranges
from cslearn.formats.originals import restorable
from cslearn.formats.privacy import anonymize
from cslearn.formats.stores import Location, location, publishing, refuse_existing
from cslearn.recording import Recording, sample_span
from cslearn.runtime.errors import CslearnError, DamagedError

_EDF_BITS = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=location, help="a .csl file, a sensor's packets, or a folder")
    parser.add_argument("output", type=location, help=f"a {', '.join(WRITERS)} file, or a folder")
    parser.add_argument("--model", metavar="NAME|FILE", help="the model that compressed it, if not shipped")
    parser.add_argument(
        "--format",
        choices=[suffix[1:] for suffix in WRITERS],
        help="the format of a folder's files (default: the one that each came in, else hea)",
    )
    parser.add_argument("--start", type=seconds, default=0.0, metavar="TIME", help="in seconds or h:mm:ss")
    parser.add_argument("--duration", type=seconds, metavar="TIME", help="in seconds or h:mm:ss")
    parser.add_argument(
        "--salvage", action="store_true", help="repair a damaged file, and mark as missing what cannot be"
    )
    options.add_channels(parser)
    options.add_writing(parser)


def run(args: argparse.Namespace) -> int:
    # Wrong options are one error, not one for each file.
    sample_span(1, args.start, args.duration)
    this_run = uuid.uuid4()
    loaded_model(this_run, args.model)
    if args.input.is_dir():
        folders.check_target(args.input, args.output, list(WRITERS))
        jobs = [(args.input / name, args.output / name) for name in folders.stored_files(args.input)]
        return batch.run_folder(partial(_decompress, args, this_run, True), jobs)
    if args.format and args.output.suffix.lower() != f".{args.format}":
        raise CslearnError(f"--format is for folders. For one file, end {args.output} in .{args.format}.")
    refuse_existing(args.output, force=args.force)
    if args.output.suffix.lower() != ".rec":  # which is EDF, if it came so
        check_format(args.output)
    batch.run_one(partial(_decompress, args, this_run, False), args.input, args.output)
    return 0


def seconds(text: str) -> float:
    """Parse seconds, m:ss or h:mm:ss."""
    parts = text.split(":")
    if len(parts) > 3 or (len(parts) > 1 and "-" in text):
        raise ValueError(text)
    return sum(float(part) * 60**place for place, part in enumerate(reversed(parts)))


@lru_cache(1)
def loaded_model(run: uuid.UUID, model: str | None) -> Codec | None:
    """Load the model once in each process and run."""
    return None if model is None else load_model(model)


def _decode(args: argparse.Namespace, data: Ranges | memoryview, codec: Codec | None) -> Recording:
    stretch = {"start": args.start, "duration": args.duration}
    try:
        return decode(data, decoder_finder(codec), **stretch, channels=args.channels, salvage=args.salvage)
    except DamagedError:
        if data[: len(MAGIC)] == MAGIC:
            raise
        # Imported here because .csl files do not need it.
        from cslearn.sensor.capture import decode_capture, holds_packets

        if not holds_packets(packets := memoryview(data[:]), codec):
            raise
    recording = decode_capture(packets, codec, args.start, args.duration)
    return recording.select(args.channels) if args.channels else recording


def _decompress(
    args: argparse.Namespace, run: uuid.UUID, in_folder: bool, source: Location, output: Location
) -> batch.Done:
    """In a folder, `output` still ends in .csl, since the recording decides its name."""
    data = open_ranges(source)
    try:
        recording = _decode(args, data, loaded_model(run, args.model))
    except CslearnError as error:
        raise CslearnError(f"{source}: {error}") from error
    if in_folder:
        named = recording.with_original(None) if args.anonymize else recording
        output = output.with_name(_name(named, output.name.removesuffix(".csl"), args.format))
    if folders.is_same(source, output):
        raise CslearnError(f"{output} is the input itself. Name another output.")
    recording = anonymize(recording) if args.anonymize else recording
    with publishing(output, force=args.force) as path:
        formats.write(recording, path, force=args.force)
    channels = len(recording.channels)
    summary = f"{output}: {channels} channel{'s' * (channels != 1)}, {recording.duration:g} s"
    if restorable(recording, Path(output.name)):
        summary += ", byte for byte"
    elif (
        (original := recording.original)
        and original.digest
        and output.suffix == PurePath(original.name).suffix
    ):
        summary += f"; as {original.name} it would come back byte for byte"
    return batch.Done(summary, sum(len(channel) for channel in recording.channels), len(data))


def _name(recording: Recording, stem: str, extension: str | None) -> str:
    original = recording.original
    if original and original.digest:
        suffix = PurePath(original.name).suffix
        if extension in (None, suffix[1:].lower()):
            return stem if stem == original.name else stem + suffix
    return f"{stem}.{extension}" if extension else stem + _fitting_suffix(recording)


def _fitting_suffix(recording: Recording) -> str:
    """Choose the format that loses least."""
    keys = header_keys(recording)
    # EDF's limits give baselines between two counts, which WFDB holds only on a finer grid.
    between = not recording.comments and any(channel.offset % 1 for channel in recording.channels)
    annotated = any(not note.annotator for note in recording.annotations)
    if not (annotated or between or any(key.startswith("edf.") for key in keys)):
        return ".hea"
    return ".bdf" if any(channel.bits > _EDF_BITS for channel in recording.channels) else ".edf"
