"""The `neural-sensor` firmware in Python: its settings, and for every input the same bytes as its C."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from cslearn.codecs.target import Target
from cslearn.codecs.tolerance import Tolerance, mean_window
from cslearn.coding.binary import Writer
from cslearn.export.c.gaps import drawn_session, gap_edges
from cslearn.methods.neural_sensor.codec import SensorCodec, goal_of
from cslearn.methods.neural_sensor.encoder import FrameEncoder, Goal
from cslearn.methods.neural_sensor.frame import Extent
from cslearn.methods.neural_sensor.model import (
    LONGEST_FRAME,
    LONGEST_REFRESH,
    MOST_LEADS,
    SHORTEST_FRAME,
    WIDEST_BITS,
    Layout,
)
from cslearn.methods.neural_sensor.rate_control import PRDN_UNIT
from cslearn.runtime.errors import CslearnError, warn
from cslearn.sensor.description import Description, Signal
from cslearn.sensor.framing import MOST_BYTES
from cslearn.sensor.parts import FEWEST_BYTES, Part, PartKind

USUAL_REFRESH = 240.0  # seconds
EARLY_REPEAT = 4  # the frame before which the description comes again, in case its first copy was lost
_LEAST_DESCRIBED_SECONDS = 60
_LONGEST_DESCRIPTION = 1024


class FrameFirmware:
    """`delay` and `refresh` are in seconds. On a `reliable` link nothing is sent twice."""

    def __init__(
        self,
        codec: SensorCodec,
        signal: Signal,
        target: Target | None = None,
        *,
        delay: float | None = None,
        refresh: float | None = None,
        reliable: bool = False,
        leads: int | None = None,
        bits: int = 16,
        packet_bytes: int = MOST_BYTES,
    ) -> None:
        names = signal.name.count(",") + 1
        leads = names if leads is None else leads
        if not 1 <= leads <= MOST_LEADS:
            raise CslearnError(f"--leads must be from 1 to {MOST_LEADS}, not {leads}.")
        if names not in (1, leads):
            raise CslearnError(f"--name gives {names} names for {leads} lead(s). Give one, or one for each.")
        if not 1 <= bits <= WIDEST_BITS:
            raise CslearnError(
                f"--bits goes up to {WIDEST_BITS}, not {bits}. Shift wider counts down to that."
            )
        if not FEWEST_BYTES <= packet_bytes <= MOST_BYTES:
            raise CslearnError(
                f"--packet-bytes must be from {FEWEST_BYTES} to {MOST_BYTES}, not {packet_bytes}."
            )
        frame = _frame(codec.settings["frame_seconds"] if delay is None else delay, signal.rate)
        bits = 16 if bits <= 16 else WIDEST_BITS
        zero = round(signal.offset) if abs(signal.offset) < 1 << bits - 1 else 0
        frames = _refresh(refresh, frame / signal.rate, reliable)
        layout = Layout(frame, leads, bits, codec.settings["slots"], frames, zero)
        self.model, self.window, self.reliable = codec.stream_model(layout, signal.rate), frame, reliable
        self.goal, self.mean_window = (
            _goal(target or Target(), signal),
            min(mean_window(signal.rate), LONGEST_FRAME),
        )
        self.described_every = min(
            max(frames, math.ceil(_LEAST_DESCRIBED_SECONDS * signal.rate / frame)), 2**20
        )
        self.description = Description(codec.method, codec.fingerprint, bytes(layout.write(Writer())), signal)
        self.packet_bytes = packet_bytes
        if len(bytes(self.description)) > _LONGEST_DESCRIPTION:
            raise CslearnError(
                f"The names and the unit take over {_LONGEST_DESCRIPTION} bytes. Shorten them."
            )

    def __str__(self) -> str:
        promise, value = self.goal
        kept = (
            f"each within {value} counts",
            f"a tolerance of {value} counts",
            f"PRDN {value / PRDN_UNIT:g}",
        )[promise]
        return (
            f"frames of {self.window} samples in packets of {self.packet_bytes} bytes at most, "
            f"{kept if value else 'lossless'}"
        )

    def packets(
        self,
        counts: ArrayLike,
        session: int = 0,
        missing: ArrayLike = False,
        goals: Mapping[int, Goal] | None = None,
    ) -> Iterator[bytes]:
        """Yield the packets for counts, `[samples]` or `[samples, leads]`, that are pushed and then flushed.

        `missing` flags samples, and `goals` has the targets that are set while frames of these numbers fill.
        """
        layout, size, tag = self.model.layout, self.window, self.description.tag
        samples = np.asarray(counts, np.int64).reshape(-1, layout.leads)
        absent = np.asarray(missing, bool) | (samples.clip(*layout.limits) != samples).any(1)
        encoder = FrameEncoder(self.model, self.goal, window=self.mean_window, reliable=self.reliable)
        if not len(samples):
            yield from self._described(session, 0)
        for number, start in enumerate(range(0, len(samples), size)):
            frame = samples[start : start + size].T.copy()
            extent = Extent(frame.shape[1], gap_edges(absent[start : start + size]))
            for first, stop in (
                () if extent.blank else zip(extent.edges[::2], extent.edges[1::2], strict=True)
            ):
                frame[:, first:stop] = frame[:, first - 1 if first else stop, None]
            if not number and not session and not extent.blank:
                session = drawn_session(frame[0])
            if not number or (
                not self.reliable and (number % self.described_every == 0 or number == EARLY_REPEAT)
            ):
                yield from self._described(session, number)
            if goals and number in goals:
                encoder.set_goal(goals[number])
            data = encoder.encode(number, frame, extent.present(), extent.edges)
            yield from Part(PartKind.FRAME, session, number, data, tag).cut(self.packet_bytes)
        unfilled = bytes(Writer().unsigned(-len(samples) % size))
        yield bytes(Part(PartKind.CLOSING, session, math.ceil(len(samples) / size), unfilled, tag))

    def opening_packet(self) -> bytes:
        return b"".join(self._described(0, 0))

    def _described(self, session: int, number: int) -> Iterator[bytes]:
        return Part(PartKind.DESCRIPTION, session, number, bytes(self.description)).cut(self.packet_bytes)


def _frame(delay: float, rate: float) -> int:
    """A frame past the longest is cut to it, since a delay is only a limit."""
    if not delay * rate + 1e-9 >= SHORTEST_FRAME:
        least = math.ceil(1000 * SHORTEST_FRAME / rate) / 1000
        raise CslearnError(
            f"--delay {delay:g} is too short: a frame needs {SHORTEST_FRAME} samples. "
            f"Give --delay {least:g} or more."
        )
    return int(min(delay * rate + 1e-9, LONGEST_FRAME))


def _refresh(seconds: float | None, frame_seconds: float, reliable: bool) -> int:
    if seconds is None:
        seconds = math.inf if reliable else max(USUAL_REFRESH, frame_seconds)
    if seconds != 0 and not seconds + 1e-9 >= frame_seconds:
        raise CslearnError(
            f"--refresh {seconds:g} is shorter than a frame. Give {math.ceil(frame_seconds)} or more, "
            "or 0 for frames that each stand alone."
        )
    return int(min(seconds / frame_seconds + 1e-9, LONGEST_REFRESH))


def _goal(target: Target, signal: Signal) -> Goal:
    if target.cr is not None:
        raise CslearnError(
            "A sensor promises a quality, not a ratio. Give --prdn, --tolerance or --max-error."
        )
    if target.tolerance is not None:
        bounds = Tolerance.parse(target.tolerance).bounds(signal)
        if bounds is None:
            raise CslearnError(
                f"--tolerance {target.tolerance} does not convert to the unit '{signal.unit}'. "
                "Give --unit and --gain, or a bare number in the signal's own unit."
            )
        if not bounds.sample:
            warn(f"--tolerance {target.tolerance} is less than one count, so the stream is lossless.")
    return goal_of(target, signal)
