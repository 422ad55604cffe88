"""A saved stream of packets as a recording, or as a `.csl` file."""

import numpy as np

from cslearn.codecs.base import Codec
from cslearn.coding.container import Stream, pack
from cslearn.coding.metadata import Metadata
from cslearn.methods.neural_sensor.blocks import Placed, Setup, blocks_of, frames_in_block
from cslearn.methods.neural_sensor.decoder import Frame
from cslearn.methods.neural_sensor.model import StreamModel
from cslearn.recording import Recording, sample_span
from cslearn.runtime.errors import CslearnError, warn
from cslearn.sensor.decoder import SlotDecoder
from cslearn.sensor.description import FRAMED_METHOD
from cslearn.sensor.framing import find_packet
from cslearn.sensor.parts import Part
from cslearn.sensor.reception import Reception
from cslearn.sensor.source import usual_description
from cslearn.sensor.timeline import Slot

_PROBED_BYTES = 2**18  # hold many repeats of the description
# A recording begins where the sensor did, so that lost packets shift nothing, unless that is this long ago.
_LONGEST_LEAD_SECONDS = 3600
_MOST_MISSING = 2**27  # samples; a few packets weeks apart would fill the memory
_RESTART_SECONDS = 1  # of missing samples stand for a restart, whose true length no packet tells


def holds_packets(data: bytes | memoryview, codec: Codec | None) -> bool:
    """Whether a file is a stream of packets. It has no signature, since any packet may be lost."""
    usual, probed, at = usual_description(codec), bytes(data[:_PROBED_BYTES]), 0
    while found := find_packet(probed, at, [usual.tag] if usual else []):
        packet, _, at = found
        if not isinstance(packet, Part) or packet.place == 0:  # the short checksum alone passes by chance
            return True
    return False


def decode_capture(
    data: bytes | memoryview, codec: Codec | None, start: float = 0.0, duration: float | None = None
) -> Recording:
    """Return `duration` seconds from `start` on. Packets may be in any order; runs follow one another."""
    return _recording(_received(data, codec), start, duration)


def store_capture(data: bytes | memoryview, codec: Codec | None) -> tuple[bytes, Recording]:
    """Return a `.csl` file of the capture's frames as the sensor coded them, and what it decodes to."""
    slots = _received(data, codec)
    source = slots[0].source
    if not isinstance(source.model, StreamModel):
        raise CslearnError(
            "Only a neural-sensor stream is stored as it is. Decompress this one to .hea, and compress that."
        )
    layout = source.model.layout
    for other in (slot.source for slot in slots):
        same = isinstance(other.model, StreamModel) and other.model.layout == layout
        if not same or other.fingerprint != source.fingerprint:
            raise CslearnError("The stream comes from two different exports. Save each one's packets apart.")
    recording = _recording(slots, 0, None)
    frames = [
        Placed(one.run, one.start, one.window.payload)
        for one in slots
        if isinstance(one.window.payload, Frame)
    ]
    total = len(recording.channels[0])
    length = frames_in_block(layout, total, source.signals[0].rate) * layout.frame
    setup, blocks = bytes(Setup(layout)), blocks_of(source.model, frames, length, total)
    stream = Stream(FRAMED_METHOD, source.fingerprint, tuple(range(layout.leads)), length, setup, blocks)
    return pack(Metadata.of(recording), [stream]), recording


def _received(data: bytes | memoryview, codec: Codec | None) -> list[Slot]:
    reception = Reception(codec, wait=None)
    return _on_one_clock(reception.feed(data) + reception.finish())


def _recording(slots: list[Slot], start: float, duration: float | None) -> Recording:
    signals, total = slots[0].source.signals, slots[-1].start + slots[-1].window.length
    rate = signals[0].rate
    first, stop = sample_span(rate, start, duration)
    stop = total if stop is None else min(stop, total)
    if first >= total:
        raise CslearnError(f"The stream ends at {total / rate:g} s. Give an earlier --start.")
    wanted = [one for one in slots if one.window.payload and first - _reach(one) < one.start < stop]
    lost = stop - first - sum(slot.window.length for slot in wanted if slot.start >= first)
    if lost * len(signals) > _MOST_MISSING:
        raise CslearnError(
            f"The stream lacks {lost / rate / 3600:.0f} hours of signal. "
            "Choose a stretch with --start and --duration."
        )
    counts, missing = np.zeros((len(signals), stop - first), np.int32), np.ones(stop - first, np.bool_)
    for stretch in SlotDecoder().decode(wanted):
        low, high = max(stretch.start, first), min(stretch.start + stretch.length, stop)
        if stretch.counts is not None and low < high:
            piece = stretch.counts[low - stretch.start : high - stretch.start]
            counts[stretch.lead, low - first : high - first], missing[low - first : high - first] = (
                piece,
                False,
            )
    if missing.any():
        warn(
            f"{missing.sum():,} of {len(missing):,} samples came in no sound packet: they are marked missing."
        )
    bits = max(
        slot.source.model.layout.bits if isinstance(slot.source.model, StreamModel) else 16 for slot in slots
    )
    return Recording(
        tuple(signal.channel(lead, missing, bits) for signal, lead in zip(signals, counts, strict=True))
    )


def _reach(slot: Slot) -> int:
    """Return the samples from a window's start to the end of the last that may need it."""
    model = slot.source.model
    return slot.source.window * (1 + model.layout.refresh if isinstance(model, StreamModel) else 1)


def _on_one_clock(slots: list[Slot]) -> list[Slot]:
    """Count starts from the recording's beginning, with each run following the one before after a pause."""
    if not slots:
        raise CslearnError("The stream holds no samples. Check the sensor and the link.")
    signal = slots[0].source.signals[0]
    if any(slot.source.signals != slots[0].source.signals for slot in slots):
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
