"""Both bounds of a tolerance, checked straight from their definition."""

from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

import cslearn
from cslearn import Channel, Recording, Target
from cslearn.codecs.corrected import checked_bytes
from cslearn.codecs.correction_search import correct
from cslearn.codecs.tolerance import Bounds
from cslearn.coding import corrections
from cslearn.coding.container import unpack
from cslearn.coding.metadata import ChannelInfo
from cslearn.runtime.errors import CslearnWarning


def compress(channels, model="beat", **target):
    return cslearn.load_model(model).compress(Recording(channels), Target(**target))


def assert_within(errors, missing, counts, rate):
    """Missing samples are left out in both senses: of each 40 ms, and of the row before it is averaged."""
    window = max(round(0.04 * rate), 1)
    assert np.abs(errors[~missing]).max(initial=0) <= counts * (1 + 1e-9)
    for row, present in ((errors * ~missing, ~missing), (errors[~missing], np.ones((~missing).sum()))):
        if len(row):
            sums, samples = (
                np.convolve(one.astype(np.int64), np.ones(window, int)) for one in (row, present)
            )
            assert (np.abs(sums) <= samples * counts / 2 * (1 + 1e-9)).all()


@st.composite
def channels(draw):
    random, length = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.integers(1, 1500))
    size = draw(st.sampled_from([1, 30, 3000, 2**31]))
    counts = {
        "noise": random.uniform(-size, size, length),
        "walk": np.cumsum(random.normal(0, size / 10, length)),
        "spikes": size * (random.random(length) < 0.02) + random.normal(0, 2, length),
        "clipped": np.clip(2 * size * np.sin(np.arange(length) / 30), -size, size)
        + random.normal(0, 1, length),
    }[draw(st.sampled_from(["noise", "walk", "spikes", "clipped"]))]
    missing = np.repeat(
        random.random(length) < draw(st.sampled_from([0, 0.05, 0.5])), draw(st.integers(1, 30))
    )
    rate, gain = draw(st.sampled_from([1, 37.5, 125, 360, 1000, 8000])), draw(st.floats(1, 1e4))
    gain *= draw(st.sampled_from([1, -1]))
    counts = counts.clip(-(2**31), 2**31 - 1).astype(np.int64)
    return Channel("II", counts, rate, gain, unit="mV", bits=32, missing=missing[:length])


@pytest.mark.filterwarnings("ignore::cslearn.runtime.errors.CslearnWarning")
@pytest.mark.parametrize("model", ["beat", "wavelet", "lpc"])
@settings(max_examples=40, deadline=None, derandomize=True)
@given(channels(), st.sampled_from([0.7, 1, 1.5, 2, 5, 10.3, 200, 1e7, 1e12]))
def test_both_bounds_hold_on_any_signal_rate_gain_and_gaps(model, channel, counts):
    data = compress([channel], model, tolerance=f"{1000 * counts / abs(channel.gain)!r}uV")
    (decoded,) = cslearn.decompress(data).channels
    assert np.array_equal(decoded.missing, channel.missing)
    assert_within(channel.samples.astype(np.int64) - decoded.samples, channel.missing, counts, channel.rate)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(channels(), st.floats(0, 50), st.integers(-100, 100))
def test_corrections_mend_any_decoder_and_read_back(channel, counts, shift):
    info, window = ChannelInfo.of(channel), max(round(0.04 * channel.rate), 1)
    bounds, wrong = Bounds(counts, counts / 2, window), np.roll(channel.samples, 1).astype(np.int64) + shift
    data, _ = corrections.encode([correct(channel.samples, ~channel.missing, wrong, info, bounds)])
    (row,) = corrections.decode(
        data, [corrections.Corrections.none(info.on_grid(wrong), bounds.sample, window)]
    )
    assert_within(channel.samples.astype(np.int64) - info.on_grid(row), channel.missing, counts, channel.rate)


def test_the_encoders_own_check_sees_a_mean_that_only_the_next_block_would_break():
    channel, bounds = synthetic.ecg(1), Bounds(10, 5, 14)
    decoded = channel.samples + 9 * (np.arange(360) >= 355)
    none = corrections.Corrections.none(decoded, 10, 14)
    with pytest.raises(AssertionError, match="outside its bounds"):
        checked_bytes([none], [channel.samples], [~channel.missing], [ChannelInfo.of(channel)], [bounds])


def test_the_bounds_hold_across_blocks_and_leads_of_different_gain():
    leads = synthetic.ecg(36, noise=0.02), synthetic.ecg(36, name="V5", gain=1000, noise=0.01)
    data = cslearn.load_model("beat", block_seconds=1.0).compress(Recording(leads), Target(tolerance="50uV"))
    assert [(stream.method, len(stream.blocks)) for stream in unpack(data).streams] == [("beat+", 4)]
    whole = cslearn.decompress(data)
    for lead, copy in zip(leads, whole.channels, strict=True):
        assert_within(lead.samples - copy.samples, lead.missing, 0.05 * lead.gain, 360)
    assert cslearn.decompress(data, start=17, duration=3) == whole.cut(17, 3)


def test_a_q_wave_that_both_bounds_would_let_go_is_corrected():
    lead, bounds = synthetic.ecg(10, noise=0), Bounds(10, 5, 14)
    q_wave = np.zeros(3600, int)
    q_wave[round(360 * (synthetic.beat_times(10)[5] - 0.045)) + np.arange(-6, 7)] = -9 * np.hanning(15)[1:-1]
    assert bounds.hold(q_wave)
    found = correct(lead.samples + q_wave, ~lead.missing, lead.samples, ChannelInfo.of(lead), bounds)
    (row,) = corrections.encode([found])[1]
    assert (row - lead.samples) @ q_wave > 0.5 * (q_wave @ q_wave)


@pytest.mark.parametrize(("model", "share"), [("beat", 0.4), ("wavelet", 1)])
def test_corrections_take_fewer_bytes_than_bins(model, share):
    lead = synthetic.ecg(30, noise=0.015)
    assert len(compress([lead], model, max_error=10)) < share * len(compress([lead], "lpc", max_error=10))


def test_a_tolerance_under_one_count_gives_a_lossless_file():
    with pytest.warns(CslearnWarning, match="less than one count"):
        data = compress([synthetic.ecg(4)], tolerance="4.9uV")
    assert data == compress([synthetic.ecg(4)], lossless=True)


def test_a_unit_that_does_not_convert_is_kept_exact_unless_the_number_is_bare():
    ecg, ppg = synthetic.ecg(4), synthetic.ppg(4)
    with pytest.warns(CslearnWarning, match="Kept PLETH exact: 50uV does not convert to the unit NU"):
        decoded = cslearn.decompress(compress([ppg, ecg], tolerance="50uV")).channels
    assert (decoded[0] == ppg, decoded[1] == ecg) == (True, False)
    (decoded,) = cslearn.decompress(compress([ppg], tolerance=0.02)).channels
    assert 0 < np.abs(decoded.physical() - ppg.physical()).max() <= 0.02 + 1e-12


@pytest.mark.parametrize("target", [{"cr": 12}, {"max_error": 9}, {"tolerance": 0.05}])
def test_codes_are_kept_exact_under_every_lossy_target_and_counted_in_a_ratio(target):
    codes = Channel("ch2", 3 * (np.arange(3600) % 700 < 200), 360, bits=11)
    marker = replace(codes, name="Marker", samples=np.arange(3600) // 100)
    with pytest.warns(CslearnWarning, match="Kept ch2, Marker exact"):
        data = compress([codes, synthetic.ecg(10), marker], **target)
    assert cslearn.decompress(data).channels[::2] == (codes, marker)
    assert len(data) <= 3 * 3600 * 11 / 8 / 12
