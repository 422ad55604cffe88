"""Measure a .csl file against its original: size, distortion, clinical fidelity and a picture.

  cslearn compare 100.hea 100.csl
  cslearn compare log.csv log.csl --signal ppg --model runs/mine --out results/

Beat annotations are read from an .atr file beside the original. The folder gets report.html,
results.json and results.csv.
"""

import argparse
import itertools
import time
from contextlib import suppress
from pathlib import Path

from cslearn import formats
from cslearn.cli import options
from cslearn.codecs.convert import decompress
from cslearn.coding.container import unpack
from cslearn.formats.dispatch import locate
from cslearn.formats.mapped import map_file
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("original", type=options.user_path, help="the recording, in any format")
    parser.add_argument("file", type=options.user_path, help="the .csl file that was made from it")
    parser.add_argument("--model", metavar="NAME|FILE", help="the model that compressed it, if not shipped")
    parser.add_argument("--signal", choices=("ecg", "ppg"), help="for channels whose names do not say")
    parser.add_argument(
        "--out",
        type=options.user_path,
        metavar="FOLDER",
        help="where to write (default: a new folder in runs/)",
    )
    options.add_reading(parser)
    parser.add_argument("--force", action="store_true", help="replace earlier results in --out")


def run(args: argparse.Namespace) -> None:
    # These take a second or two to import, which --help need not wait for.
    from cslearn.evaluation.fidelity.reference import read_reference
    from cslearn.evaluation.outcomes import Run, examine
    from cslearn.evaluation.pairing import line_up
    from cslearn.evaluation.results import publish_runs, refuse_earlier_results

    folder, source = args.out or _new_folder(), locate(args.original)
    if source.suffix == ".csl" and args.file.suffix != ".csl":
        raise CslearnError(f"Name the original first: cslearn compare {args.file} {args.original}")
    refuse_earlier_results(folder, force=args.force)
    data = map_file(args.file)
    try:
        decoded = decompress(data, args.model)
    except CslearnError as error:
        raise CslearnError(f"{args.file}: {error}") from error
    original = _read_original(args, decoded)
    try:
        original, decoded = line_up(original, decoded)
    except CslearnError as error:
        raise CslearnError(f"{args.file} does not match {source}. {error}") from error
    outcome = examine(source.name, original, decoded, len(data), read_reference(source), args.signal)
    methods = " + ".join(dict.fromkeys(stream.method for stream in unpack(data).streams))
    config = {key: str(value) if isinstance(value, Path) else value for key, value in vars(args).items()}
    publish_runs(
        args.file.name,
        f"Compared with {source.name}.",
        [Run(methods, "as stored", [outcome])],
        config,
        folder,
    )


def _read_original(args: argparse.Namespace, decoded: Recording) -> Recording:
    try:
        return formats.read(args.original, fs=args.fs, channels=args.channels, decimal=args.decimal)
    except CslearnError:
        if args.fs is None:  # an original that states no rate has the one that the file recorded
            with suppress(CslearnError):
                rate = decoded.channels[0].rate
                return formats.read(args.original, fs=rate, channels=args.channels, decimal=args.decimal)
        raise


def _new_folder() -> Path:
    name = f"runs/compare-{time.strftime('%Y-%m-%d_%H-%M-%S')}"
    folders = (Path(f"{name}-{number}" if number else name) for number in itertools.count())
    return next(folder for folder in folders if not folder.exists())
