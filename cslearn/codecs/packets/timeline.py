"""Putting windows in order, whatever the radio lost, repeated or delayed, and through restarts."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from cslearn.codecs.packets.framing import SEQUENCES, Packet
from cslearn.codecs.packets.payload import Payload

# Windows are remembered this long, to tell a repeat from a restart. No radio is later than that.
_REMEMBERED_WINDOWS = 1024
# Packets sent before a restart may arrive after it. Older sessions' numbers are free to be used again.
_REMEMBERED_RUNS = 4


class Slot(NamedTuple):
    """`length` samples from `start` on in a run, and their payload unless they were lost."""

    run: int
    tag: int
    start: int
    length: int
    payload: Payload | None


@dataclass(eq=False)
class _Run:
    """What one encoder sent between two starts. Indices count windows, and do not wrap around."""

    number: int
    tag: int
    window: int
    latest: int
    due: int = 0  # the first window not yet handed out
    position: int = 0  # the first sample not yet handed out
    end: int = 0  # the last sample that a closing packet has told of
    waiting: dict[int, tuple[int, Payload]] = field(default_factory=dict)
    seen: dict[int, int] = field(default_factory=dict)

    def index(self, sequence: int) -> int:
        """Return the window nearest to the latest that has this sequence number."""
        return self.latest + (sequence - self.latest + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2

    def release(self, wait: int) -> list[Slot]:
        """Hand out what is in order, and give up on each gap that more than `wait` windows have passed."""
        slots = []
        for index in sorted(self.waiting):
            if index > self.due and len(self.waiting) <= wait:
                break
            length, payload = self.waiting.pop(index)
            slots += self._gap_until(index * self.window)
            slots.append(Slot(self.number, self.tag, self.position, length, payload))
            self.due, self.position = index + 1, self.position + length
        if len(self.seen) > 2 * _REMEMBERED_WINDOWS:
            self.seen = {at: mark for at, mark in self.seen.items() if at >= self.due - _REMEMBERED_WINDOWS}
        return slots

    def drain(self) -> list[Slot]:
        return self.release(0) + self._gap_until(self.end)

    def _gap_until(self, sample: int) -> list[Slot]:
        if sample <= self.position:
            return []
        gap = Slot(self.number, self.tag, self.position, sample - self.position, None)
        self.due, self.position = math.ceil(sample / self.window), sample
        return [gap]


class Timeline:
    """Appends to `ready`, in order, each sample of each run exactly once. `wait` is `StreamDecoder`'s."""

    def __init__(self, wait: int | None) -> None:
        self.ready: list[Slot] = []
        self._wait = wait
        self._started = 0
        self._open: list[_Run] = []
        self._recent: dict[tuple[int, int], _Run] = {}

    def add(self, packet: Packet, window: int, length: int, payload: Payload) -> None:
        """Take a window that holds `length` samples of the `window` that it has room for."""
        run, mark = self._run_of(packet, window), hash(packet.body)
        index = run.index(packet.sequence)
        # A sensor that restarts under the same session number gives itself away by using an index twice.
        if run.seen.get(index, mark) != mark or index < run.due - _REMEMBERED_WINDOWS:
            run, index = self._start(packet, window), packet.sequence
        run.seen[index], run.latest = mark, max(run.latest, index)
        if index >= run.due:
            run.waiting[index] = length, payload
            wait = self._wait if run in self._open else 0
            if wait is not None:
                self.ready += run.release(wait)

    def close(self, packet: Packet, window: int, unfilled: int) -> None:
        """Take a closing packet: the run so far ends `unfilled` samples short of its sequence number."""
        run = self._run_of(packet, window)
        run.end = max(run.end, run.index(packet.sequence) * window - unfilled)
        if self._wait is not None:
            self.ready += run.drain()

    def drain(self) -> None:
        """Stop waiting for anything."""
        for run in self._open:
            self.ready += run.drain()
        del self._open[:-1]

    def _run_of(self, packet: Packet, window: int) -> _Run:
        return self._recent.get((packet.tag, packet.session)) or self._start(packet, window)

    def _start(self, packet: Packet, window: int) -> _Run:
        if self._wait is not None:
            self.drain()
            self._open.clear()
        run, key = _Run(self._started, packet.tag, window, packet.sequence), (packet.tag, packet.session)
        self._started += 1
        self._open.append(run)
        others = [item for item in self._recent.items() if item[0] != key]
        self._recent = dict([*others, (key, run)][-_REMEMBERED_RUNS:])
        return run
