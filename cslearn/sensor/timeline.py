"""Putting windows in order, whatever the radio lost, repeated or delayed, and through restarts."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cslearn.sensor.framing import SEQUENCES, Packet
from cslearn.sensor.source import Source
from cslearn.sensor.window_body import Window

# Windows are remembered this long, to tell a repeat from a restart.
_REMEMBERED_WINDOWS = 1024
# This many windows in a row from before those mean that the sensor began again. Fewer are strays.
_STALE_WINDOWS = 3
# Packets sent before a restart may arrive after it. Older sessions' numbers are free to be used again.
_REMEMBERED_RUNS = 4


class Slot(NamedTuple):
    """A window, or a gap of any length, that begins at the sample `start` of a run."""

    run: int
    start: int
    source: Source
    window: Window


@dataclass(eq=False)
class _Run:
    """What one encoder sent between two starts. Indices count windows, and do not wrap around."""

    number: int
    source: Source
    latest: int
    due: int = 0  # the first window not yet handed out
    position: int = 0  # the first sample not yet handed out
    end: int = 0  # the last sample that a closing packet has told of
    waiting: dict[int, Window] = field(default_factory=dict)
    seen: dict[int, int] = field(default_factory=dict)
    stale: dict[Packet, Window] = field(default_factory=dict)

    def index(self, sequence: int) -> int:
        """Return the window nearest to the latest that has this sequence number."""
        return self.latest + (sequence - self.latest + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2

    def release(self, wait: int) -> list[Slot]:
        """Hand out what is in order, and give up on each gap that more than `wait` windows have passed."""
        slots = []
        for index in sorted(self.waiting):
            if index > self.due and len(self.waiting) <= wait:
                break
            window = self.waiting.pop(index)
            slots += self._gap_until(index * self.source.window)
            slots.append(Slot(self.number, self.position, self.source, window))
            self.due, self.position = index + 1, self.position + window.length
        if len(self.seen) > 2 * _REMEMBERED_WINDOWS:
            self.seen = {at: mark for at, mark in self.seen.items() if at >= self.due - _REMEMBERED_WINDOWS}
        return slots

    def drain(self) -> list[Slot]:
        return self.release(0) + self._gap_until(self.end)

    def _gap_until(self, sample: int) -> list[Slot]:
        length = sample - self.position
        if length <= 0:
            return []
        gap = Slot(self.number, self.position, self.source, Window(length, (0, length)))
        self.due, self.position = math.ceil(sample / self.source.window), sample
        return [gap]


class Timeline:
    """Hands out, in order, each sample of each run exactly once. `wait` is `StreamDecoder`'s."""

    def __init__(self, wait: int | None) -> None:
        self._ready: list[Slot] = []
        self._wait = wait
        self._started = 0
        self._open: list[_Run] = []
        self._recent: dict[tuple[int, int], _Run] = {}

    def add(self, packet: Packet, source: Source, window: Window, *, whole: bool = True) -> None:
        """Take a window's packet, or as much of a frame as came."""
        run, mark = self._run_of(packet, source), hash(packet.body)
        index = run.index(packet.sequence)
        if not whole and (index < run.due or index in run.waiting):  # repeats of some of its parts
            return
        if index < run.due - _REMEMBERED_WINDOWS:
            self._add_stale(run, packet, window)
            return
        # A sensor that restarts under the same session number gives itself away by using an index twice.
        if whole and run.seen.get(index, mark) != mark:
            run, index = self._start(packet, source), packet.sequence
        run.stale.clear()
        run.latest = max(run.latest, index)
        if whole:
            run.seen[index] = mark
        if index >= run.due:
            run.waiting[index] = window
            if self._wait is not None:
                self._ready += run.release(self._wait if run in self._open else 0)

    def close(self, packet: Packet, source: Source, unfilled: int) -> None:
        """Take a closing packet: the run so far ends `unfilled` samples short of its sequence number."""
        run = self._run_of(packet, source)
        run.end = max(run.end, run.index(packet.sequence) * source.window - unfilled)
        if self._wait is not None:
            self._ready += run.drain()

    def drain(self) -> None:
        """Stop waiting for anything."""
        for run in self._open:
            self._ready += run.drain()

    def take(self) -> list[Slot]:
        """Return what has become due since the last call."""
        ready, self._ready = self._ready, []
        return ready

    def _add_stale(self, run: _Run, packet: Packet, window: Window) -> None:
        run.stale[packet] = window
        if len(run.stale) >= _STALE_WINDOWS:
            self._start(packet, run.source)
            for held_packet, held_window in run.stale.items():
                self.add(held_packet, run.source, held_window)

    def _run_of(self, packet: Packet, source: Source) -> _Run:
        return self._recent.get((packet.tag, packet.session)) or self._start(packet, source)

    def _start(self, packet: Packet, source: Source) -> _Run:
        if self._wait is not None:
            self.drain()
            self._open.clear()
        run, key = _Run(self._started, source, packet.sequence), (packet.tag, packet.session)
        self._started += 1
        self._open.append(run)
        others = [item for item in self._recent.items() if item[0] != key]
        self._recent = dict([*others, (key, run)][-_REMEMBERED_RUNS:])
        return run
