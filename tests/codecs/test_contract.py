"""One suite for every method that conf/model lists."""

from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import Channel, CslearnError, Recording, Target
from cslearn.codecs.registry import methods
from cslearn.runtime.errors import CslearnWarning


@pytest.fixture(scope="module", params=sorted(methods()))
def codec(request):
    return cslearn.load_model(request.param)


def described(channel):
    return replace(channel, samples=np.zeros(len(channel), np.int32))


def test_the_bytes_alone_give_back_the_signal_and_all_that_describes_it(codec):
    recording = Recording((synthetic.ecg(6), synthetic.ppg(5)), comments=("a note",))
    decoded = cslearn.decompress(codec.compress(recording))
    assert decoded.comments == recording.comments
    for original, copy in zip(recording.channels, decoded.channels, strict=True):
        assert described(copy) == described(original)
        assert np.corrcoef(original.samples, copy.samples)[0, 1] > 0.7


@pytest.mark.parametrize("prdn", [0.5, 12])
def test_a_prdn_holds_on_every_channel_at_any_rate_and_gain(codec, prdn):
    recording = synthetic.recording(synthetic.ecg(4), synthetic.ecg(1.5, rate=1000, gain=2_000_000, seed=3))
    decoded = codec.decompress(codec.compress(recording, Target(prdn=prdn)))
    assert max(map(synthetic.prdn, recording.channels, decoded.channels)) <= prdn


@pytest.mark.parametrize("ratio", [3, 12])
def test_a_ratio_counts_every_byte(codec, ratio):
    recording = synthetic.recording(synthetic.ecg(8))
    data = codec.compress(recording, Target(cr=ratio))
    assert 8 * 360 * 11 / (8 * len(data)) >= ratio
    assert len(cslearn.decompress(data).channels[0]) == 8 * 360


def test_a_ratio_that_the_header_alone_breaks_is_an_error(codec):
    with pytest.raises(CslearnError, match=r"Ask for --cr [\d.]+ or less"):
        codec.compress(synthetic.recording(synthetic.ecg(2)), Target(cr=500))


def test_gaps_stay_gaps_and_cost_no_accuracy(codec):
    channel = replace(synthetic.ecg(4), missing=(np.arange(1440) % 700 < 90))
    decoded = codec.decompress(codec.compress(Recording((channel,)), Target(prdn=5))).channels[0]
    assert np.array_equal(decoded.missing, channel.missing)
    assert synthetic.prdn(channel, decoded) <= 5


@pytest.mark.parametrize("target", [Target(), Target(prdn=5), Target(tolerance=3)])
def test_flat_empty_and_absent_channels_come_back_exactly(codec, target):
    target = Target(prdn=50) if target.exact and not codec.exact else target
    recording = Recording(
        (
            Channel("flat", np.full(300, -77), 360),
            Channel("one sample", np.array([5]), 360),
            Channel("empty", np.zeros(0, int), 360),
            Channel("absent", np.zeros(300, int), 360, missing=np.ones(300, bool)),
        )
    )
    assert codec.decompress(codec.compress(recording, target)) == recording


def test_a_strip_shorter_than_a_window_and_full_scale_noise_meet_a_prdn(codec):
    noise = np.random.default_rng(0).integers(-(2**31), 2**31, 400)
    recording = Recording((synthetic.ecg(0.2), Channel("noise", noise, 500, bits=32)))
    decoded = codec.decompress(codec.compress(recording, Target(prdn=2)))
    assert max(map(synthetic.prdn, recording.channels, decoded.channels)) <= 2


@pytest.mark.parametrize("largest", [0, 3])
def test_a_largest_error_holds_or_is_refused(codec, largest):
    noise = Channel("noise", np.random.default_rng(1).integers(-(2**31), 2**31, 600), 500, bits=32)
    recording = synthetic.recording(synthetic.ecg(4), noise)
    target = Target(max_error=largest) if largest else Target(lossless=True)
    if not codec.exact:
        with pytest.raises(CslearnError, match="no integer-exact path"):
            codec.compress(recording, target)
        return
    decoded = cslearn.decompress(codec.compress(recording, target))
    for original, copy in zip(recording.channels, decoded.channels, strict=True):
        assert np.abs(original.samples.astype(np.int64) - copy.samples).max() <= largest


def test_a_tolerance_holds_or_is_refused_with_a_remedy(codec):
    fast = synthetic.ecg(1.5, rate=1000, gain=2000, seed=3, noise=0.02)
    recording = synthetic.recording(replace(synthetic.ecg(4), missing=np.arange(1440) % 700 < 9), fast)
    if not codec.exact:
        with pytest.raises(CslearnError, match=r"--tolerance.*Leave out --model"):
            codec.compress(recording, Target(tolerance="50uV"))
        return
    decoded = cslearn.decompress(codec.compress(recording, Target(tolerance="50uV")))
    for original, copy in zip(recording.channels, decoded.channels, strict=True):
        errors = original.physical() - copy.physical()
        windows = np.lib.stride_tricks.sliding_window_view(errors, round(0.04 * original.rate))
        assert 0 < np.nanmax(np.abs(errors)) <= 0.05 + 1e-12
        assert np.abs(np.nanmean(windows, axis=1)).max() <= 0.025 + 1e-12


def test_a_status_channel_is_kept_exact_under_a_lossy_target(codec):
    status = Channel("Status", 65280 + 7 * (np.arange(1080) % 400 < 5), 360, bits=24)
    with pytest.warns(CslearnWarning, match="Kept Status exact"):
        data = codec.compress(Recording((status, synthetic.ecg(3))), Target(prdn=20))
    assert codec.decompress(data).channels[0] == status


def test_the_same_input_gives_the_same_bytes(codec):
    recording = synthetic.recording(synthetic.ecg(3))
    assert codec.compress(recording) == cslearn.load_model(codec.method).compress(recording)
