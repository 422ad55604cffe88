"""Pairing the recordings of a folder with their `.csl` files, in any store."""

import argparse
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cslearn import formats
from cslearn.cli import options
from cslearn.cli.batch import Job
from cslearn.formats.discovery import survey, visible_files
from cslearn.formats.dispatch import locate
from cslearn.formats.fetching import local_copy, outline
from cslearn.formats.privacy import anonymize
from cslearn.formats.stores import Location
from cslearn.recording import Recording
from cslearn.runtime.errors import CslearnError, warn


def add_scheduler(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scheduler", metavar="ADDRESS", help="work through a folder on this Dask cluster")


def add_reading(parser: argparse.ArgumentParser) -> None:
    options.add_reading(parser)
    parser.add_argument(
        "--annotations",
        action="store_true",
        help="with --channels, keep a WFDB record's annotation files too",
    )


def read(source: Location, args: argparse.Namespace) -> Recording:
    """Read what `compress` would store."""
    asked = options.reading(args)
    with local_copy(source) as path:
        if asked.channels is None or locate(path).suffix.lower() != ".hea":
            recording = formats.read_with(path, asked)
        else:
            whole = formats.read_with(path, replace(asked, channels=None))
            try:
                recording = whole.select(asked.channels, annotation_files=args.annotations)
            except CslearnError as error:
                raise CslearnError(f"{path}: {error}") from error
            beside = whole.original.without_signals() if whole.original else None
            if args.annotations:
                recording = recording.with_original(beside)
            elif beside:
                names = ", ".join(file.name for file in beside.files)
                warn(
                    f"--channels leaves out annotation files. Keep {names} beside it, or pass --annotations."
                )
    return anonymize(recording) if args.anonymize else recording


def check_target(source: Location, target: Location, file_suffixes: Sequence[str]) -> None:
    """Raise if the output of a folder is named as a file."""
    if not target.is_dir() and (target.exists() or target.suffix.lower() in file_suffixes):
        raise CslearnError(f"{source} is a folder, so the output must be one too, not the file {target}.")


def is_same(one: Location, other: Location) -> bool:
    if isinstance(one, Path) and isinstance(other, Path):
        return one.exists() and other.exists() and one.samefile(other)
    return one == other


def stored_files(folder: Location) -> list[Path]:
    """List a folder's `.csl` files, by their paths from it."""
    if isinstance(folder, Path):
        names = [path.relative_to(folder) for path in visible_files(folder)]
    else:
        names = [Path(name) for name in folder.files() if "/." not in f"/{name}"]
    if not (files := [name for name in names if name.suffix == ".csl"]):
        raise CslearnError(f"{folder} holds no .csl file. Check the path.")
    return files


def pair(folder: Location, archive: Location) -> list[Job]:
    """Pair each recording under a folder with its `.csl` file, and tell of the files that are in none."""
    with outline(folder) as local:
        recordings, others = ([path.relative_to(local) for path in paths] for paths in survey(local))
    if not recordings:
        raise CslearnError(f"{folder} holds no recording in a format that cslearn reads. Check the path.")
    if others := [path for path in others if path.suffix != ".csl"]:
        kinds = Counter(path.suffix or path.name for path in others).most_common()
        listed = ", ".join(f"{count} {kind}" for kind, count in kinds[:5]) + ", ..." * (len(kinds) > 5)
        warn(f"Keep the files in {folder} that belong to no recording, and so are not stored: {listed}.")
    stems = [path.with_name(Path(path.name.removesuffix(".gz")).stem) for path in recordings]
    # a.csv and a.edf keep their extensions, so that neither replaces the other on any file system.
    uses = Counter(str(path).lower() for path in (*stems, *recordings))
    return [
        (folder / path, archive / f"{stem if uses[str(stem).lower()] == 1 else path}.csl")
        for path, stem in zip(recordings, stems, strict=True)
    ]


def for_workers(args: argparse.Namespace, *paths: str) -> None:
    """Make the arguments that name local files absolute, since a cluster's workers start elsewhere."""
    if args.scheduler:
        for name in paths:
            setattr(args, name, getattr(args, name) and getattr(args, name).absolute())
        if args.model and Path(args.model).expanduser().exists():
            args.model = str(Path(args.model).expanduser().absolute())
