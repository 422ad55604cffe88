"""The compiled neural-sensor encoder, under the sanitizers: the reference's bytes, and its promises."""

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from sensor.streams import decoded, prdn, split

from cslearn import Target
from cslearn.codecs.tolerance import Bounds
from cslearn.export.c.project import frame_vectors
from cslearn.methods.neural_sensor.encoder import Goal, Promise
from cslearn.sensor.capture import decode_capture

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")

ECG = "neural-sensor-ecg"
LOW = -(2**15)
SMALL = {"delay": 1.1, "packet_bytes": 20, "refresh": 20}
WIDE = {"rate": 500, "delay": 1, "leads": 3, "bits": 24}
STEPS = {Promise.MAX_ERROR: "e", Promise.TOLERANCE: "t", Promise.PRDN: "q"}
goals = st.one_of(
    st.builds(Goal, st.sampled_from(list(Promise)[:2]), st.sampled_from([0, 1, 2, 3, 10, 700, 2**16])),
    st.builds(Goal, st.just(Promise.PRDN), st.sampled_from([0, 100, 1000, 5000, 30_000, 90_000])),
)
pieces = st.tuples(
    st.sampled_from(["ecg", "hum", "noise", "flat", "square", "gap"]),
    st.integers(1, 1500),
    st.integers(0, 15),
)


def signal_of(kind, length, bits):
    random = np.random.default_rng(length)
    return {
        "ecg": synthetic.ecg(5, gain=2.0 ** min(bits + 5, 14)).samples[:length],
        "hum": synthetic.ecg(5).samples[:length]
        + np.rint(2**bits / 2 * np.sin(np.arange(length) * np.pi / 3)).astype(int),
        "noise": random.integers(1 - 2**bits, 2**bits, length),
        "flat": np.full(length, (-1) ** length * (2**bits - 1)),
        "square": np.where(np.arange(length) >> bits % 8 & 1, 2**15 - 1, LOW + 1),
        "gap": np.full(length, LOW),
    }[kind]


def assert_kept(goal, counts, samples, window=14):
    missing = np.isnan(samples)
    errors = np.where(missing, 0, counts - samples).astype(np.int64)
    if goal.promise == Promise.PRDN:
        spread = np.linalg.norm(counts[~missing] - counts[~missing].mean()) if not missing.all() else 0
        assert np.linalg.norm(errors) <= goal.value / 1e5 * spread
    elif goal.promise == Promise.TOLERANCE:
        assert Bounds(goal.value, goal.value / 2, window).hold(errors, missing)
    else:
        assert np.abs(errors).max() <= goal.value


@settings(max_examples=40)
@given(goal=goals, parts=st.lists(pieces, min_size=1, max_size=6), session=st.sampled_from([0, 9]))
def test_any_signal_gives_the_bytes_of_the_reference_and_keeps_the_promise(sensor, goal, parts, session):
    one, counts = sensor(ECG, **SMALL), np.concatenate([signal_of(*part) for part in parts])
    steps = [f"{'m' if kind == 'gap' else 'p'}{length}" for kind, length, _ in parts]
    pushed = np.append(counts[counts != LOW], 0)
    packets = split(one.drive(pushed, f"i{session}", f"{STEPS[goal.promise]}{goal.value}", *steps, "f"))
    assert packets == list(one.firmware.packets(counts, session, counts == LOW, {0: goal}))
    assert max(map(len, packets)) <= 20
    samples = decoded(one.codec, packets)
    assert_array_equal(np.isnan(samples), counts == LOW)
    assert_kept(goal, counts, samples)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (ECG, {**WIDE, "target": Target(prdn=2)}),
        (ECG, {**WIDE, "target": Target(lossless=True), "reliable": True}),
        ("neural-sensor-ppg", {"delay": 0.3, "leads": 2, "bits": 24, "target": Target(tolerance=0.02)}),
    ],
)
def test_wide_counts_in_several_leads_are_exact_at_full_scale(sensor, name, options):
    one, leads = sensor(name, **options), options["leads"]
    noise = np.random.default_rng(0).integers(-(2**23), 2**23, (2 * one.window, leads))
    beats = synthetic.ecg(8, 500, gain=3e6).samples[:, None] // [1, -1, 2][:leads]
    counts = np.concatenate(
        [beats, frame_vectors(one.firmware), noise, -1 - np.sign(noise) * (2**23 - 1), beats]
    )
    counts[5, -1] = 2**23  # one too many
    stream = one.encode(counts)
    assert split(stream) == list(one.firmware.packets(counts))
    for lead, channel in zip(counts.T, decode_capture(stream, None).channels, strict=True):
        assert np.flatnonzero(channel.missing).tolist() == [5]
        samples = np.where(channel.missing, np.nan, channel.samples)
        assert_kept(one.firmware.goal, lead, samples, one.firmware.mean_window)


def test_a_target_changes_with_the_frame_that_is_filling(sensor):
    one, counts = sensor(ECG, **SMALL), synthetic.ecg(30).samples
    size = one.window
    stream = one.drive(counts, "i1", f"p{9 * size + 5}", "e0", f"p{6 * size}", "q9000", f"p{9 * size}", "f")
    changes = {9: Goal(Promise.MAX_ERROR, 0), 15: Goal(Promise.PRDN, 9000)}
    counts, samples = counts[: 24 * size + 5], decoded(one.codec, [stream])
    assert split(stream) == list(one.firmware.packets(counts, 1, goals=changes))
    first, second, third = map(prdn, *(np.split(row, [9 * size, 15 * size]) for row in (counts, samples)))
    assert 4 < first <= 5 and second == 0 and 6 < third <= 9


def test_after_a_refresh_no_earlier_packet_is_needed(sensor):
    one, counts = sensor(ECG, **SMALL), synthetic.ecg(20).samples
    steps, late = ("i1", f"p{11 * one.window}"), slice(11 * one.window, None)
    stream = one.drive(counts, *steps, "r", f"p{5 * one.window}", "f")
    joined = decoded(one.codec, [stream[len(one.drive(counts, *steps)) :]])
    assert_array_equal(joined[late], decoded(one.codec, [stream])[late])
    assert not np.isnan(joined[late]).any()


def test_a_frame_is_due_within_its_delay_and_a_flush_ends_it(sensor, counts):
    one = sensor(ECG, **SMALL)
    assert one.window == 396 and not one.drive(counts, "i1", "p395")
    assert len(decoded(one.codec, [one.drive(counts, "i1", "p396")])) == 396
    samples = decoded(one.codec, [one.drive(counts, "i1", "e0", "f", "p40", "f", "f", "p60", "f")])
    assert_array_equal(samples, [*counts[:40], *[np.nan] * 356, *counts[40:100]])


def test_templates_outlast_the_wrap_of_the_frame_numbers(sensor, counts):
    one = sensor(ECG, **SMALL)
    stream = one.drive(counts, "i1", f"s{2**22 - 7}", f"p{len(counts)}", "f")
    channel = decode_capture(stream, None).channels[0]
    assert not channel.missing.any() and prdn(counts, channel.samples) <= 5
