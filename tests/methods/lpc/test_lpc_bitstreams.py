"""Stored `lpc` files decode as they did, and the manual's page is enough to decode them.

`second.csl` holds synthetic signals: a long lead with a spike, and a group of two leads, their difference,
a flat line, a lead with unused low bits, 24-bit noise and 32-bit noise. Never remake it.
"""

import runpy
import zlib
from pathlib import Path

import numpy as np
import pytest

import cslearn
from cslearn.coding.container import unpack
from cslearn.methods.lpc import first_bitstream

HERE = Path(__file__).parent
SECOND = HERE / "golden/second.csl"
plainly = runpy.run_path(str(HERE / "plain_decoder.py"))["decode"]


def test_the_second_bitstream_decodes_to_the_counts_that_it_was_made_from():
    counts = np.concatenate([channel.samples for channel in cslearn.decompress(SECOND.read_bytes()).channels])
    assert zlib.crc32(counts.astype("<i4").tobytes()) == 0x156E965E


@pytest.mark.parametrize(
    "path", [SECOND, *sorted(HERE.parents[1].glob("golden/lpc-*.csl"))], ids=lambda path: path.stem
)
def test_a_decoder_written_from_the_manual_gives_the_same_counts(path):
    opened, channels = unpack(path.read_bytes()), cslearn.decompress(path.read_bytes()).channels
    for stream in opened.streams:
        (payload,), length = stream.blocks, len(channels[stream.channels[0]])
        rows = plainly(stream.setup, payload, len(stream.channels), length)
        for index, row in zip(stream.channels, rows, strict=True):
            info, present = opened.metadata.channels[index], ~channels[index].missing
            assert (np.clip(row, info.low, info.high) == channels[index].samples)[present].all()


def test_the_manual_covers_the_first_bitstreams_largest_values():
    random = np.random.default_rng(0)
    bins = random.integers(-(2**31), 2**31, 600) >> np.repeat([31, 0, 20, 28], 150)
    assert plainly(b"\1", first_bitstream.encode(bins), 1, 600) == [bins.tolist()]
