"""What `neural` promises beyond the contract that every codec keeps."""

from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

import cslearn
from cslearn import Channel, Recording, Target
from cslearn.codecs.registry import load_weights
from cslearn.coding.container import unpack
from cslearn.coding.metadata import ChannelInfo
from cslearn.runtime.errors import DamagedError

CODEC = cslearn.load_model("neural")
NAMES = {load_weights(f"neural-{one}").fingerprint: one for one in ("ecg", "ppg", "ecg12")}


def twelve_leads(seconds):
    """Leads that mix three sources, with a little noise of their own."""
    first, random = synthetic.ecg(seconds, 250, gain=1000, noise=0), np.random.default_rng(0)
    sources = np.array([np.roll(first.samples, by) for by in (0, 3, 7)])
    rows = random.normal(size=(12, 3)) @ sources + random.normal(0, 2, (12, len(first)))
    return Recording(tuple(Channel(f"V{at}", np.rint(row).astype(int), 250) for at, row in enumerate(rows)))


def worst_prdn(recording, data):
    return max(map(synthetic.prdn, recording.channels, cslearn.decompress(data).channels))


def test_each_kind_of_recording_gets_its_model():
    recording = Recording((synthetic.ppg(8), synthetic.ecg(5), *twelve_leads(4).channels))
    data = CODEC.compress(recording, Target(prdn=6))
    found = {NAMES[stream.fingerprint]: stream.channels for stream in unpack(data).streams}
    assert found == {"ppg": (0,), "ecg": (1,), "ecg12": tuple(range(2, 14))}
    assert worst_prdn(recording, data) <= 6


def test_leads_that_mix_a_few_sources_cost_far_less_together():
    together, apart = (cslearn.compress(twelve_leads(4), "neural", prdn=6, leads=most) for most in (12, 1))
    assert len(together) < 0.7 * len(apart)


@pytest.mark.parametrize("rate", [50, 128, 2000])
def test_a_prdn_is_met_closely_at_any_rate(rate):
    recording = synthetic.recording(synthetic.ecg(12, rate, gain=3000))
    data = CODEC.compress(recording, Target(prdn=4))
    assert unpack(data).streams[0].method == "neural"
    assert 3.8 < worst_prdn(recording, data) <= 4


def test_a_flat_block_and_a_burst_of_noise_stay_with_the_networks():
    channel = synthetic.ecg(36)
    samples = channel.samples.copy()
    samples[4000:9000] = 1000
    samples[10000:10300] += np.random.default_rng(0).integers(-300, 300, 300)
    recording = Recording((replace(channel, samples=samples),))
    data = cslearn.compress(recording, "neural", prdn=5, block_seconds=12)
    (stream,) = unpack(data).streams
    assert (stream.method, len(stream.blocks)) == ("neural", 3)
    assert worst_prdn(recording, data) <= 5


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 700), st.integers(1, 3), st.floats(0.05, 90), st.booleans())
def test_any_leads_meet_their_prdn_at_either_effort(seed, length, leads, prdn, quick):
    random = np.random.default_rng(seed)
    bursts = random.normal(size=(2, length)) * (random.random(length) < random.random() ** 3)
    rows = random.normal(size=(leads, 2)) @ bursts.cumsum(axis=1) * 2 ** random.uniform(0, 18)
    rows[:, 0] += 9  # so that none is flat, unless it has one sample
    recording = Recording(tuple(Channel(f"V{at}", row.astype(int), 100) for at, row in enumerate(rows)))
    copies = cslearn.decompress(cslearn.compress(recording, "neural", prdn=prdn, quick=quick)).channels
    for one, copy in zip(recording.channels, copies, strict=True):
        assert np.linalg.norm(one.samples - copy.samples) <= prdn / 100 * one.samples.std() * length**0.5


def test_a_lone_spike_in_a_quiet_stretch_is_not_skipped():
    channel = synthetic.ecg(10, noise=0)
    samples = channel.samples.copy()
    place = int(np.argmin(np.convolve(np.abs(np.diff(samples)), np.ones(60), "valid"))) + 30
    samples[place] += 150  # enough to be worth its bits at this PRDN
    data = cslearn.compress(Recording((replace(channel, samples=samples),)), "neural", prdn=5, quick=True)
    assert abs(cslearn.decompress(data).channels[0].samples[place] - samples[place]) < 50


def test_a_ratio_uses_its_bytes_and_beats_wavelet():
    recording = synthetic.recording(synthetic.ecg(20))
    ours, theirs = (cslearn.compress(recording, model, cr=30) for model in ("neural", "wavelet"))
    assert 0.95 < len(ours) / (7200 * 11 / 8 / 30) <= 1
    assert worst_prdn(recording, ours) < 0.7 * worst_prdn(recording, theirs)


def test_a_tolerance_is_kept_by_corrections_to_neural_streams():
    channel = synthetic.ecg(15, noise=0.014)
    data = cslearn.compress(Recording((channel,)), "neural", tolerance="50uV")
    assert unpack(data).streams[0].method == "neural+"
    assert np.abs(cslearn.decompress(data).channels[0].samples - channel.samples).max() <= 10


@pytest.mark.parametrize(("folder", "name", "share"), [("mitdb", "109", 0.95), ("ludb", "3", 0.9)])
def test_a_validation_strip_is_smaller_than_with_beat(data_root, folder, name, share):
    recording = cslearn.read(data_root / folder / f"{name}.hea", channels=[0] if folder == "mitdb" else None)
    ours, theirs = (cslearn.compress(recording.cut(0, 10), model, prdn=5) for model in ("neural", "beat"))
    assert len(ours) < share * len(theirs)


@pytest.fixture(scope="module")
def block():
    recording = synthetic.recording(synthetic.ecg(5, 128), synthetic.ecg(5, 128, seed=1))
    (stream,) = unpack(CODEC.compress(recording, Target(prdn=5))).streams
    return stream.blocks[0], [ChannelInfo.of(channel) for channel in recording.channels]


@settings(max_examples=60)
@given(st.integers(0, 60), st.binary(max_size=30))
def test_a_forged_block_gives_samples_or_is_called_damaged(block, kept, tail):
    payload, infos = block
    try:
        rows = cslearn.load_model("neural-ecg").decode_block(b"", payload[:kept] + tail, infos, 640)
    except DamagedError:
        return
    assert rows.shape == (2, 640)
