"""Small damage is still an error, and --salvage undoes it."""

from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import cslearn
from cslearn import Annotation, CslearnWarning, DamagedError, Recording
from cslearn.coding import checksums
from cslearn.coding.container import unpack
from cslearn.coding.head import read_head
from cslearn.methods.lpc import codec as lpc

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")

NOTES = tuple(Annotation(float(second), None, "N", "atr") for second in range(90))
RECORDING = Recording((synthetic.ecg(90),), None, ("69 M",), NOTES)


def flipped(data, bit):
    return data[: bit // 8] + bytes([data[bit // 8] ^ 1 << bit % 8]) + data[bit // 8 + 1 :]


@pytest.fixture(scope="module")
def one_block():
    return cslearn.compress(RECORDING, "lpc")


@given(st.integers(0, 20_000), st.floats(0, 1, exclude_max=True), st.binary(min_size=32, max_size=32))
def test_a_burst_of_half_the_parity_is_undone_and_so_is_a_bit_without_any(size, place, noise):
    payload, parity = np.random.default_rng(size).bytes(size), checksums.parity_size(size)
    stored, burst = checksums.protect(payload, 7, parity), noise[: parity // 2]
    at = int(place * (size + checksums.CHECKSUM - len(burst)))
    assert checksums.repaired(stored[:at] + burst + stored[at + len(burst) :], 7, parity) == payload
    assert checksums.repaired(flipped(stored, int(place * 8 * len(stored))), 7, parity) == payload
    assert checksums.repaired(flipped(checksums.protect(payload, 7), 8 * at + size % 8), 7) == payload


@pytest.mark.parametrize("size", [100, 900, 5000])
def test_heavier_damage_is_not_taken_for_repaired(size):
    random, parity = np.random.default_rng(0), checksums.parity_size(size)
    stored = checksums.protect(random.bytes(size), 1, parity)
    for _ in range(200):
        at = random.integers(size - 80)
        assert checksums.repaired(stored[:at] + random.bytes(80) + stored[at + 80 :], 1, parity) is None


def test_any_flipped_bit_is_noticed_and_then_costs_nothing(one_block):
    head, random = 8 * read_head(one_block).stop, np.random.default_rng(0)
    last = range(8 * len(one_block) - 1600, 8 * len(one_block), 67)  # the parity, the annotations, the copy
    for bit in (*range(0, 48, 3), *range(48, head, 23), *random.integers(8 * len(one_block), size=15), *last):
        with pytest.raises(DamagedError):
            cslearn.decompress(flipped(one_block, bit))
        assert cslearn.decompress(flipped(one_block, bit), salvage=True) == RECORDING


def test_a_repair_is_said(one_block):
    for bit, note in ((100, "header was damaged, and is repaired"), (9000, "1 damaged block is repaired")):
        with pytest.warns(CslearnWarning, match=note):
            cslearn.decompress(flipped(one_block, bit), salvage=True)


@pytest.mark.parametrize("harm", [bytes(40), b"", b"\xff" * 99], ids=["zeroed", "lost", "added"])
def test_a_destroyed_header_does_not_lose_a_file_of_several_blocks(harm, monkeypatch):
    monkeypatch.setattr(lpc, "block_length", lambda *_: 1000)
    recording = RECORDING.cut(0, 9)
    data = harm + cslearn.compress(recording, "lpc")[40:]
    with pytest.raises(DamagedError, match="--salvage"):
        cslearn.decompress(data)
    with pytest.warns(CslearnWarning, match="its copy is used, which lacks its comments"):
        assert cslearn.decompress(data, salvage=True) == replace(recording, comments=())


def test_damaged_annotations_cost_no_sample(one_block):
    at = one_block.index(unpack(one_block).annotation_blocks[0])
    with pytest.warns(CslearnWarning, match="1 of 1 blocks of annotations"):
        saved = cslearn.decompress(one_block[:at] + bytes(9) + one_block[at + 9 :], salvage=True)
    assert saved == replace(RECORDING, annotations=())


@pytest.mark.parametrize(("seconds", "share"), [(10, 0), (60, 0), (61, 0.02), (600, 0.01)])
def test_protection_costs_little_and_nothing_on_a_strip(seconds, share):
    data = cslearn.compress(
        Recording((synthetic.ecg(seconds),), None, ("a long comment " * 9,)), "lpc", prdn=9
    )
    payloads = [len(block) + checksums.CHECKSUM for block in unpack(data).streams[0].blocks]
    assert len(data) <= (1 + share) * (read_head(data).stop + sum(payloads))
    assert data[3] == (2 if share else 1)
