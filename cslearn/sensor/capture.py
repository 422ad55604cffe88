"""A saved stream of packets as a recording."""

import numpy as np

from cslearn.codecs.base import Codec
from cslearn.recording import Recording, sample_span
from cslearn.runtime.errors import CslearnError, warn
from cslearn.sensor.decoder import decode_slots
from cslearn.sensor.framing import find_packet
from cslearn.sensor.models import usual_description
from cslearn.sensor.reception import Reception
from cslearn.sensor.timeline import Slot

_PROBED_BYTES = 2**18  # hold many repeats of the description
# A recording begins where the sensor did, so that lost packets shift nothing, unless that is this long ago.
_LONGEST_LEAD_SECONDS = 3600
_MOST_MISSING = 2**27  # samples; a few packets weeks apart would fill the memory
_RESTART_SECONDS = 1  # of missing samples stand for a restart, whose true length no packet tells


def holds_packets(data: bytes | memoryview, codec: Codec | None) -> bool:
    """Whether a file is a stream of packets. It has no signature, since any packet may be lost."""
    usual = usual_description(codec)
    return bool(find_packet(bytes(data[:_PROBED_BYTES]), 0, [usual.tag] if usual else []))


def decode_capture(
    data: bytes | memoryview, codec: Codec | None, start: float = 0.0, duration: float | None = None
) -> Recording:
    """Return `duration` seconds from `start` on. Packets may be in any order; runs follow one another."""
    reception = Reception(codec, wait=None)
    slots = _on_one_clock(reception.feed(data) + reception.finish())
    signal, total = slots[0].source.signal, slots[-1].start + slots[-1].window.length
    first, stop = sample_span(signal.rate, start, duration)
    stop = total if stop is None else min(stop, total)
    if first >= total:
        raise CslearnError(f"The stream ends at {total / signal.rate:g} s. Give an earlier --start.")
    wanted = [one for one in slots if one.window.payload and first - one.window.length < one.start < stop]
    if (lost := stop - first - sum(slot.window.length for slot in wanted)) > _MOST_MISSING:
        raise CslearnError(
            f"The stream lacks {lost / signal.rate / 3600:.0f} hours of signal. "
            "Choose a stretch with --start and --duration."
        )
    counts, missing = np.zeros(stop - first, np.int32), np.ones(stop - first, np.bool_)
    for stretch in decode_slots(wanted):
        low, high = max(stretch.start, first), min(stretch.start + stretch.length, stop)
        if stretch.counts is not None and low < high:
            counts[low - first : high - first] = stretch.counts[low - stretch.start : high - stretch.start]
            missing[low - first : high - first] = False
    if missing.any():
        warn(
            f"{missing.sum():,} of {len(missing):,} samples came in no sound packet: they are marked missing."
        )
    return Recording((signal.channel(counts, missing),))


def _on_one_clock(slots: list[Slot]) -> list[Slot]:
    """Count starts from the recording's beginning, with each run following the one before after a pause."""
    if not slots:
        raise CslearnError("The stream holds no samples. Check the sensor and the link.")
    signal = slots[0].source.signal
    if any(slot.source.signal != signal for slot in slots):
        raise CslearnError(
            "The stream holds signals of different rates, gains or names. "
            "Save each sensor's packets apart, or read them with cslearn.StreamDecoder."
        )
    lead = slots[0].window
    if len(slots) > 1 and lead.blank and lead.length > _LONGEST_LEAD_SECONDS * signal.rate:
        late = lead.length / signal.rate
        warn(f"The recording begins at its first packet, {late:.3f} s after the sensor started.")
        slots = slots[1:]
    placed, restarts, end, run = [], [], 0, slots[0].run
    for slot in slots:
        if slot.run != run:
            restarts.append(end)
            end, run = end + max(round(_RESTART_SECONDS * signal.rate), 1), slot.run
        placed.append(slot._replace(start=end))
        end += slot.window.length
    if restarts:
        warn(
            f"The sensor restarted {len(restarts)} time(s), first at {restarts[0] / signal.rate:g} s. "
            f"No packet tells for how long it stopped: {_RESTART_SECONDS} s of missing samples stands for it."
        )
    return placed
