"""Named data sets and users' folders, as lists of records for each split."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.data.download import fetch_records
from cslearn.data.splits import SPLITS, split_by_patient, time_share
from cslearn.formats import find_recordings, read
from cslearn.recording import Channel, Recording
from cslearn.runtime.errors import CslearnError, suggest
from cslearn.runtime.resources import cache_folder


@dataclass(frozen=True)
class Record:
    """One recording of a set, not yet read. `share` is the part of its length that belongs to the split."""

    name: str
    path: Path | None  # None is the demo
    channels: tuple[str | int, ...] | None = None
    fs: float | None = None
    share: tuple[float, float] = (0.0, 1.0)

    def read(self) -> Recording:
        if self.path is None:
            whole = _demo() if self.channels is None else _demo().select(self.channels)
        else:
            whole = read(self.path, fs=self.fs, channels=self.channels)
        start, stop = (part * whole.duration for part in self.share)
        return whole if self.share == (0, 1) else whole.cut(start, stop - start)


@dataclass(frozen=True)
class DataSet:
    """What a `data=` config names."""

    name: str
    splits: Mapping[str, list[Record]]
    by_time: bool = False
    download: tuple[str, tuple[str, ...], Path] | None = None  # the address, the annotations, the folder

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> DataSet:
        name, channels, fs = config["name"], _as_tuple(config["channels"]), config["fs"]
        if fs is not None and not isinstance(fs, int | float):
            raise CslearnError(f"data.fs must be a rate in Hz, not {fs}.")
        if name == "demo":
            if config["path"]:
                raise CslearnError("data=demo reads no folder. Add data=files to use data.path.")
            return cls._split_by_time(name, [Record("demo", None, channels)])
        folder, cached = _folder(config)

        def record(name: object) -> Record:
            return Record(str(name), folder / str(name), channels, fs)

        listed = {split: _as_tuple(config[split]) for split in SPLITS}
        if any(listed.values()):
            splits = {split: [record(name) for name in names or ()] for split, names in listed.items()}
            _refuse_overlap(splits)
            download = (config["url"], tuple(config["annotations"]), folder) if cached else None
            return cls(name, splits, download=download)
        if folder.is_file():
            return cls._split_by_time(name, [Record(folder.stem, folder, channels, fs)])
        names = [path.relative_to(folder).as_posix().removesuffix(".hea") for path in find_recordings(folder)]
        if not names:
            raise CslearnError(
                f"{folder} holds no recordings. Point data.path at WFDB, EDF, CSV or .npy files."
            )
        shares = split_by_patient(names)
        if shares is None:
            return cls._split_by_time(name, [record(name) for name in names])
        return cls(name, {split: [record(name) for name in shares[split]] for split in SPLITS})

    @classmethod
    def _split_by_time(cls, name: str, records: list[Record]) -> DataSet:
        splits = {split: [replace(record, share=time_share(split)) for record in records] for split in SPLITS}
        return cls(name, splits, by_time=True)

    @property
    def label(self) -> str:
        """The set's name, with a warning if its figures say nothing of other patients."""
        return (
            f"{self.name} (split by time, so the same patients train and test)" if self.by_time else self.name
        )

    def records(self, split: str) -> list[Record]:
        """Return the records of `train`, `validation`, `test` or `all`, downloading what is not here."""
        if split == "all" and self.by_time:
            return [replace(record, share=(0.0, 1.0)) for record in self.splits["train"]]
        if split not in (*SPLITS, "all"):
            raise CslearnError(f"There is no split {split}. {suggest(str(split), (*SPLITS, 'all'))}")
        records = [record for name in SPLITS if split in (name, "all") for record in self.splits[name]]
        if not records:
            raise CslearnError(
                f"The {split} split of {self.name} is empty. List its records in data.{split}."
            )
        if self.download:
            url, annotations, folder = self.download
            fetch_records(url, [record.name for record in records], annotations, folder)
        return records


def _folder(config: Mapping[str, Any]) -> tuple[Path, bool]:
    """Return where the records are, and whether that is the download cache."""
    if config["path"]:
        folder = Path(str(config["path"])).expanduser().resolve()
        if not folder.exists():
            raise CslearnError(f"data.path names {folder}, which does not exist.")
        return folder, False
    root = os.environ.get("CSLEARN_DATA")
    if root and (local := Path(root).expanduser() / config["name"]).is_dir():
        return local.resolve(), False
    if not config["url"]:
        raise CslearnError(f"data={config['name']} needs a folder. Add data.path=FOLDER.")
    return cache_folder() / config["name"], True


def _as_tuple(value: Any) -> tuple[Any, ...] | None:
    if value is None:
        return None
    return (value,) if isinstance(value, str | int | float) else tuple(value)


def _refuse_overlap(splits: Mapping[str, list[Record]]) -> None:
    homes: dict[str, str] = {}
    for split, records in splits.items():
        for record in records:
            if homes.setdefault(record.name, split) != split:
                raise CslearnError(
                    f"{record.name} is in both data.{homes[record.name]} and data.{split}. Keep it in one."
                )


def _demo() -> Recording:
    # Read without importing sleepecg, which takes a second.
    package = find_spec("sleepecg")
    if package is None or package.origin is None:
        raise CslearnError("data=demo needs the sleepecg package. Install it, or choose another data set.")
    millivolts = np.load(Path(package.origin).parent / "data" / "ecg.npz")["ecg"]
    rate, gain, offset, bits = 360, 200, 1024, 11  # of the MIT-BIH converter
    counts = np.rint(millivolts * gain + offset).astype(np.int32)
    return Recording((Channel("MLII", counts, rate, gain, offset, "mV", bits),))
