"""A saved stream of packets as a recording."""

import numpy as np

from cslearn.codecs.base import Codec
from cslearn.codecs.packets.decoder import StreamDecoder, Stretch, usual_description
from cslearn.codecs.packets.framing import find_packet
from cslearn.coding.container import MAGIC
from cslearn.errors import CslearnError, warn
from cslearn.recording import Recording, sample_span

_PROBED_BYTES = 2**16  # hold several repeats of the description
# A capture begun weeks after the sensor started is nearly all gap, which would fill the memory.
_MOST_MISSING = 2**27
_RESTART_SECONDS = 1  # of missing samples stand for a restart, whose true length no packet tells


def holds_packets(data: bytes | memoryview, codec: Codec | None) -> bool:
    """Whether a file is a stream of packets. It has no signature, since any packet may be lost."""
    usual = usual_description(codec)
    beginning = bytes(data[:_PROBED_BYTES])
    return not beginning.startswith(MAGIC) and bool(find_packet(beginning, 0, [usual.tag] if usual else []))


def decode_capture(
    data: bytes | memoryview, codec: Codec | None, start: float = 0.0, duration: float | None = None
) -> Recording:
    """Return `duration` seconds from `start` on. Packets may be in any order; runs follow one another."""
    decoder = StreamDecoder(codec, wait=None)
    stretches = decoder.feed(data) + decoder.finish()
    if all(stretch.counts is None for stretch in stretches):
        raise CslearnError("The stream holds no whole window of samples. Check the sensor and the link.")
    signal = stretches[0].signal
    if any(stretch.signal != signal for stretch in stretches):
        raise CslearnError(
            "The stream holds signals of different rates, gains or names. "
            "Save each sensor's packets apart, or read them with cslearn.StreamDecoder."
        )
    places = _places(stretches, max(round(_RESTART_SECONDS * signal.rate), 1))
    total = places[-1] + stretches[-1].length
    first, stop = sample_span(signal.rate, start, duration)
    length = min(total if stop is None else stop, total) - first
    if length <= 0:
        raise CslearnError(f"The stream ends at {total / signal.rate:g} s. Give an earlier --start.")
    pieces = [
        (max(place - first, 0), stretch.counts[max(first - place, 0) : first + length - place])
        for place, stretch in zip(places, stretches, strict=True)
        if stretch.counts is not None and first - stretch.length < place < first + length
    ]
    lost = length - sum(len(piece) for _, piece in pieces)
    if lost > _MOST_MISSING:
        begins = next(at for at, one in zip(places, stretches, strict=True) if one.counts is not None)
        raise CslearnError(
            f"The stream lacks {lost / signal.rate / 3600:.0f} hours of signal, and its first samples are "
            f"at {int(begins / signal.rate)} s. Choose a stretch with --start and --duration."
        )
    counts, missing = np.zeros(length, np.int32), np.ones(length, np.bool_)
    for at, piece in pieces:
        counts[at : at + len(piece)], missing[at : at + len(piece)] = piece, False
    restarts = [at for at, one in zip(places[1:], stretches[1:], strict=True) if not one.start]
    if restarts:
        warn(
            f"The sensor restarted {len(restarts)} time(s), first at {restarts[0] / signal.rate:g} s. "
            f"No packet tells for how long it stopped: {_RESTART_SECONDS} s of missing samples stands for it."
        )
    if lost:
        warn(f"{lost:,} of {length:,} samples came in no sound packet, and are marked as missing.")
    return Recording((signal.channel(counts, missing),))


def _places(stretches: list[Stretch], pause: int) -> list[int]:
    """Return where each stretch begins when every run follows the one before after a pause."""
    places, end = [], -pause
    for stretch in stretches:
        places.append(end if stretch.start else end + pause)
        end = places[-1] + stretch.length
    return places
