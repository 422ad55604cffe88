"""Taking streams apart and putting decoded stretches together."""

import numpy as np

from cslearn import StreamDecoder


def split(stream):
    packets = []
    while stream:
        packets.append(stream[: stream[0]])
        stream = stream[stream[0] :]
    return packets


def window_number(packet):
    """Return None for a packet that holds a description."""
    number, kind = divmod(int.from_bytes(packet[2:5], "little"), 4)
    return number if kind < 2 else None


def stretches(codec, pieces, **options):
    decoder = StreamDecoder(codec, **options)
    return [stretch for piece in pieces for stretch in decoder.feed(piece)] + decoder.finish()


def runs(codec, pieces, **options):
    """Return each run's counts, NaN where missing, and check that each sample came once and in order."""
    found = {}
    for one in stretches(codec, pieces, **options):
        parts = found.setdefault(one.run, [])
        assert one.start == sum(map(len, parts)) and one.length > 0
        parts.append(np.full(one.length, np.nan) if one.counts is None else one.counts.astype(float))
        assert len(parts[-1]) == one.length
    return [np.concatenate(parts) for parts in found.values()]


def decoded(codec, pieces, **options):
    (only,) = runs(codec, pieces, **options)
    return only


def without(samples, numbers, window=32):
    """Return the samples with these windows missing."""
    return np.where(np.isin(np.arange(len(samples)) // window, list(numbers)), np.nan, samples)


def prdn(counts, estimate):
    return 100 * np.linalg.norm(counts - estimate) / np.linalg.norm(counts - counts.mean())
