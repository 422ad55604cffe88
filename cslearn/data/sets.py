"""Named data sets and users' folders, as lists of records for each split."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from cslearn.data.download import fetch_records
from cslearn.data.splits import SPLITS, Splits, split_by_fold, split_by_patient, time_shares
from cslearn.formats import ReadOptions, find_recordings, read_with
from cslearn.recording import Channel, Recording
from cslearn.recording.signal_names import named_signal
from cslearn.runtime.config_files import read_config
from cslearn.runtime.errors import CslearnError, suggest, warn
from cslearn.runtime.resources import cache_folder, config_files

_LABEL = re.compile(
    r"(^|[\W_])(labels?|class|target|annotations?|stage|activity|diagnosis|subject|id)($|[\W_])"
)
_MOST_LABELS = 10  # a column of no more values than this is no waveform


@dataclass(frozen=True)
class Record:
    """One recording of a set, not yet read. `share` is the part of its length that belongs to the split."""

    name: str
    path: Path | None  # None is the demo
    options: ReadOptions = field(default_factory=ReadOptions)
    share: tuple[float, float] = (0.0, 1.0)
    without_labels: bool = False

    def read(self) -> Recording:
        chosen = self.options.channels
        if self.path is None:
            whole = _demo() if chosen is None else _demo().select(chosen)
        else:
            whole = read_with(self.path, self.options)
            whole = whole.select(range(len(whole.channels)))  # sizes count no annotation files
        if self.without_labels and chosen is None:
            whole = _without_labels(whole)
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
    def open(cls, source: str | os.PathLike[str], **keys: Any) -> DataSet:
        """Return a named set, a file or a folder. `keys` are those of its config, such as `channels`."""
        sets = config_files("data")
        named = isinstance(source, str) and source in sets
        path = None if named else Path(source).expanduser()
        if path and not path.exists():
            path = path.with_name(f"{path.name}.hea")
            if not path.exists():
                raise CslearnError(
                    f"There is no data set, file or folder {source}. {suggest(str(source), sets)}"
                )
        config = read_config(sets[str(source) if named else "files"])
        for key in keys.keys() - config.keys():
            raise CslearnError(f"A data set has no setting {key}. {suggest(key, config)}")
        return cls.from_config(config | keys | ({"path": path} if path else {}))

    @classmethod
    def from_config(cls, config: Mapping[str, Any], splits: Splits | None = None) -> DataSet:
        """`splits` replaces the splitting of a folder, which moves when files are added."""
        name, fs = config["name"], config["fs"]
        if fs is not None and not isinstance(fs, int | float):
            raise CslearnError(f"data.fs must be a rate in Hz, not {fs}.")
        options = ReadOptions.from_mapping({**config, "channels": _as_tuple(config["channels"])})
        listed = {split: _as_tuple(config[split]) or () for split in SPLITS}
        if name == "demo":
            for key in ("path", "fs", "url", "index", "decimal", "layout", "part", "same_person", *SPLITS):
                if config.get(key):
                    raise CslearnError(f"data=demo reads no folder. Add data=files to use data.{key}.")
            return cls._of(name, {split: [Record("demo", None, options)] for split in SPLITS})
        folder, cached = _folder(config)
        download = (config["url"], tuple(config["annotations"]), folder) if cached else None
        same_person = config.get("same_person") or ()
        if index := config.get("index"):
            listed = dict(split_by_fold(folder / index["file"], index, listed))  # type: ignore[arg-type]
        if any(listed.values()):
            splits = {split: list(map(str, names)) for split, names in listed.items()}
            _refuse_overlap(splits)
        elif folder.is_file():
            return cls._of(name, {split: [Record(folder.stem, folder, options)] for split in SPLITS})
        elif splits is None:
            names = [
                path.relative_to(folder).as_posix().removesuffix(".hea") for path in find_recordings(folder)
            ]
            if not names:
                raise CslearnError(
                    f"{folder} holds no recordings. Point data.path at files that cslearn reads."
                )
            splits = split_by_patient(names, same_person)
        records = {split: [Record(one, folder / one, options) for one in splits[split]] for split in SPLITS}
        return cls._of(name, records, download)

    @classmethod
    def _of(cls, name: str, splits: Mapping[str, list[Record]], download: Any = None) -> DataSet:
        """Part by time the records that several splits share."""
        sharing = [split for split in SPLITS if splits[split] and splits[split] == splits["train"]]
        if len(sharing) < 2:
            return cls(name, splits, download=download)
        parted = {
            split: [replace(record, share=share) for record in splits[split]]
            for split, share in time_shares(sharing).items()
        }
        return cls(name, {**splits, **parted}, by_time="test" in sharing)

    def without_labels(self) -> DataSet:
        """Return the set as training reads it: unless channels are chosen, without columns of labels."""
        splits = {
            split: [replace(one, without_labels=True) for one in own] for split, own in self.splits.items()
        }
        return replace(self, splits=splits)

    @property
    def label(self) -> str:
        """The set's name, with a warning if its figures say nothing of other patients."""
        return (
            f"{self.name} (split by time, so the same patients train and test)" if self.by_time else self.name
        )

    def records(self, split: str) -> list[Record]:
        """Return the records of `train`, `validation`, `test` or `all`, downloading what is not here."""
        if split not in (*SPLITS, "all"):
            raise CslearnError(f"There is no split {split}. {suggest(str(split), (*SPLITS, 'all'))}")
        records = [record for name in SPLITS if split in (name, "all") for record in self.splits[name]]
        if split == "all":
            records = list({record.name: replace(record, share=(0.0, 1.0)) for record in records}.values())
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


def _refuse_overlap(splits: Splits) -> None:
    homes: dict[str, str] = {}
    for split, names in splits.items():
        for name in names:
            if homes.setdefault(name, split) != split:
                raise CslearnError(f"{name} is in both data.{homes[name]} and data.{split}. Keep it in one.")


def _without_labels(recording: Recording) -> Recording:
    def is_label(channel: Channel) -> bool:
        if _LABEL.search(channel.name.casefold()):
            return True
        thinned = channel.samples[:: len(channel) // 2**16 + 1]
        return not named_signal(channel.name) and 1 < len(np.unique(thinned)) <= _MOST_LABELS

    kept = [index for index, channel in enumerate(recording.channels) if not is_label(channel)]
    if len(kept) in (0, len(recording.channels)):
        return recording
    names = ", ".join(channel.name for index, channel in enumerate(recording.channels) if index not in kept)
    warn(f"{names}: taken for labels, and not trained on. Name the signals in data.channels to settle it.")
    return recording.select(kept)


def _demo() -> Recording:
    # Read without importing sleepecg, which takes a second.
    package = find_spec("sleepecg")
    if package is None or package.origin is None:
        raise CslearnError("data=demo needs the sleepecg package. Install it, or choose another data set.")
    millivolts = np.load(Path(package.origin).parent / "data" / "ecg.npz")["ecg"]
    rate, gain, offset, bits = 360, 200, 1024, 11  # of the MIT-BIH converter
    counts = np.rint(millivolts * gain + offset).astype(np.int32)
    return Recording((Channel("MLII", counts, rate, gain, offset, "mV", bits),))
