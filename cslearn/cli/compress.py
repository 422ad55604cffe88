"""Shrink a recording to a .csl file, or every recording in a folder.

With no model and no target it is lossless, and WFDB, EDF and BDF files come back byte for byte.
A second run on a folder skips what is done.

  cslearn compress 100.hea 100.csl
  cslearn compress holter.edf holter.csl --tolerance 50uV
  cslearn compress sensor.packets sensor.csl
  cslearn compress recordings/ archive/
  cslearn compress s3://ward/edf s3://ward/csl --scheduler tcp://127.0.0.1:8786
"""

import argparse
import uuid
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from cslearn.cli import batch, captures, folders, options, targets
from cslearn.codecs import verification
from cslearn.codecs.base import Codec
from cslearn.codecs.convert import decoder_finder, fast_method
from cslearn.codecs.default import DefaultCodec
from cslearn.codecs.registry import load_model
from cslearn.codecs.target import Target
from cslearn.coding.container import unpack
from cslearn.formats.dispatch import WRITERS, locate
from cslearn.formats.kinds import READERS
from cslearn.formats.mapped import map_file
from cslearn.formats.stores import Location, location, publishing, refuse_existing
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError
from cslearn.runtime.output import write_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=location, help="a recording or a folder, by path or URL")
    parser.add_argument("output", type=location, help="a .csl file, or a folder")
    parser.add_argument(
        "--model",
        metavar="NAME|FILE",
        help="see `cslearn models` (default: beat, or neural where it makes a short recording smaller)",
    )
    parser.add_argument(
        "--fast", action="store_true", help="larger files much sooner: lpc, or wavelet under a lossy target"
    )
    targets.add_arguments(parser)
    parser.add_argument(
        "--set", nargs="+", action="extend", default=[], metavar="KEY=VALUE", help="the model's settings"
    )
    folders.add_reading(parser)
    options.add_writing(parser)
    folders.add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    folders.for_workers(args, "input", "output")
    target, this_run = targets.from_arguments(args), uuid.uuid4()
    if args.fast:
        args.model = fast_method(target, args.model)
    _codec(this_run, args.model, *args.set)  # a wrong model is one error, not one for each file
    if args.input.is_dir():
        folders.check_target(args.input, args.output, [".csl"])
        convert = partial(_compress, args, target, this_run, not args.force)
        return batch.run_folder(convert, folders.pair(args.input, args.output), args.scheduler)
    source = locate(args.input) if isinstance(args.input, Path) else args.input
    if args.output.suffix.lower() in (*READERS, *WRITERS, ".dat") or folders.is_same(source, args.output):
        raise CslearnError(f"{args.output} is named as a recording. Give the output the extension .csl.")
    refuse_existing(args.output, force=args.force)
    batch.run_one(partial(_compress, args, target, this_run, False), source, args.output, args.scheduler)
    return 0


@lru_cache(1)
def _codec(run: uuid.UUID, model: str | None, *settings: str) -> Codec:
    """Load the model once in each process and run. A cluster's workers outlive a run, and its model file."""
    overrides = options.parse_settings(settings)
    return DefaultCodec(overrides) if model is None else load_model(model, **overrides)


def _compress(
    args: argparse.Namespace, target: Target, run: uuid.UUID, resume: bool, source: Location, output: Location
) -> batch.Done:
    try:
        recording, codec = folders.read(source, args), _codec(run, args.model, *args.set)
    except CslearnError:
        if stored := captures.store(args, source, output):
            return stored
        raise
    samples = sum(len(channel) for channel in recording.channels)
    if resume and output.is_file():
        size = _check_earlier(output, recording, codec, target)
        return batch.Done(f"{output}: done before", samples, size, skipped=True)
    try:
        data = codec.compress(recording, target)
    except CslearnError as error:
        raise CslearnError(f"{source}: {error}") from error
    with publishing(output, force=args.force) as path:
        write_bytes(path, data, force=args.force)
    summary = f"{output}: {len(data):,} bytes"
    if samples:
        ratio = sum(channel.bits * len(channel) for channel in recording.channels) / (8 * len(data))
        summary += f", {8 * len(data) / samples:.3g} bits per sample, CR {ratio:.2f}"
    summary += targets.quality(recording, data, codec, target)
    return batch.Done(summary, samples, len(data))


def _check_earlier(output: Location, recording: Recording, codec: Codec, target: Target) -> int:
    """Return the size of an output that exists, or raise unless it is what this run was asked for."""
    data = map_file(output)
    try:
        container = unpack(data)
        verification.check_blocks(container)
        if target.cr or not verification.has_same_files(container, recording):
            decoded = verification.decode_checked(container, decoder_finder(codec))
            asked = replace(target, lossless=True) if target.empty and codec.exact else target
            verification.compare(recording, decoded, asked, len(data))
    except CslearnError as error:
        cause = str(error).partition(". ")[0].rstrip(".")
        raise CslearnError(
            f"{output} exists, but is not this run's: {cause}. Pass --force to replace it."
        ) from error
    return len(data)
