"""Each person's two stretches of signal: one to enrol on and one to be named by."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from cslearn.data.sets import DataSet, Record
from cslearn.evaluation.choices import Config, checked_seconds, read_signals
from cslearn.evaluation.detectors import signal_of
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError, warn


@dataclass(frozen=True)
class Person:
    name: str
    kind: str
    enrolment: Channel
    probe: Channel
    one_recording: bool


def read_people(data: Config, split: str | None, seconds: float | None) -> list[Person]:
    """Take a person's first two recordings, or else the start and the end of their only one.

    The default split is every record, or the test list of a set that trains nothing.
    """
    split = split or ("test" if data["test"] and not data["train"] else "all")
    groups = group_records(DataSet.from_config(data).records(split), data["same_person"])
    if len(groups) < 2:
        raise CslearnError(
            f"data={data['name']} holds one person. "
            "Give data=files data.path=FOLDER, with a folder or a file for each."
        )
    if unused := sum(len(records[2:]) for records in groups.values()):
        warn(f"Each person's first two recordings are used, which leaves out {unused}.")
    people = [
        _person(name, records[:2], data["signal"], checked_seconds(seconds))
        for name, records in groups.items()
    ]
    if len({person.kind for person in people}) > 1:
        raise CslearnError("Some of these recordings are ECG and some PPG. Choose one with data.channels.")
    return people


def group_records(records: Sequence[Record], same_person: Sequence[Sequence[str]]) -> dict[str, list[Record]]:
    """A person is a folder, or else a file. Numbers in names sort by value, so rec_2 comes before rec_10."""
    joined = {str(name): str(names[0]) for names in same_person for name in names}
    groups: dict[str, list[Record]] = {}
    for record in sorted(
        records, key=lambda record: re.sub(r"\d+", lambda digits: digits[0].zfill(20), record.name)
    ):
        folder = PurePosixPath(record.name).parent
        groups.setdefault(
            joined.get(record.name) or (str(folder) if folder.name else record.name), []
        ).append(record)
    return groups


def _person(name: str, records: Sequence[Record], signal: str | None, seconds: float | None) -> Person:
    channels = [_heart_channel(record, signal) for record in records]
    (kind, first), (other_kind, last) = channels[0], channels[-1]
    if kind != other_kind:
        raise CslearnError(f"{name} has one ECG and one PPG recording. Choose one signal with data.channels.")

    def excerpt(channel: Channel) -> int:
        available = len(channel) // (2 if len(records) == 1 else 1)
        return available if seconds is None else min(round(seconds * channel.rate), available)

    start = len(last) - excerpt(last) if len(records) == 1 else 0
    return Person(
        name, kind, first.cut(0, excerpt(first)), last.cut(start, start + excerpt(last)), len(records) == 1
    )


def _heart_channel(record: Record, signal: str | None) -> tuple[str, Channel]:
    """Return the first ECG or PPG channel; one of the stated signal if there is such."""
    usable = [
        (kind, channel) for channel in read_signals(record).channels if (kind := signal_of(channel, signal))
    ]
    if not usable:
        raise CslearnError(f"{record.name} has no channel named as ECG or PPG. Add data.signal=ecg or ppg.")
    return min(usable, key=lambda pair: pair[0] != signal)
