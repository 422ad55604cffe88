"""Splitting a folder of recordings so that no patient is on both sides."""

import csv
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path, PurePosixPath
from typing import Any

from cslearn.runtime.errors import CslearnError, warn

Splits = dict[str, list[str]]

SPLITS = ("train", "validation", "test")
HELD_OUT = 0.15  # the share of validation, and of test
_FOLDERS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("validation", "val", "valid", "dev"), "validation"),
    **dict.fromkeys(("test", "testing"), "test"),
}


def split_by_patient(names: Sequence[str], same_person: Sequence[Sequence[str]] = ()) -> Splits:
    """Share out paths relative to a folder. With too few patients, splits share records, to part by time.

    Folders named train, validation and test are taken at their word. Otherwise each top-level folder
    or file is one patient, and their order is fixed by a hash of their names, whatever the seed.
    """
    named: Splits = {split: [] for split in SPLITS}
    for name in names:
        top, *below = PurePosixPath(name).parts
        named.setdefault(_FOLDERS.get(top.lower(), "") if below else "", []).append(name)
    others = named.pop("", [])
    if not named["validation"] and not named["test"]:
        return _held_out(names, 0 if others else 1, ("test", "validation"), same_person)
    if not named["train"]:  # the rest of the folder stands in for it
        named["train"] = others
    elif others:
        warn(f"{len(others)} recordings outside the folders of the splits are left out, such as {others[0]}.")
    if not named["validation"] and named["train"]:
        depth = int(named["train"] is not others)
        named |= _held_out(named["train"], depth, ("validation",), same_person)
    return named


def time_shares(splits: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Return the part of a recording that each of the splits that share it gets, in their order."""
    edges = [0.0, *(1 - HELD_OUT * later for later in reversed(range(len(splits))))]
    return {split: (edges[at], edges[at + 1]) for at, split in enumerate(splits)}


def split_by_fold(path: Path, index: Mapping[str, str], folds: Mapping[str, Sequence[Any]]) -> Splits:
    """Read a table whose columns `index["record"]` and `index["fold"]` put each record in a fold."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [(row[index["record"]], float(row[index["fold"]])) for row in csv.DictReader(file)]
        numbers = {split: set(map(float, own)) for split, own in folds.items()}
    except (OSError, LookupError, TypeError, ValueError, csv.Error) as error:
        raise CslearnError(
            f"{path} does not give each record a fold ({error!r}). Check data.path, data.index and the folds."
        ) from error
    if outside := [name for name, _ in rows if ".." in PurePosixPath(name).parts or Path(name).is_absolute()]:
        raise CslearnError(f"{path} names {outside[0]}, which lies outside its folder. Correct that row.")
    return {split: [name for name, fold in rows if fold in own] for split, own in numbers.items()}


def _held_out(
    names: Sequence[str], depth: int, held: Sequence[str], same_person: Sequence[Sequence[str]]
) -> Splits:
    """Give each split in `held` its share of the patients, who are the files or folders at `depth`."""
    joined = {str(name): str(group[0]) for group in same_person for name in group}
    patients: Splits = {}
    for name in names:
        top, *below = PurePosixPath(name).parts[depth:]
        patient = top if below else PurePosixPath(top).stem
        patients.setdefault(joined.get(name) or joined.get(patient, patient), []).append(name)
    if len(patients) <= len(held):
        return {split: list(names) for split in ("train", *held)}
    order = sorted(patients, key=lambda patient: (zlib.crc32(patient.encode(errors="replace")), patient))
    count = max(1, round(HELD_OUT * len(order)))
    shares = {split: order[at * count :][:count] for at, split in enumerate(held)}
    shares["train"] = order[len(held) * count :]
    return {split: sorted(name for one in share for name in patients[one]) for split, share in shares.items()}
