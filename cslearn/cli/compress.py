"""Shrink a recording to a .csl file, or every recording in a folder.

With no model and no target it is lossless.

  cslearn compress 100.hea 100.csl
  cslearn compress holter.edf holter.csl --tolerance 50uV
  cslearn compress recordings/ archive/
"""

import argparse
from collections import Counter
from functools import lru_cache, partial
from pathlib import Path

from cslearn import formats
from cslearn.cli import batch, options, targets
from cslearn.codecs.base import Codec
from cslearn.codecs.registry import DEFAULT_METHOD, load_model
from cslearn.codecs.target import Target
from cslearn.formats.discovery import annotation_files, survey
from cslearn.formats.dispatch import BINARY_READERS, WRITERS, locate
from cslearn.formats.privacy import anonymize
from cslearn.runtime.errors import CslearnError, warn
from cslearn.runtime.output import refuse_existing, write_bytes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=options.user_path, help="WFDB, EDF, BDF, .mat, .npy, text, or a folder")
    parser.add_argument("output", type=options.user_path, help="a .csl file, or a folder")
    parser.add_argument(
        "--model",
        default=DEFAULT_METHOD,
        metavar="NAME|FILE",
        help="see `cslearn models` (default: %(default)s)",
    )
    targets.add_arguments(parser)
    parser.add_argument(
        "--set", nargs="+", action="extend", default=[], metavar="KEY=VALUE", help="the model's settings"
    )
    options.add_reading(parser)
    options.add_writing(parser)


def run(args: argparse.Namespace) -> int:
    convert = partial(_compress, args, targets.from_arguments(args))
    _codec.cache_clear()
    _codec(args.model, *args.set)  # a wrong model is one error, not one for each file
    if args.input.is_dir():
        return batch.run_folder(convert, _jobs(args.input, args.output))
    source = locate(args.input)
    if args.output.suffix.lower() in (*BINARY_READERS, *WRITERS, ".dat") or (
        args.output.exists() and args.output.samefile(source)
    ):
        raise CslearnError(f"{args.output} is named as a recording. Give the output the extension .csl.")
    batch.run_one(convert, source, args.output)
    if beside := annotation_files(source):
        names = ", ".join(file.name for file in beside)
        warn(f"Annotation files are not stored in {args.output.name}. Keep {names} beside it.")
    return 0


def _jobs(folder: Path, output: Path) -> list[batch.Job]:
    batch.check_target_folder(folder, output, [".csl"])
    recordings, others = survey(folder)
    if not recordings:
        raise CslearnError(f"{folder} holds no WFDB, EDF, BDF, .mat, .npy or text recording. Check the path.")
    if others := [path for path in others if path.suffix != ".csl"]:
        kinds = Counter(path.suffix or path.name for path in others).most_common()
        listed = ", ".join(f"{count} {kind}" for kind, count in kinds[:5]) + ", ..." * (len(kinds) > 5)
        warn(f"Keep the annotations and other files in {folder}, which are not stored: {listed}.")
    stems = [path.with_name(Path(path.name.removesuffix(".gz")).stem) for path in recordings]
    # a.csv and a.edf keep their extensions, so that neither replaces the other on any file system.
    uses = Counter(str(path).lower() for path in (*stems, *recordings))
    return [
        (path, output / f"{(stem if uses[str(stem).lower()] == 1 else path).relative_to(folder)}.csl")
        for path, stem in zip(recordings, stems, strict=True)
    ]


@lru_cache(1)
def _codec(model: str, *settings: str) -> Codec:
    """Load the model once in each process."""
    return load_model(model, **options.parse_settings(settings))


def _compress(args: argparse.Namespace, target: Target, source: Path, output: Path) -> batch.Done:
    refuse_existing(output, force=args.force)
    recording = formats.read_with(source, options.reading(args))
    if args.anonymize:
        recording = anonymize(recording)
    codec = _codec(args.model, *args.set)
    try:
        data = codec.compress(recording, target)
    except CslearnError as error:
        raise CslearnError(f"{source}: {error}") from error
    write_bytes(output, data, force=args.force)
    samples = sum(len(channel) for channel in recording.channels)
    summary = f"{output}: {len(data):,} bytes"
    if samples:
        ratio = sum(channel.bits * len(channel) for channel in recording.channels) / (8 * len(data))
        summary += f", {8 * len(data) / samples:.3g} bits per sample, CR {ratio:.2f}"
    summary += targets.quality(recording, data, codec, target)
    return batch.Done(summary, samples, len(data))
