"""Planting rare events in a real ECG, each in a beat of its own, and reading how much of each is left."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from cslearn.evaluation import detectors
from cslearn.evaluation.detectors import Indices, Values
from cslearn.evaluation.waves.delineation import P_END, P_ONSET, QRS_END, QRS_ONSET, delineate
from cslearn.recording import Channel

P_REMOVED, P_EXTRA, ST_SHIFT, SPIKE, Q_WAVE = "P removed", "P extra", "ST shift", "Spike", "Q wave"
ALTERNANS = {"Alternans 20": 20.0, "Alternans 50": 50.0}  # µV between one T wave and the next
KINDS = (P_REMOVED, P_EXTRA, ST_SHIFT, SPIKE, Q_WAVE, *ALTERNANS)

_BEATS_AN_EVENT = 40  # of one kind, so that it stays rare
_RUN, _BEATS_A_RUN = 16, 160  # beats of alternans in a row, and of the record for each such run
_ALIKE = 0.9  # a beat's correlation with the median beat
_SPAN = (-0.4, 0.6)  # seconds of the median beat
_SMALLEST_P = 50.0  # µV
_ARTEFACT_SECONDS, _ARTEFACT_BAND, _ARTEFACT_SIZE = 60, (0.5, 8.0), 5.0  # the last in standard deviations


@dataclass(frozen=True)
class Event:
    """`change` holds the counts that were added from the sample `start` on."""

    kind: str
    start: int
    change: Indices

    def kept(self, planted: Channel, decoded: Channel) -> float:
        """Project the decoded change on the planted one: 1 if all of it is there, 0 if none."""
        place = slice(self.start, self.start + len(self.change))
        errors = planted.samples[place].astype(np.float64) - decoded.samples[place]
        return float(1 - errors @ self.change / np.square(self.change, dtype=float).sum())


def plant(channel: Channel, counts_a_microvolt: float, seed: int = 0) -> tuple[Channel, list[Event]]:
    """Return the channel with events in some of its ordinary beats, and the events."""
    rate, values = channel.rate, channel.filled() / counts_a_microvolt
    beats, random = detectors.detect(values, rate, "ecg"), np.random.default_rng(seed)
    free = _ordinary(values, beats, rate) & detectors.recorded_whole(channel.missing, beats, rate, -1, 1)
    if not free.any():
        return channel, []
    shapes, events = _Shapes(values, beats, free, rate, random), []

    def add(kind: str, start: int, microvolts: Values) -> None:
        change = np.rint(microvolts * counts_a_microvolt).astype(np.int64)
        if (
            change.any()
            and start + len(change) <= len(channel)
            and not channel.missing[start:][: len(change)].any()
        ):
            events.append(Event(kind, start, change))

    for kind in [*ALTERNANS] * max(len(beats) // _BEATS_A_RUN, 1):
        runs = np.flatnonzero(np.convolve(free, np.ones(_RUN))[_RUN - 1 :] == _RUN)
        if len(runs):
            first = random.choice(runs)
            add(kind, *shapes.alternans(beats[first : first + _RUN], ALTERNANS[kind]))
            free[first : first + _RUN] = False
    makers = shapes.makers()
    for kind in [*makers] * max(len(beats) // _BEATS_AN_EVENT, 1):
        for number in random.permutation(np.flatnonzero(free)):
            if made := makers[kind](number):
                add(kind, *made)
                free[max(number - 1, 0) : number + 2] = False
                break
    samples: NDArray = channel.samples.astype(np.int64)
    for event in events:
        samples[event.start : event.start + len(event.change)] += event.change
    return replace(channel, samples=samples), events


def with_artefact(channel: Channel, seed: int = 0) -> Channel:
    """Append a minute of the channel's start under heavy motion artefact, within the converter's range."""
    counts, length = channel.filled().astype(np.float64), round(_ARTEFACT_SECONDS * channel.rate)
    noise = detectors.band_pass(
        np.random.default_rng(seed).standard_normal(length), channel.rate, *_ARTEFACT_BAND
    )
    minute = np.resize(counts, length) + noise * _ARTEFACT_SIZE * counts.std() / noise.std()
    reach = 2 ** (channel.bits - 1)
    low, high = min(channel.offset - reach, counts.min()), max(channel.offset + reach - 1, counts.max())
    minute = np.rint(minute.clip(max(low, -(2**31)), min(high, 2**31 - 1))).astype(np.int64)
    return replace(
        channel, samples=np.append(channel.samples, minute), missing=np.pad(channel.missing, (0, length))
    )


def _ordinary(values: Values, beats: Indices, rate: float) -> NDArray[np.bool_]:
    """Return whether each beat looks like the median one and has a beat on either side."""
    if len(beats) < 3:
        return np.zeros(len(beats), np.bool_)
    rows = detectors.shapes(values, beats, rate, "ecg")
    alike = rows @ detectors.unit_rows(np.median(rows, axis=0)[None])[0] >= _ALIKE
    alike[[0, -1]] = False
    return alike


Made = tuple[int, Values] | None  # where an event starts, and its microvolts


class _Shapes:
    """The events' shapes, placed by the boundaries of the record's median beat."""

    def __init__(
        self, values: Values, beats: Indices, ordinary: NDArray, rate: float, random: np.random.Generator
    ) -> None:
        self.values, self.beats, self.rate, self.random = values, beats, rate, random
        rows = detectors.around(values, beats[ordinary], rate, *_SPAN)
        median, middle = np.median(rows - rows.mean(axis=1, keepdims=True), axis=0), -round(_SPAN[0] * rate)
        places = delineate(median, np.array([middle]), rate)[0]
        self.onset, self.end = int(places[QRS_ONSET]) - middle, int(places[QRS_END]) - middle
        self.p_start, self.p_wave = 0, np.zeros(0)
        if not np.isnan(places[P_ONSET]):
            self.p_start = int(places[P_ONSET]) - middle
            self.p_wave = _off_chord(median[int(places[P_ONSET]) : int(places[P_END]) + 1])

    def makers(self) -> dict[str, Callable[[int], Made]]:
        makers: dict[str, Callable[[int], Made]] = {}
        if np.abs(self.p_wave).max(initial=0) >= _SMALLEST_P:
            makers[P_REMOVED] = self.removed_p
        makers.update(
            {P_EXTRA: self.extra_p, ST_SHIFT: self.st_shift, SPIKE: self.spike, Q_WAVE: self.q_wave}
        )
        return makers

    def removed_p(self, number: int) -> Made:
        """Take the median P wave from a beat that has one like it."""
        start = self.beats[number] + self.p_start
        own = _off_chord(self.values[start : start + len(self.p_wave)])
        return (start, -self.p_wave) if 0.7 < own @ self.p_wave / (self.p_wave @ self.p_wave) < 1.4 else None

    def extra_p(self, number: int) -> Made:
        """A P wave of 100 µV and 100 ms that no QRS complex follows."""
        wave, interval = 100 * self._bump(0.1), min(self.beats[number + 1] - self.beats[number], self.rate)
        return self.beats[number] + round(0.6 * interval) - len(wave) // 2, wave

    def st_shift(self, number: int) -> Made:
        wave = signal.windows.tukey(round(0.16 * self.rate), 0.4)
        return self.beats[number] + self.end, self.random.choice([-100, 100]) * wave

    def spike(self, number: int) -> Made:
        height = self.random.choice([-1, 1]) * self.random.uniform(300, 500)
        return self.beats[number] + self.onset - round(0.01 * self.rate), np.full(
            self.random.integers(1, 3), height
        )

    def q_wave(self, number: int) -> Made:
        wave = -self.random.uniform(50, 100) * self._bump(0.04)
        return self.beats[number] + self.onset - len(wave) // 2, wave

    def alternans(self, beats: Indices, microvolts: float) -> tuple[int, Values]:
        wave = microvolts / 2 * self._bump(0.2)
        change = np.zeros(beats[-1] - beats[0] + len(wave))
        for number, beat in enumerate(beats):
            change[beat - beats[0] :][: len(wave)] += (-1) ** number * wave
        return beats[0] + self.end + round(0.08 * self.rate), change

    def _bump(self, seconds: float) -> Values:
        """Return a raised cosine of height 1 that is about `seconds` wide at its foot."""
        return np.hanning(2 * max(round(seconds * self.rate / 2), 1) + 1)[1:-1]


def _off_chord(values: Values) -> Values:
    return values - np.linspace(values[0], values[-1], len(values))
