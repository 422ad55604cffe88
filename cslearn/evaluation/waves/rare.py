"""The share of planted events that a codec loses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cslearn.evaluation import detectors
from cslearn.evaluation.tables import Cell, Table
from cslearn.evaluation.waves.planting import ALTERNANS, KINDS, P_REMOVED, Event, plant, with_artefact
from cslearn.recording import Channel, Recording
from cslearn.recording.units import microvolts_per

SECONDS, SHORTEST_SECONDS = 300, 20  # of each record
LOST_BELOW = 0.5
_P_BESIDE, _ALL_BESIDE = "Artefact: P removed", "Artefact: all"
COLUMNS = (*KINDS, _P_BESIDE, _ALL_BESIDE)
NOTE = (
    "An event is lost if under half of it is decoded. Alternans is in µV. The last two columns have a minute "
    "of heavy artefact elsewhere in the record, and leave alternans out."
)

Kept = Mapping[str, Sequence[float]]  # by column, the part of each event that is left


@dataclass(frozen=True)
class Planted:
    """A lead with its events."""

    channel: Channel
    events: Sequence[Event]

    @classmethod
    def of(
        cls, recording: Recording, signal: str | None, seconds: float | None = SECONDS
    ) -> "Planted | None":
        """Plant in the start of the first ECG lead in volts. Return None if no event finds a place."""
        for channel in recording.cut(0, seconds).channels:
            microvolts = microvolts_per(channel.unit)
            usable = len(channel) >= SHORTEST_SECONDS * channel.rate
            if microvolts and usable and detectors.signal_of(channel, signal) == "ecg":
                # Each record gets places of its own, and the same ones every time.
                planted, events = plant(channel, channel.gain / microvolts, abs(int(channel.samples.sum())))
                return cls(planted, events) if events else None
        return None

    def kept(self, through: Callable[[Channel], Channel]) -> dict[str, list[float]]:
        """Send the lead through a codec, as it is and with artefact."""
        found: dict[str, list[float]] = {column: [] for column in COLUMNS}
        plain, disturbed = through(self.channel), through(with_artefact(self.channel))
        for event in self.events:
            found[event.kind].append(event.kept(self.channel, plain))
            if event.kind not in ALTERNANS:
                found[_ALL_BESIDE].append(event.kept(self.channel, disturbed))
            if event.kind == P_REMOVED:
                found[_P_BESIDE].append(found[_ALL_BESIDE][-1])
        return found


def pooled(records: Sequence[Kept]) -> dict[str, list[float]]:
    return {column: [part for kept in records for part in kept[column]] for column in COLUMNS}


def lost(kept: Kept) -> dict[str, float | None]:
    """Return the per cent of each column's events that are lost, or None where there are none."""
    return {
        key: float(100 * np.mean(np.less(kept[key], LOST_BELOW))) if kept[key] else None for key in COLUMNS
    }


def lost_table(codecs: Mapping[str, Kept], scope: str = "") -> Table:
    """Return a row for each codec, under one that counts the events."""
    first = next(iter(codecs.values()))
    rows: list[list[Cell]] = [["(events planted)", *(len(first[column]) for column in COLUMNS)]]
    rows += [[label, *lost(kept).values()] for label, kept in codecs.items()]
    return Table("Rare waves lost, %", ["Codec", *COLUMNS], rows, f"{scope} {NOTE}".strip())


def kept_table(codecs: Mapping[str, Kept]) -> Table:
    rows: list[list[Cell]] = [
        [label, *(float(100 * np.mean(kept[key])) if kept[key] else None for key in COLUMNS)]
        for label, kept in codecs.items()
    ]
    return Table("Their mean size after decoding, %", ["Codec", *COLUMNS], rows)
