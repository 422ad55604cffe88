"""A memory-mapped copy of a split's signals, so that a set larger than memory trains."""

from __future__ import annotations

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm

from cslearn.codecs.target import variation
from cslearn.data.sets import Record
from cslearn.recording import Channel
from cslearn.runtime.output import staged
from cslearn.runtime.resources import cache_folder

_LAYOUT = 3  # part of the key: raise it when the stored files change
_CHUNK = 2**20


@dataclass(frozen=True)
class Signal:
    """One channel of one record in the cache. `runs` are its stretches with no missing sample."""

    rate: float
    gain: float
    offset: float
    unit: str
    bits: int
    runs: list[tuple[int, int]]


@dataclass(frozen=True)
class SignalCache:
    """Every channel end to end as float32, each with mean 0 and variance 1, so that errors read as PRDN."""

    path: Path
    signals: list[Signal]

    @classmethod
    def of(cls, records: Sequence[Record]) -> SignalCache:
        """Open the cache of these records, building it if their files have changed."""
        path = cache_folder() / "windows" / f"{_key(records)}.f32"
        index = path.with_suffix(".json")
        if not (path.is_file() and index.is_file()):
            _build(records, path)
        return cls(path, [Signal(**signal) for signal in json.loads(index.read_text())])

    def samples(self) -> NDArray[np.float32]:
        return _mapped(self.path)

    def typical_signal(self) -> dict[str, float | str]:
        """Return the commonest rate, gain, offset, unit and bits."""
        fields = ("rate", "gain", "offset", "unit", "bits")
        kinds = Counter(tuple(getattr(signal, field) for field in fields) for signal in self.signals)
        return dict(zip(fields, kinds.most_common(1)[0][0], strict=True))

    def runs(self, shortest: int) -> NDArray[np.int64]:
        """Return a row of signal number, start and stop for each run of at least `shortest` samples."""
        rows = [(number, *run) for number, signal in enumerate(self.signals) for run in signal.runs]
        return np.array([row for row in rows if row[2] - row[1] >= shortest], np.int64).reshape(-1, 3)


@lru_cache(4)  # a second mapping would count the same pages again in the process's resident size
def _mapped(path: Path) -> NDArray[np.float32]:
    return np.asarray(np.memmap(path, np.float32, "r"))


def _key(records: Sequence[Record]) -> str:
    digest = hashlib.sha256(repr((_LAYOUT, list(records))).encode(errors="replace"))
    # A record's files may have any names, so every file beside it counts.
    for folder in sorted(
        {record.path.parent for record in records if record.path and record.path.parent.is_dir()}
    ):
        for file in sorted(file for file in folder.iterdir() if file.is_file()):
            status = file.stat()
            digest.update(repr((file.name, status.st_size, status.st_mtime_ns)).encode(errors="replace"))
    return digest.hexdigest()[:20]


def _build(records: Sequence[Record], path: Path) -> None:
    signals, position = [], 0
    with staged(path.parent, force=True) as scratch:
        with (scratch / path.name).open("wb") as file:
            for record in tqdm(records, desc="Reading", unit="record", delay=2, leave=False):
                for channel in record.read().channels:
                    present = int(np.count_nonzero(~channel.missing))
                    spread = (variation(channel) / max(present, 1)) ** 0.5
                    if not spread:  # a flat line has no PRDN, and teaches nothing
                        continue
                    mean = channel.samples.sum(dtype=np.int64) / present
                    for start in range(0, len(channel), _CHUNK):
                        ((channel.samples[start : start + _CHUNK] - mean) / spread).astype(np.float32).tofile(
                            file
                        )
                    described = (channel.rate, channel.gain, channel.offset, channel.unit, channel.bits)
                    signals.append(Signal(*described, _runs(channel, position)))
                    position += len(channel)
        (scratch / path.with_suffix(".json").name).write_text(
            json.dumps([asdict(signal) for signal in signals])
        )


def _runs(channel: Channel, position: int) -> list[tuple[int, int]]:
    edges = position + np.flatnonzero(np.diff(~channel.missing, prepend=False, append=False))
    return [(start, stop) for start, stop in edges.reshape(-1, 2).tolist()]
