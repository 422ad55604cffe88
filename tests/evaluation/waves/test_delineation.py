import numpy as np
import pytest
import synthetic
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from cslearn.evaluation.waves.boundaries import distances, marked_boundaries
from cslearn.evaluation.waves.delineation import delineate


@pytest.mark.parametrize("rate", [125, 500])
@pytest.mark.parametrize("sign", [1, -1])
def test_gaussian_waves_end_two_to_three_widths_from_their_peaks(rate, sign):
    beats = np.rint(synthetic.beat_times(10)[1:-1] * rate).astype(int)
    places = delineate(
        sign * synthetic.ecg(10, rate, gain=1000, noise=0.001).samples.astype(float), beats, rate
    )
    expected = [-0.2 - 0.06, -0.2 + 0.05, -0.03 - 0.02, 0.03 + 0.025, 0.26 - 0.11, 0.26 + 0.11]
    assert np.median(places - beats[:, None], axis=0) / rate == pytest.approx(expected, abs=0.017)


@given(arrays(np.int16, st.integers(2, 400)), st.sets(st.integers(0, 399), max_size=4))
def test_any_signal_gives_boundaries_in_order(counts, beats):
    beats = np.array(sorted(beat for beat in beats if beat < len(counts)), int)
    for row in delineate(counts.astype(float), beats, 100):
        assert (np.diff([0, *row[~np.isnan(row)], len(counts) - 1]) >= 0).all()


def test_a_boundary_with_no_partner_has_no_distance():
    apart = distances(np.array([1.0, 2.0, 3.0]), np.array([1.01, 2.98]))
    assert apart == pytest.approx([10, np.nan, 20], nan_ok=True)


def test_marks_are_read_as_wfdb_reads_them(data_root):
    notes = wfdb.rdann(str(data_root / "ludb" / "2"), "ii")
    peaks = np.flatnonzero(np.array(notes.symbol) == "t")
    found = marked_boundaries(data_root / "ludb" / "2", "ii")
    assert len(peaks) > 3
    assert [list(one) for one in found[4:]] == [list(notes.sample[peaks + side] / 500) for side in (-1, 1)]
