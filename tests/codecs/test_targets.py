import math
from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import cslearn
from cslearn import Channel, CslearnError, Recording, Target
from cslearn.codecs.base import Codec
from cslearn.codecs.layered import BLOCK_LENGTH
from cslearn.codecs.target import search
from cslearn.coding.container import Stream

COUNTS = arrays(np.int32, st.integers(2, 600)).filter(lambda counts: len(set(counts)) > 1)


@pytest.mark.parametrize(
    "asked",
    [
        {"prdn": 0},
        {"prdn": math.nan},
        {"cr": -1},
        {"cr": "4"},
        {"max_error": 1.5},
        {"prdn": 5, "max_error": 0},
    ],
)
def test_a_senseless_target_is_refused(asked):
    with pytest.raises(CslearnError):
        Target(**asked)


@given(st.lists(st.floats(0, 1e6), min_size=1, max_size=200), st.floats(0, 1e6), st.integers(0, 199))
def test_search_returns_a_parameter_within_the_limit_whenever_there_is_one(values, limit, start):
    values.sort()
    parameter = search(
        values.__getitem__, limit, start=start, low=0, high=len(values) - 1, slope=0.1, tolerance=0
    )
    assert parameter == max((at for at, value in enumerate(values) if value <= limit), default=None)


@given(COUNTS, st.floats(0.001, 80))
def test_wavelet_keeps_its_promise_on_any_counts(counts, prdn):
    channel = Channel("x", counts, 250, bits=32)
    decoded = cslearn.decompress(cslearn.compress(Recording((channel,)), "wavelet", prdn=prdn))
    assert synthetic.prdn(channel, decoded.channels[0]) <= prdn


@given(COUNTS, st.integers(0, 1000))
def test_lpc_keeps_its_bound_on_any_counts(counts, largest):
    data = cslearn.compress(Recording((Channel("x", counts, 250, bits=32),)), "lpc", max_error=largest)
    assert np.abs(cslearn.decompress(data).channels[0].samples.astype(np.int64) - counts).max() <= largest


@pytest.mark.parametrize("model", ["wavelet", "sdae-ecg"])
def test_a_target_is_used_up_over_several_blocks(model):
    recording = synthetic.recording(synthetic.ecg(1.2 * BLOCK_LENGTH / 360))
    for prdn in (1, 9):
        decoded = cslearn.decompress(cslearn.compress(recording, model, prdn=prdn))
        assert 0.95 * prdn <= synthetic.prdn(recording.channels[0], decoded.channels[0]) <= prdn
    assert 20 <= 1.2 * BLOCK_LENGTH * 11 / 8 / len(cslearn.compress(recording, model, cr=20)) <= 20.3


class Thrifty(Codec):
    """Leaves 30 bytes of its budget, in blocks that give the file a second header."""

    def encode(self, channels, target, budget):
        empty = Stream("thrifty", b"", (0,), len(channels[0]) // 4, b"", [b""] * 4)
        return [replace(empty, blocks=[bytes(max(budget - empty.size - 30, 0) // 4)] * 4)]

    decode_block = None


def test_a_ratio_is_used_up_by_a_method_that_leaves_some_of_its_budget():
    recording = synthetic.recording(synthetic.ecg(50))
    for ratio in range(20, 30):
        size = len(Thrifty({}).compress(recording, Target(cr=ratio)))
        assert 0.9 < size / (18000 * 11 / 8 / ratio) <= 1


def test_a_stretch_equals_the_same_cut_of_the_whole():
    data = cslearn.compress(synthetic.recording(synthetic.ecg(400), synthetic.ppg(300)), "wavelet", prdn=5)
    for start, duration in ((360, 10), (0, 1), (290, None)):
        assert cslearn.decompress(data, start=start, duration=duration) == cslearn.decompress(data).cut(
            start, duration
        )


def test_no_model_and_no_target_is_lossless():
    recording = synthetic.recording()
    data = cslearn.compress(recording)
    assert cslearn.decompress(data) == recording
    assert len(data) < 3600 * 11 / 8 / 2


def test_wavelet_uses_up_its_target_and_beats_plain_quantising_on_real_ecg(data_root):
    recording = cslearn.read(data_root / "mitdb" / "205", channels=[0])
    data = cslearn.compress(recording, "wavelet", prdn=5)
    assert 4.85 <= synthetic.prdn(recording.channels[0], cslearn.decompress(data).channels[0]) <= 5
    assert len(data) < len(cslearn.compress(recording, "lpc", prdn=5)) / 1.5
