"""Splitting a folder of recordings so that no patient is on both sides."""

import zlib
from collections.abc import Sequence
from pathlib import PurePosixPath

SPLITS = ("train", "validation", "test")
HELD_OUT = 0.15  # the share of validation, and of test
_FOLDERS = {"train": "train", "validation": "validation", "val": "validation", "test": "test"}


def split_by_patient(names: Sequence[str]) -> dict[str, list[str]] | None:
    """Share out paths relative to a folder, or return None if they come from fewer than three patients.

    Folders named train, validation and test are taken at their word. Otherwise each top-level folder
    or file is one patient, and their order is fixed by a hash of their names, whatever the seed.
    """
    patients: dict[str, list[str]] = {}
    for name in names:
        top, *below = PurePosixPath(name).parts
        patients.setdefault(top if below else PurePosixPath(top).stem, []).append(name)
    if {_FOLDERS.get(patient.lower()) for patient in patients} == set(SPLITS):
        return {
            split: [name for top, own in patients.items() if _FOLDERS[top.lower()] == split for name in own]
            for split in SPLITS
        }
    if len(patients) < len(SPLITS):
        return None
    order = sorted(patients, key=lambda patient: (zlib.crc32(patient.encode(errors="replace")), patient))
    held = max(1, round(HELD_OUT * len(order)))
    shares = (order[2 * held :], order[held : 2 * held], order[:held])
    return {
        split: sorted(name for patient in share for name in patients[patient])
        for split, share in zip(SPLITS, shares, strict=True)
    }


def time_share(split: str) -> tuple[float, float]:
    """Return the part of a recording that a split gets when there are too few patients."""
    edges = (0.0, 1 - 2 * HELD_OUT, 1 - HELD_OUT, 1.0)
    place = SPLITS.index(split)
    return edges[place], edges[place + 1]
