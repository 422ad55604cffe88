"""Physical values go back to the counts that they came from, exactly or with a warning."""

import warnings

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

from cslearn import Channel, CslearnWarning
from cslearn.recording.scale import Scale, rounded

pytestmark = pytest.mark.filterwarnings("error")

COUNTS = synthetic.ecg(10).samples.astype(np.int64)


def spelled(values, form):
    return np.array([float(format(value, form)) for value in values])


SOURCES = {
    "counts": COUNTS,
    "millivolts": (COUNTS - 1024) / 200,
    "divided": COUNTS / 1023,
    "multiplied": COUNTS * (3.3 / 4096),
    "volts": (COUNTS - 1024) * 4.88e-6,
    "half a count off": (COUNTS - 1023.5) / 32.7675,
    "float32": (COUNTS / 1023).astype(np.float32),
    "nine decimals": spelled(COUNTS / 1023, ".9f"),
    "a spreadsheet's 15 digits": spelled(COUNTS / 1023, ".15g"),
    "far from zero": COUNTS + 10**12,
}


@pytest.mark.parametrize("source", SOURCES)
def test_the_converters_counts_are_found_and_the_values_stay_exact(source):
    channel = Channel.from_values("x", SOURCES[source], 360)
    np.testing.assert_array_equal(channel.physical(), SOURCES[source])
    np.testing.assert_array_equal(np.diff(channel.samples), np.diff(COUNTS))


def test_values_on_no_grid_are_rounded_to_24_bits_and_the_error_is_said():
    values = np.random.default_rng(0).standard_normal(1000)
    with pytest.warns(CslearnWarning, match="rounded by up to") as said:
        channel = Channel.from_values("x", values, 1)
    error = np.abs(channel.physical() - values).max()
    assert error <= np.ptp(values) / 2**24
    assert f"{error:.2g}" in str(said[0].message)


def test_one_late_value_off_the_grid_is_seen():
    values = np.append(np.arange(600_000) / 200, 1.2345)
    np.testing.assert_array_equal(Channel.from_values("x", values, 1).physical(), values)


def test_nan_is_missing_and_so_is_infinity_aloud():
    with pytest.warns(CslearnWarning, match="1 infinite"):
        channel = Channel.from_values("x", np.array([0.5, np.nan, np.inf]), 1)
    assert channel.missing.tolist() == [False, True, True]


@given(st.lists(st.floats(allow_infinity=False), min_size=1, max_size=20))
def test_any_floats_come_back_exactly_or_with_a_warning(values):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        back = Channel.from_values("x", np.array(values), 1).physical()
    assert np.array_equal(back, values, equal_nan=True) != any(w.category is CslearnWarning for w in said)


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=50), st.integers(0, 12))
def test_decimal_text_of_nine_digits_is_always_exact(digits, decimals):
    values = np.array([float(f"{number}e-{decimals}") for number in digits])
    np.testing.assert_array_equal(Channel.from_values("x", values, 1).physical(), values)


@given(st.lists(st.floats(1e-3, 1e4), min_size=1), st.sampled_from([".0f", ".3f", ".9f", ".6g", ".12g"]))
def test_rounding_agrees_with_printing(values, form):
    np.testing.assert_array_equal(rounded(np.array(values), form), spelled(values, form))


def test_an_unknown_rounding_in_a_files_header_is_ignored():
    scale = Scale.from_header(4.0, 1.0, {"grid.rounding": ".999999f", "grid.product": "x"})
    assert scale.physical(np.array([2])).tolist() == [0.25]
