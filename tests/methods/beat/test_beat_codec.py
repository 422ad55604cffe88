"""The promises of the beat codec as a whole."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

import cslearn
from cslearn import Channel, CslearnError, Recording, Target
from cslearn.codecs.registry import load_weights
from cslearn.coding.container import unpack
from cslearn.methods.beat import group
from cslearn.runtime.errors import DamagedError
from cslearn.runtime.parallel import serial_blas


@pytest.fixture(scope="module")
def beat():
    return cslearn.load_model("beat")


def size(model, recording, target, **settings):
    return len(cslearn.load_model(model, **settings).compress(recording, target))


def assert_kept(codec, recording, target):
    data = codec.compress(recording, target)
    for original, copy in zip(recording.channels, codec.decompress(data).channels, strict=True):
        present = original.samples[~original.missing].astype(float)
        misses = copy.samples[~original.missing] - present
        assert np.array_equal(copy.missing, original.missing)
        if target.prdn and len(present):
            assert np.linalg.norm(misses) <= target.prdn / 100 * np.linalg.norm(present - present.mean())
        elif not target.cr:
            assert np.abs(misses).max(initial=0) <= (target.max_error or 0)
    return data


def limb_leads(seconds, noise=0.02):
    """Leads I and II with noise of their own, and the four that are sums of them."""
    one, two = (synthetic.ecg(seconds, 500, gain=gain).samples for gain in (700, 1500))
    random = np.random.default_rng(0)
    one, two = (row + np.rint(1000 * noise * random.standard_normal(len(row))) for row in (one, two))
    rows = [one, two, two - one, -(one + two) / 2, one - two / 2, two - one / 2]
    names = ["I", "II", "III", "aVR", "aVL", "aVF"]
    return [Channel(name, np.rint(row).astype(int), 500) for name, row in zip(names, rows, strict=True)]


@st.composite
def recordings(draw):
    rate = draw(st.sampled_from([0.5, 20, 50, 125, 360, 2000, 1e7]))
    length = draw(st.sampled_from([1, 2, 15, 16, 17, 33, 700, 2500]))
    random = np.random.default_rng(draw(st.integers(0, 99)))
    beat_rate = min(max(rate, 20), 360)
    shapes = {
        "ecg": synthetic.ecg(length / beat_rate, beat_rate).samples / 300 - 3.4,
        "noise": random.uniform(-1, 1, length),
        "flat": np.ones(length),
        "rails": random.choice([-1, 1], length),
        "spikes": np.arange(length) % 97 == 5,
        "tone": np.sin(np.arange(length) * random.uniform(0.1, np.pi)),
        "ramp": np.linspace(-1, 1, length),
    }
    channels = []
    for name in draw(st.lists(st.sampled_from(sorted(shapes)), min_size=1, max_size=3)):
        counts = np.rint(shapes[name] * draw(st.sampled_from([1.0, 500.0, 2.0**23, 2.0**31])))
        missing = np.arange(length) % 400 < draw(st.sampled_from([0, 0, 60]))
        counts = counts.clip(-(2**31), 2**31 - 1).astype(int)
        channels.append(Channel(name, counts, rate, bits=32, missing=missing))
    return Recording(tuple(channels))


TARGETS = [
    Target(),
    *(Target(max_error=e) for e in (2, 2**31 - 1)),
    *(Target(prdn=p) for p in (1e-6, 3, 400)),
]


@settings(max_examples=60)
@given(recordings(), st.sampled_from(TARGETS))
def test_any_counts_at_any_rate_keep_the_promise_without_the_fallback(beat, recording, target):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cslearn.methods.beat.choice.smaller", lambda ours, _: ours)
        assert_kept(beat, recording, target)


@settings(max_examples=15)
@given(recordings(), st.sampled_from([1.1, 4, 30]))
def test_a_ratio_is_met_or_refused(beat, recording, ratio):
    try:
        data = assert_kept(beat, recording, Target(cr=ratio))
    except CslearnError as error:
        assert "or less" in str(error)
    else:
        assert len(data) <= 4 * sum(map(len, recording.channels)) / ratio


@pytest.mark.parametrize("target", [Target(), Target(prdn=4)], ids=str)
def test_damaged_payloads_give_an_error_or_samples_of_the_right_shape(target):
    codec = cslearn.load_model("beat-ecg")
    hum = np.rint(60 * np.sin(np.arange(6000) * 2 * np.pi / 10)).astype(int)
    leads = [replace(lead, samples=lead.samples + hum) for lead in limb_leads(12, noise=0.003)[:2]]
    container = unpack(codec.compress(Recording(tuple(leads)), target))
    payload, random, refused = container.streams[0].blocks[0], np.random.default_rng(0), 0
    damaged = [b"", b"\xff" * 500, *(random.bytes(300) for _ in range(40))]
    damaged += [payload[:at] + random.bytes(2) + payload[at + 2 :] for at in range(0, 240, 2)]
    for data in damaged:
        try:
            assert codec.decode_block(b"", data, container.metadata.channels, 6000).shape == (2, 6000)
        except DamagedError:
            refused += 1
    assert 0 < refused < len(damaged)


def test_beats_halve_the_size_of_a_steady_ecg():
    recording, target = synthetic.recording(synthetic.ecg(120)), Target(prdn=5)
    assert size("beat", recording, target) < 0.5 * size("beat", recording, target, classes=0)


def test_a_ten_second_strip_shrinks_and_beats_the_wavelet():
    recording = synthetic.recording(synthetic.ecg(10))
    assert size("beat", recording, Target()) < 0.4 * 3600 * 11 / 8
    assert size("beat", recording, Target(prdn=5)) < 0.8 * size("wavelet", recording, Target(prdn=5))


@pytest.mark.parametrize("target", [Target(), Target(prdn=5), Target(max_error=4)], ids=str)
@pytest.mark.parametrize("length", [40, 4000])
def test_noise_is_never_larger_than_with_the_wavelet(target, length):
    noise = Recording((Channel("noise", np.random.default_rng(0).integers(-99, 99, length), 250),))
    assert size("beat", noise, target) <= 1.02 * size("wavelet", noise, target)


@pytest.mark.parametrize("target", [Target(), Target(prdn=2)], ids=str)
def test_leads_that_are_sums_of_others_cost_little(beat, target):
    leads = limb_leads(16)
    together = len(assert_kept(beat, Recording(tuple(leads)), target))
    assert together < 0.6 * size("beat", Recording(tuple(leads)), target, leads=1)


def test_mains_hum_costs_little(beat):
    clean = synthetic.ecg(40)
    hum = np.rint(20 * np.sin(np.arange(len(clean)) * 2 * np.pi * 49.9 / 360)).astype(np.int32)
    recording, target = Recording((replace(clean, samples=clean.samples + hum),)), Target(prdn=5)
    assert len(assert_kept(beat, recording, target)) < 0.8 * size("beat", recording, target, tones=0)


def test_each_channel_gets_the_model_of_its_kind_whatever_its_name(beat):
    channels = (synthetic.ppg(30, name="a"), synthetic.ecg(30, rate=125, name="b"), synthetic.ppg(30))
    streams = unpack(beat.compress(Recording(channels), Target(prdn=5))).streams
    ecg, ppg = (load_weights(name).fingerprint for name in ("beat-ecg", "beat-ppg"))
    assert {stream.channels: stream.fingerprint for stream in streams} == {(0, 2): ppg, (1,): ecg}


@pytest.mark.parametrize("target", [Target(), Target(prdn=5), Target(cr=25)], ids=str)
def test_a_target_holds_across_blocks_with_any_number_of_threads(target, monkeypatch):
    beat, channel = cslearn.load_model("beat", block_seconds=13), synthetic.ecg(50)
    channel.samples[4500:9000] = 1000  # a block with the lead off
    files = []
    for threads in "12":
        monkeypatch.setenv("CSLEARN_THREADS", threads)
        files.append(assert_kept(beat, Recording((channel,)), target))
    assert files[0] == files[1]
    assert [(stream.method, len(stream.blocks)) for stream in unpack(files[0]).streams] == [("beat", 4)]
    assert not target.cr or 0.93 < len(files[0]) / (18000 * 11 / 8 / 25) <= 1


@pytest.mark.parametrize("rate", [64, 125, 360, 2000])
@pytest.mark.parametrize("leads", [1, 2, 16])
def test_a_block_is_a_small_part_of_a_day(rate, leads):
    length = group.block_length(86400 * rate, rate, leads, False)
    assert length <= 86400 * rate / 200
    assert length * leads <= group.MOST_BLOCK_SAMPLES


def test_damage_to_a_lossless_file_costs_only_some_minutes():
    recording = synthetic.recording(synthetic.ecg(400))
    data = bytearray(cslearn.compress(recording))
    data[-9000:-4000] = bytes(5000)  # more than parity repairs
    with pytest.warns(cslearn.CslearnWarning):
        (saved,) = cslearn.decompress(bytes(data), salvage=True).channels
    assert saved.missing.mean() == 0.5
    assert np.array_equal(saved.samples[~saved.missing], recording.channels[0].samples[~saved.missing])


@pytest.mark.parametrize(("factor", "shift"), [(16, 0), (256, 7), (13.37, -9), (1.5, 0)])
def test_counts_that_are_never_used_cost_little(beat, factor, shift):
    plain = replace(synthetic.ecg(60), missing=np.arange(21600) % 9000 < 50, bits=32)
    spread = replace(plain, samples=np.rint(plain.samples * factor).astype(int) + shift)
    lossless = len(assert_kept(beat, Recording((spread,)), Target()))
    assert lossless < 1.03 * size("beat", Recording((plain,)), Target())
    for target in (Target(max_error=1), Target(prdn=0.05), Target(cr=4)):
        assert len(assert_kept(beat, Recording((spread,)), target)) <= lossless


def test_baseline_wander_does_not_cost_the_beats_their_shape(beat, monkeypatch):
    clean = synthetic.ecg(120)
    wander = np.rint(400 * np.sin(np.arange(len(clean)) / 2000)).astype(np.int32)
    recording = Recording((replace(clean, samples=clean.samples + wander),))
    places = np.rint(360 * synthetic.beat_times(120)[1:-1]).astype(int)[:, None] + np.arange(-90, 144)

    def error_of_the_mean_beat():
        decoded = beat.decompress(assert_kept(beat, recording, Target(prdn=5))).channels[0]
        return (decoded.samples - recording.channels[0].samples)[places].mean(axis=0).std()

    careful = error_of_the_mean_beat()
    monkeypatch.setattr("cslearn.methods.beat.block._caution", lambda *_: 1.0)
    assert careful < 0.6 * error_of_the_mean_beat()


def test_a_looser_target_never_costs_much_more():
    recording = synthetic.recording(synthetic.ecg(60))
    sizes = np.array([size("beat", recording, Target(prdn=prdn)) for prdn in (3, 5, 9, 15, 30, 60)])
    assert np.all(sizes[1:] < 1.1 * sizes[:-1])


def test_a_higher_ratio_loses_quality_without_a_cliff(beat):
    channel = synthetic.ecg(60)
    for prdn in (6, 12, 24):
        # A size is planned before the header is deflated, so a few bytes of it go unused.
        ratio = len(channel) * 11 / 8 / (size("beat", Recording((channel,)), Target(prdn=prdn)) + 16)
        decoded = beat.decompress(beat.compress(Recording((channel,)), Target(cr=ratio)))
        assert synthetic.prdn(channel, decoded.channels[0]) < 1.4 * prdn


@pytest.mark.parametrize("order", [1, -1])
def test_a_ratio_gives_channels_of_every_kind_a_like_error(beat, order):
    flat = Channel("flat", np.full(30000, 77), 1000, bits=24)
    recording = Recording((synthetic.ecg(30, noise=0.02), synthetic.ppg(30), flat)[::order])
    data = assert_kept(beat, recording, Target(cr=60))
    ecg, ppg, level = beat.decompress(data).channels[::order]
    errors = synthetic.prdn(recording.channels[::order][0], ecg), synthetic.prdn(recording.channels[1], ppg)
    assert max(errors) < 1.3 * min(errors)
    assert level == flat
    assert len(data) > 0.93 * sum(one.bits * len(one) for one in recording.channels) / 8 / 60


def test_the_highest_ratio_on_offer_keeps_the_mean():
    recording = synthetic.recording()
    with pytest.raises(CslearnError) as refusal:
        cslearn.compress(recording, cr=1e9)
    data = cslearn.compress(recording, cr=float(str(refusal.value).split()[-3]))
    assert synthetic.prdn(recording.channels[0], cslearn.decompress(data).channels[0]) < 101


def test_a_setting_out_of_range_and_foreign_weights_are_refused(beat):
    with pytest.raises(CslearnError, match="classes of beat runs from 0 to 31"):
        cslearn.load_model("beat", classes=32)
    for seconds in (-1, "long", "nan", True):
        with pytest.raises(CslearnError, match="block_seconds"):
            cslearn.load_model("beat", block_seconds=seconds)
    with pytest.raises(CslearnError, match="lack the beat network"):
        type(beat)(beat.settings, load_weights("ksvd-ecg")).compress(synthetic.recording())


def test_the_default_is_lossless_and_imports_no_torch():
    script = (
        "import sys, numpy, cslearn\n"
        "one = cslearn.Recording((cslearn.Channel('II', numpy.arange(900) ** 2 % 89, 250),))\n"
        "assert cslearn.decompress(cslearn.compress(one)) == one\n"
        "cslearn.decompress(cslearn.compress(one, prdn=5))\n"
        "assert 'cslearn.methods.beat.block' in sys.modules and 'torch' not in sys.modules\n"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("prdn", "share"), [(5, 0.45), (None, 0.95)])
def test_a_real_ecg_is_far_smaller_than_with_the_wavelet(beat, data_root, prdn, share):
    recording, target = cslearn.read(data_root / "mitdb/109", channels=[0]).cut(0, 300), Target(prdn=prdn)
    assert len(assert_kept(beat, recording, target)) < share * size("wavelet", recording, target)


def test_blas_gets_its_threads_back_after_overlapping_calls():
    def threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    with threadpool_limits(2, "blas"):
        before = threads()
        with serial_blas:
            with serial_blas:
                pass
            assert 1 in threads()
        assert threads() == before
