"""Short blocks build on templates that their stream holds once."""

from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

import cslearn
from cslearn import Channel, Recording, Target
from cslearn.coding.container import pack, unpack
from cslearn.methods.beat.group import Group
from cslearn.methods.beat.templates import SHARED
from cslearn.runtime.errors import DamagedError

CODEC = cslearn.load_model("beat", block_seconds=40)


def swinging(seconds=240, rate=128, leads=2):
    """Return leads whose beats grow and shrink with breathing."""
    time, random = np.arange(seconds * rate) / rate, np.random.default_rng(0)
    beats = synthetic.ecg(seconds, rate, noise=0, gain=2000).samples - 1024.0
    rows = [np.roll(beats, 2 * lead) * (1 + 0.3 * np.sin(1.3 * time + lead)) for lead in range(leads)]
    counts = np.rint(rows + 3 * random.normal(size=np.shape(rows))).astype(np.int32)
    return Recording([Channel(f"V{at}", row, rate, 2000, 0, "mV") for at, row in enumerate(counts)])


@pytest.fixture(scope="module")
def data():
    return CODEC.compress(swinging(), Target(prdn=3))


def test_sharing_makes_the_file_smaller_and_keeps_the_promise(data, monkeypatch):
    (stream,) = unpack(data).streams
    assert stream.setup.startswith(SHARED)
    for original, decoded in zip(swinging().channels, cslearn.decompress(data).channels, strict=True):
        assert synthetic.prdn(original, decoded) <= 3
    monkeypatch.setattr(Group, "shares_templates", False)
    assert len(data) < 0.97 * len(CODEC.compress(swinging(), Target(prdn=3)))


def test_a_tolerance_holds_over_shared_templates():
    recording = swinging(120)
    data = CODEC.compress(recording, Target(max_error=40))
    assert SHARED in unpack(data).streams[0].setup[:4]
    for original, decoded in zip(recording.channels, cslearn.decompress(data).channels, strict=True):
        assert np.abs(original.samples - decoded.samples).max() <= 40


def test_a_lost_block_takes_no_other_with_it(data):
    first = bytes(unpack(data).streams[0].blocks[0])
    with pytest.warns(cslearn.CslearnWarning):
        saved = cslearn.decompress(data.replace(first, bytes(len(first))), salvage=True).channels[0]
    assert saved.missing.mean() == pytest.approx(1 / 6)
    whole = cslearn.decompress(data).channels[0]
    np.testing.assert_array_equal(saved.samples[~saved.missing], whole.samples[~saved.missing])


def test_a_recording_without_beats_shares_nothing():
    walk = np.random.default_rng(0).normal(size=128 * 120).cumsum() * 20
    recording = Recording([Channel("x", walk.astype(np.int32), 128)])
    decoded = cslearn.decompress(CODEC.compress(recording, Target(prdn=3)))
    assert synthetic.prdn(recording.channels[0], decoded.channels[0]) <= 3


@settings(max_examples=25, deadline=None, derandomize=True)
@given(at=st.integers(2, 60), forged=st.binary(max_size=8))
def test_a_forged_setup_gives_samples_or_is_called_damaged(data, at, forged):
    opened = unpack(data)
    (stream,) = opened.streams
    setup = stream.setup[:at] + forged + stream.setup[at + len(forged) :]
    try:
        decoded = cslearn.decompress(pack(opened.metadata, [replace(stream, setup=setup)]))
    except DamagedError:
        return
    assert len(decoded.channels[0]) == 240 * 128
