"""Packets of version 2 on a bad link, in a golden stream, and in a `.csl` file."""

import subprocess
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sensor.streams import decoded, runs, stretches

import cslearn
from cslearn import StreamDecoder, Target
from cslearn.coding.container import unpack
from cslearn.methods.neural_sensor import blocks
from cslearn.methods.neural_sensor.encoder import Goal, Promise
from cslearn.sensor.capture import decode_capture, store_capture
from cslearn.sensor.parts import Part, PartKind

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")

GOLDEN = Path(__file__).parent / "golden"
ECG = synthetic.ecg(40).samples


def frame_number(packet, firmware):
    part = Part.read(packet, [firmware.description.tag])
    return part.sequence if part.kind < PartKind.DESCRIPTION else None


def without_frames(firmware, packets, numbers):
    return [one for one in packets if frame_number(one, firmware) not in numbers]


@pytest.fixture(scope="module")
def small(framed):
    """The packets of 20 bytes of a stream whose templates last 16 frames, and what they decode to."""
    packets = list(framed(packet_bytes=20, refresh=16).packets(ECG, 1))
    return packets, decoded(None, packets)


def golden_stream(framed):
    """Two leads with hum, gaps and full scale, under every kind of target."""
    hum = np.rint(6 * np.sin(np.arange(7000) * np.pi / 3)).astype(int)
    counts = np.stack([ECG[:7000] + hum, synthetic.ecg(20, seed=1).samples[:7000] // 4 - ECG[:7000]], 1)
    counts[6500:6510], counts[6510:6520] = 32767, -32768
    goals = {
        12: Goal(Promise.TOLERANCE, 4),
        15: Goal(Promise.MAX_ERROR, 0),
        16: Goal(Promise.MAX_ERROR, 1),
        17: Goal(Promise.PRDN, 2000),
    }
    missing = np.isin(np.arange(7000), [0, 1, 40, *range(3500, 4000)])
    return b"".join(framed(leads=2, packet_bytes=100).packets(counts, 7, missing, goals))


def test_the_golden_stream_and_its_file_decode_as_they_always_have(framed):
    stream = (GOLDEN / "frames.packets").read_bytes()
    for recording in (decode_capture(stream, None), cslearn.decompress((GOLDEN / "frames.csl").read_bytes())):
        assert_array_equal(
            [one.samples for one in recording.channels], np.load(GOLDEN / "frames.npz")["counts"]
        )
    assert golden_stream(framed) == stream


def test_a_packet_is_laid_out_as_the_page_says(framed):
    opening, frame, closing = framed().packets(ECG[:100], 200)
    assert (opening[:5], frame[:3], closing[:5]) == (
        bytes([len(opening), 200, 2, 1, 2]),
        bytes([len(frame), 200, 0]),
        bytes([8, 200, 4 + 3, 0x80 + 260 % 128, 260 // 128]),
    )
    for packet, tag in ((opening, 0), (frame, zlib.crc32(opening[4:-3]))):
        assert int.from_bytes(packet[-3:], "little") == zlib.crc32(packet[:-3], tag ^ 0x02020202) % 2**24


@settings(max_examples=20)
@given(seed=st.integers(0, 2**32), share=st.sampled_from([0.02, 0.2]), wait=st.sampled_from([0, 2, None]))
def test_a_bad_link_gives_gaps_and_never_a_wrong_sample(small, seed, share, wait):
    (packets, clean), random = small, np.random.default_rng(seed)
    sent = [one for one in packets[3:-1] for _ in range(random.choice(3, p=[share, 1 - 2 * share, share]))]
    sent = [one[:5] + random.bytes(3) + one[8:] if random.random() < share / 2 else one for one in sent]
    order = np.argsort(np.arange(len(sent)) + random.exponential(2, len(sent)))
    samples = decoded(None, [*packets[:3], *(sent[at] for at in order), packets[-1]], wait=wait)
    assert len(samples) == len(clean) and ((samples == clean) | np.isnan(samples)).all()


def test_without_a_limit_on_waiting_any_order_and_any_pieces_will_do(small):
    packets, clean = small
    stream = b"".join(packets[at] for at in np.random.default_rng(0).permutation(2 * len(packets)) // 2)
    assert_array_equal(
        decoded(None, [stream[at : at + 7] for at in range(0, len(stream), 7)], wait=None), clean
    )


def test_one_lost_frame_costs_no_other_and_any_loss_heals_by_the_refresh(framed):
    firmware = framed(refresh=16)
    packets, longest = list(firmware.packets(ECG, 1)), 0
    for lost in range(12):
        gaps = np.isnan(decoded(None, without_frames(firmware, packets, [lost])))[::360]
        assert np.flatnonzero(gaps).tolist() == [lost]
        gaps = np.isnan(decoded(None, without_frames(firmware, packets, [lost, lost + 1])))[::360]
        longest = max(longest, np.flatnonzero(gaps)[-1] + 1 - lost)
    assert 2 < longest <= 16


def test_memory_saves_bytes_and_a_reliable_link_saves_more(framed):
    sizes = [
        sum(map(len, framed(**options).packets(ECG))) for options in ({"refresh": 0}, {}, {"reliable": True})
    ]
    assert 0.8 * sizes[0] > sizes[1] > sizes[2]


def test_a_lossless_frame_is_good_up_to_its_first_lost_packet(framed):
    packets = list(framed(Target(lossless=True), refresh=0, packet_bytes=60).packets(ECG[:720], 1))
    samples = decoded(None, packets[:3] + packets[4:])
    gap = np.flatnonzero(np.isnan(samples))
    assert gap[0] > 150 and gap[-1] == 359
    assert_array_equal(np.delete(samples, gap), np.delete(ECG[:720], gap))


def test_a_lost_description_comes_again_and_a_restart_shares_no_templates(framed):
    first, second = (list(framed().packets(ECG[: 10 * 360], session)) for session in (1, 2))
    before, after = runs(None, [*first[1:-1], *second[9:]])
    assert_array_equal(before, decoded(None, first))
    assert np.isnan(after).all()


def test_each_lead_has_its_own_stretches_and_a_derived_one_costs_little(framed):
    limbs = np.stack([ECG[:3600], synthetic.ecg(10, seed=1).samples], 1)
    three = np.column_stack([limbs, limbs[:, 1] - limbs[:, 0]])
    two, packets = (
        list(framed(Target(lossless=True), leads=len(one.T), refresh=0).packets(one))
        for one in (limbs, three)
    )
    found = stretches(None, packets)
    assert {(one.lead, one.signal.name) for one in found} == {(0, "MLII1"), (1, "MLII2"), (2, "MLII3")}
    assert_array_equal(np.concatenate([one.counts for one in found if one.lead == 2]), three[:, 2])
    assert sum(map(len, packets)) < 1.15 * sum(map(len, two))


@given(noise=st.binary(max_size=60), keep=st.integers(0, 30), number=st.integers(1, 8))
def test_nonsense_under_a_sound_checksum_raises_nothing(framed, noise, keep, number):
    firmware = framed()
    packets, tag = list(firmware.packets(ECG[: 9 * 360], 1)), firmware.description.tag
    parts = [Part.read(one, [tag]) for one in packets]
    forged = [
        one._replace(body=one.body[:keep] + noise) if one[:3] == (0, 1, number) else one for one in parts
    ]
    assert len(decoded(None, map(bytes, forged))) <= 9 * 360


def test_a_capture_is_stored_frame_by_frame_in_blocks_that_decode_alone(framed, monkeypatch):
    monkeypatch.setattr(blocks, "_LONGEST_BLOCK", 3000)
    firmware = framed(packet_bytes=40)
    packets = [*firmware.packets(ECG[:-100], 1), *firmware.packets(ECG[:3000], 2)]
    stream = b"".join(one for at, one in enumerate(packets) if at % 17 != 9)
    data, recording = store_capture(stream, None)
    assert cslearn.decompress(data) == decode_capture(stream, None) == recording
    assert cslearn.decompress(data, start=30, duration=3) == decode_capture(stream, None, 30, 3)
    stored = unpack(data).streams[0].blocks
    assert len(stored) > 5 and Part.read(packets[-3], [firmware.description.tag]).body in b"".join(stored)


def test_the_wrong_weights_are_named(framed):
    with pytest.raises(cslearn.CslearnError, match="stream needs neural-sensor with weights"):
        StreamDecoder("neural-sensor-ppg").feed(framed().opening_packet())


def test_a_receiver_needs_no_torch():
    code = "import sys, cslearn; assert cslearn.StreamDecoder().feed(sys.stdin.buffer.read())"
    code += "; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], input=(GOLDEN / "frames.packets").read_bytes(), check=True)
