"""Prove a .csl file, or every one in a folder. The exit status is 0 only if all hold.

Alone, a file is decoded whole, and the files that it came from are rebuilt against their stored hash.
With ORIGINAL, it must also give that back: byte for byte for WFDB, EDF and BDF, sample for sample
for other formats. A lossy file passes only if you name its target. Give the options that `compress` had.

  cslearn verify 100.csl 100.hea
  cslearn verify holter.csl holter.edf --tolerance 50uV
  cslearn verify archive/ recordings/
"""

import argparse
import uuid
from functools import partial

from cslearn.cli import batch, folders, targets
from cslearn.cli.decompress import loaded_model
from cslearn.codecs.convert import decoder_finder
from cslearn.codecs.target import Target
from cslearn.codecs.verification import compare, decode_checked
from cslearn.coding.container import unpack
from cslearn.formats.mapped import map_file
from cslearn.formats.stores import Location, location
from cslearn.runtime.errors import CslearnError, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=location, metavar="FILE", help="a .csl file or a folder, by path or URL")
    parser.add_argument("original", type=location, nargs="?", metavar="ORIGINAL", help="what was compressed")
    parser.add_argument("--model", metavar="NAME|FILE", help="the model that compressed it, if not shipped")
    targets.add_arguments(parser)
    folders.add_reading(parser)
    parser.add_argument("--anonymize", action="store_true", help="compare without the personal fields")
    folders.add_scheduler(parser)


def run(args: argparse.Namespace) -> int:
    target = targets.from_arguments(args)
    if args.original is None and (not target.empty or args.channels or args.anonymize or args.annotations):
        raise CslearnError(
            "A target or a choice of channels can only be proved against the ORIGINAL. Name it."
        )
    if args.original and args.original.suffix == ".csl" and args.file.suffix != ".csl":
        raise CslearnError(f"Name the .csl file first: cslearn verify {args.original} {args.file}")
    folders.for_workers(args, "file", "original")
    this_run = uuid.uuid4()
    loaded_model(this_run, args.model)  # a wrong model is one error, not one for each file
    verify = partial(_verify, args, Target(lossless=True) if target.empty else target, this_run)
    if not args.file.is_dir():
        batch.run_one(verify, args.file, args.original or args.file, args.scheduler)
        return 0
    if args.original and not args.original.is_dir():
        raise CslearnError(f"{args.file} is a folder, so the original must be one too, not {args.original}.")
    stored = [args.file / name for name in folders.stored_files(args.file)]
    sources = (
        {file: source for source, file in folders.pair(args.original, args.file)} if args.original else {}
    )
    if args.original and (alone := len(set(stored) - set(sources))):
        warn(f"{alone} .csl files have no original in {args.original}, so they are checked alone.")
    jobs = [(file, sources.get(file, file)) for file in sorted({*stored, *sources})]
    return batch.run_folder(verify, jobs, args.scheduler)


def _verify(
    args: argparse.Namespace, target: Target, run: uuid.UUID, file: Location, source: Location
) -> batch.Done:
    """`source` is `file` itself where there is no original."""
    data = map_file(file)
    try:
        decoded = decode_checked(unpack(data), decoder_finder(loaded_model(run, args.model)))
    except CslearnError as error:
        raise CslearnError(f"{file}: {error}") from error
    if source != file:
        recording = folders.read(source, args)
        try:
            proved = f"{compare(recording, decoded, target, len(data))} {source}"
        except CslearnError as error:
            remedy = "Keep the original" + ", or name the target or options of compress" * target.lossless
            raise CslearnError(f"{file} does not hold {source}: {error}. {remedy}.") from error
    elif (original := decoded.original) and original.digest:
        proved = f"sound, and gives back {original.name} byte for byte"
    else:
        proved = "sound"
    return batch.Done(f"{file}: {proved}", sum(map(len, decoded.channels)), len(data))
