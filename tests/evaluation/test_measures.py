import math
from dataclasses import astuple, replace

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import cslearn
from cslearn import Channel, Recording, Target
from cslearn.evaluation.measures import measure
from cslearn.evaluation.scoring import mean_score, score, score_decoded
from cslearn.evaluation.stretches import typical_and_worst


def channel(counts, **more):
    return Channel("x", np.array(counts), 100, **more)


def test_each_measure_equals_its_definition_on_a_worked_example():
    # In physical units the signal is 0, 2, 4, 6, and the error is 0, 0, 1.5, -2.
    original = channel([10, 14, 18, 22], gain=2, offset=10)
    found = measure(original, channel([10, 14, 21, 18], gain=2, offset=10))
    assert found.prdn == pytest.approx(100 * 2.5 / math.sqrt(20))
    assert found.prdb == pytest.approx(100 * 2.5 / math.sqrt(56))
    assert found.prd0 == pytest.approx(100 * 5 / math.sqrt(1104))
    assert found.snr == pytest.approx(10 * math.log10(20 / 6.25))
    assert (found.rmse, found.max_error) == (1.25, 4)
    assert found.matching_rate == pytest.approx(100 * (1 - 2.5 / math.sqrt(56)))
    assert found.correlation == pytest.approx(np.corrcoef([10, 14, 18, 22], [10, 14, 21, 18])[0, 1])


@given(st.lists(st.tuples(*[st.integers(-(2**31), 2**31 - 1)] * 2, st.booleans()), min_size=1, max_size=30))
def test_missing_samples_count_as_if_they_were_not_there(rows):
    x, y, missing = map(np.array, zip(*rows, strict=True))
    with_gaps = measure(channel(x, missing=missing), channel(y))
    np.testing.assert_equal(astuple(with_gaps), astuple(measure(channel(x[~missing]), channel(y[~missing]))))


def test_a_flat_signal_has_no_error_or_an_infinite_one():
    flat = channel([5, 5, 5])
    assert measure(flat, flat).prdn == 0
    assert measure(flat, channel([5, 6, 5])).prdn == math.inf


def test_a_size_is_the_length_of_the_file():
    recording, codec = synthetic.recording(synthetic.ecg(), synthetic.ppg()), cslearn.load_model("wavelet")
    size = len(codec.compress(recording, Target(prdn=5)))
    found = score(codec, recording, Target(prdn=5))
    assert found.bytes == size
    assert found.bits_per_sample == pytest.approx(8 * size / (3600 + 1250))
    assert found.cr == pytest.approx((3600 * 11 + 1250 * 10) / (8 * size))


def test_a_set_weighs_its_records_alike_whatever_their_length():
    short, long = (Recording((channel(np.arange(length)),)) for length in (100, 1000))
    mean = mean_score([score_decoded(short, short, 50), score_decoded(long, long, 250)])
    assert (mean.bits_per_sample, mean.bytes) == (3, 300)


def test_the_worst_stretch_is_where_the_error_is_and_a_gap_is_none():
    original = synthetic.ecg(45)
    seconds = np.arange(len(original)) / original.rate
    original = replace(original, missing=seconds < 10)
    decoded = replace(original, samples=original.samples + 1 + 9 * ((seconds >= 20) & (seconds < 30)))
    finding, (typical, worst) = typical_and_worst(original, decoded)
    spread = original.samples[3600:].std()
    assert (finding.worst_at, worst.start) == (20, 20)
    assert (typical.error, worst.error) == pytest.approx((100 / spread, 1000 / spread))
