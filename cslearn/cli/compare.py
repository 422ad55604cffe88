"""Measure a .csl file against its original: its worst moments on ECG paper, size, distortion and fidelity.

  cslearn compare 100.hea 100.csl
  cslearn compare log.csv log.csl --signal ppg --model runs/mine --out results/

Beat annotations are read from an .atr file beside the original. The folder gets report.html,
results.json and results.csv.
"""

import argparse
import itertools
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cslearn import formats
from cslearn.cli import options
from cslearn.codecs.convert import decompress
from cslearn.coding.container import unpack
from cslearn.formats.dispatch import locate
from cslearn.formats.fetching import local_copy
from cslearn.formats.mapped import map_file
from cslearn.formats.options import ReadOptions
from cslearn.formats.stores import Url, location
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("original", type=location, help="the recording, in any format")
    parser.add_argument("file", type=location, help="the .csl file that was made from it")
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
    from cslearn.evaluation.report.paper import worst_strips
    from cslearn.evaluation.results import publish_runs, refuse_earlier_results

    folder = args.out or _new_folder()
    if args.original.suffix == ".csl" and args.file.suffix != ".csl":
        raise CslearnError(f"Name the original first: cslearn compare {args.file} {args.original}")
    refuse_earlier_results(folder, force=args.force)
    data = map_file(args.file)
    try:
        decoded = decompress(data, args.model)
    except CslearnError as error:
        raise CslearnError(f"{args.file}: {error}") from error
    with local_copy(args.original) as path:
        source = locate(path)
        original, reference = _read_original(path, options.reading(args), decoded), read_reference(source)
    try:
        original, decoded = line_up(original, decoded)
    except CslearnError as error:
        raise CslearnError(f"{args.file} does not match {args.original}. {error}") from error
    outcome = examine(source.name, original, decoded, len(data), reference, args.signal)
    methods = ", ".join(dict.fromkeys(stream.method for stream in unpack(data).streams))
    config = {
        key: str(value) if isinstance(value, Path | Url) else value for key, value in vars(args).items()
    }
    publish_runs(
        args.file.name,
        f"Compared with {source.name}.",
        [Run(methods, "as stored", [outcome])],
        config,
        folder,
        strips=worst_strips(original, decoded, args.signal),
    )


def _read_original(path: Path, reading: ReadOptions, decoded: Recording) -> Recording:
    try:
        return formats.read_with(path, reading)
    except CslearnError:
        if (
            reading.fs is None and decoded.channels
        ):  # one that states no rate has the one that the file recorded
            with suppress(CslearnError):
                return formats.read_with(path, replace(reading, fs=decoded.channels[0].rate))
        raise


def _new_folder() -> Path:
    name = f"runs/compare-{time.strftime('%Y-%m-%d_%H-%M-%S')}"
    folders = (Path(f"{name}-{number}" if number else name) for number in itertools.count())
    return next(folder for folder in folders if not folder.exists())
