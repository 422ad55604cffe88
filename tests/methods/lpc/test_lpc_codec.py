"""`lpc` gives back any counts, refuses damaged blocks, and gains what its predictors promise."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import cslearn
from cslearn import Channel, CslearnError, DamagedError, Recording
from cslearn.coding.container import pack, unpack
from cslearn.methods.lpc import decoder, encoder

LOWEST, HIGHEST = -(2**31), 2**31 - 1
EDGES = st.sampled_from([0, 1, -1, 2**11, -(2**11), 2**15, -(2**15), 2**30, LOWEST, HIGHEST])
quick = settings(max_examples=150, deadline=None, derandomize=True)


def comes_back(counts):
    counts = np.ascontiguousarray(counts).astype(np.int32)
    payload = encoder.encode(counts.copy())
    np.testing.assert_array_equal(decoder.decode(payload, *counts.shape), counts)
    return payload


def bits(rows, **target):
    recording = Recording(tuple(Channel("ECG", row, 500, bits=32) for row in rows))
    data = cslearn.compress(recording, "lpc", **target)
    decoded = np.array([channel.samples for channel in cslearn.decompress(data).channels], np.int64)
    assert np.abs(decoded - rows).max() <= target.get("max_error", 0)
    return 8 * len(data) / np.size(rows)


@quick
@given(
    arrays(
        np.int32,
        st.tuples(st.integers(1, 5), st.integers(1, 150)),
        elements=EDGES | st.integers(-9, 9) | st.integers(LOWEST, HIGHEST),
    )
)
def test_any_counts_come_back(counts):
    comes_back(counts)


@quick
@given(
    st.integers(0, 999),
    st.integers(1, 6),
    st.sampled_from([33, 500, 2500]),
    st.integers(0, 33),
    st.sampled_from([1, 3, 256]),
    EDGES,
)
def test_related_channels_of_any_size_come_back_with_spikes_and_flat_stretches(
    seed, channels, length, size, factor, spike
):
    random = np.random.default_rng(seed)
    sources = random.standard_normal((2, length)).cumsum(axis=1) if seed % 2 else random.random((2, length))
    counts = np.rint(random.standard_normal((channels, 2)) @ sources * 2**size).astype(np.int64) * factor
    counts[:, slice(*sorted(random.integers(length, size=2)))] = 0
    counts[random.random(counts.shape) < 0.004] = spike
    comes_back(counts)


def test_the_words_of_floats_come_back_though_one_scales_to_the_lowest_16_bit_number():
    comes_back(np.random.default_rng(0).standard_normal((1000, 2)).view(np.int32).T)


@quick
@given(st.integers(0, 10**6), st.binary(min_size=1, max_size=9), st.booleans())
def test_an_altered_block_is_refused_or_gives_samples_and_never_crashes(place, noise, fill):
    payload = comes_back([synthetic.ecg(1).samples, synthetic.ecg(1, noise=0.5).samples])
    at = place % (40 if place % 2 else len(payload))
    altered = payload[:at] + (noise * len(payload) if fill else noise) + payload[at + len(noise) :]
    with suppress(DamagedError):
        assert decoder.decode(altered, 2, 360).shape == (2, 360)


def test_a_block_that_is_cut_or_under_the_wrong_header_is_refused():
    payload = comes_back([synthetic.ecg(1).samples])
    cut = [(payload[:size], 1, 360) for size in range(len(payload))]
    for arguments in [*cut, (payload + bytes(2), 1, 360), (payload, 1, 300), (payload, 65, 360)]:
        with pytest.raises(DamagedError):
            decoder.decode(*arguments)


def test_the_first_bitstream_under_a_header_of_two_channels_is_refused():
    opened = unpack(cslearn.compress(synthetic.recording(synthetic.ecg(1), synthetic.ecg(1)), "lpc"))
    with pytest.raises(DamagedError, match="coded apart"):
        cslearn.decompress(pack(opened.metadata, [replace(opened.streams[0], setup=b"\1")]))


@pytest.mark.parametrize("spread", [1, 30, 2**18])
def test_a_random_walk_takes_about_its_entropy(spread):
    steps = np.rint(np.random.default_rng(0).normal(0, spread, (1, 50_000))).astype(int)
    entropy = np.log2(2 * np.pi * np.e * (spread**2 + 1 / 12)) / 2
    assert entropy < bits(steps.cumsum(axis=1)) < entropy + 0.07


def test_a_derived_lead_a_flat_line_and_unused_low_bits_cost_next_to_nothing():
    one, other = (synthetic.ecg(30, seed=seed).samples for seed in (0, 5))
    pair = 2 * bits([one, other])
    assert 3 * bits([one, other, other - one]) < pair + 0.3
    assert 3 * bits([one, other, 0 * one + 7]) < pair + 0.03
    assert 2 * bits([one << 16, other << 16]) < pair + 0.03


def test_hundreds_of_channels_of_several_rates_with_gaps_come_back_whole_and_singly():
    random = np.random.default_rng(0)
    rows = np.rint(random.normal(0, 9, (300, 3)) @ random.normal(0, 9, (3, 900))).astype(int)
    channels = [
        Channel(f"E{at}", row[: 900 // (1 + at % 2)], 100 / (1 + at % 2)) for at, row in enumerate(rows)
    ]
    channels[4] = replace(channels[4], missing=np.arange(900) % 100 < 30)
    channels[6] = replace(channels[6], missing=np.ones(900, bool))
    recording = Recording((*channels, Channel("empty", np.zeros(0, int), 100)))
    data = cslearn.compress(recording, "lpc")
    assert cslearn.decompress(data) == recording
    assert 8 * len(data) < 5 * sum(map(len, channels))  # alone, each would take 9 bits
    with open("many.csl", "wb") as file:
        file.write(data)
    with cslearn.open("many.csl") as stored:
        assert stored.read(2, 3, ["E299", "E4"]) == recording.select(["E299", "E4"]).cut(2, 3)


@pytest.mark.parametrize("error", [1, 1000, 2**30, HIGHEST])
def test_bins_keep_their_bound_at_the_ends_of_32_bits(error):
    row = np.random.default_rng(0).choice([LOWEST, LOWEST + 1, 0, HIGHEST - 1, HIGHEST], 400)
    bits([row, row, row], max_error=error)


@pytest.mark.parametrize(
    ("target", "method"),
    [({}, "lpc"), ({"max_error": 0}, "lpc"), ({"prdn": 5}, "wavelet"), ({"cr": 5}, "wavelet")],
)
def test_fast_is_lpc_when_lossless_and_else_wavelet(target, method):
    recording = synthetic.recording()
    assert cslearn.compress(recording, fast=True, **target) == cslearn.compress(recording, method, **target)
    with pytest.raises(CslearnError, match="either --fast or --model"):
        cslearn.compress(recording, method, fast=True, **target)
