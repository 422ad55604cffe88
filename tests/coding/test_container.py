import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import Annotation, DamagedError, Recording
from cslearn.coding.container import pack, unpack


@pytest.fixture(scope="module")
def small():
    return cslearn.compress(synthetic.recording(synthetic.ecg(2), synthetic.ppg(2)), "wavelet", prdn=9)


@pytest.mark.parametrize(
    "start", [None, dt.time(23, 59, 1, 5), dt.datetime(2020, 2, 29, 1, 2, 3, tzinfo=dt.UTC)]
)
def test_everything_but_the_samples_survives_too(start):
    gappy = replace(synthetic.ecg(3), missing=np.arange(1080) % 400 < 7, header={"edf.transducer": "Ag/AgCl"})
    odd = replace(synthetic.ppg(2), name="µ, ä", gain=-1 / 3, offset=0.1, rate=62.4725)
    notes = (Annotation(0.5, None, "start"), Annotation(1 / 3, 0.0, "=1+1"))
    recording = Recording((gappy, odd), start, ("one", ""), notes, {"edf.patient": "X"})
    assert cslearn.decompress(cslearn.compress(recording, "lpc")) == recording


def test_every_flipped_bit_is_detected(small):
    for bit in range(8 * len(small)):
        damaged = bytearray(small)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(DamagedError):
            cslearn.decompress(bytes(damaged))


def test_every_cut_and_any_addition_is_detected(small):
    for data in (*(small[:size] for size in range(len(small))), small + b"\0"):
        with pytest.raises(DamagedError):
            cslearn.decompress(data)


def test_a_header_that_claims_too_much_is_refused_although_its_checksum_holds(small):
    container = unpack(small)
    huge = replace(container.metadata.channels[0], length=2**40)
    with pytest.raises(DamagedError, match="past the limit"):
        cslearn.decompress(pack(replace(container.metadata, channels=(huge,)), container.streams[:1]))


def test_a_newer_format_asks_for_a_newer_release(small):
    with pytest.raises(DamagedError, match="newer cslearn"):
        cslearn.decompress(small[:3] + b"\x09" + small[4:])


def test_the_header_of_a_strip_is_small():
    data = cslearn.compress(synthetic.recording(), "wavelet", prdn=5)
    assert len(data) - sum(map(len, unpack(data).streams[0].blocks)) <= 64
