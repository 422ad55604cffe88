import numpy as np
import pytest

from cslearn.codecs.target import Target
from cslearn.codecs.tolerance import Bounds
from cslearn.recording import Channel
from cslearn.runtime.errors import CslearnError


def lead(unit="mV", gain=200.0, rate=360.0):
    return Channel("II", np.zeros(1, np.int32), rate, gain, unit=unit)


@pytest.mark.parametrize("written", ["50uV", "0.05mV", "50µV", "50 μV", "5e-5V", "50uv", "0.05", 0.05])
@pytest.mark.parametrize("gain", [200, -200, 199.99999999999997])
def test_every_spelling_of_50_microvolts_is_ten_counts(written, gain):
    bounds = Target(tolerance=written).bounds(lead(gain=gain))
    assert (bounds.sample, bounds.window, bounds.total()) == (10, 14, 70)


@pytest.mark.parametrize(
    "written", ["", "uV", "-5uV", "50mmHg", "nan", float("inf"), "1e999", True, [50], "0,05mV"]
)
def test_what_is_no_tolerance_is_refused(written):
    with pytest.raises(CslearnError, match="--tolerance"):
        Target(tolerance=written)


def test_a_unit_that_does_not_convert_allows_no_error():
    assert Target(tolerance="50uV").bounds(lead("mmHg")).sample == 0


def test_a_window_of_one_sample_halves_the_bound():
    assert Target(tolerance="50uV").bounds(lead(rate=10)).sample == 5


def test_each_bound_is_checked_and_missing_samples_are_left_out():
    bounds = Bounds(10, 5, 4)
    assert bounds.hold(np.array([10, 10, 0, 0, -10]))
    assert not bounds.hold(np.array([0, 0, 11, 0, 0]))
    assert not bounds.hold(np.array([0, 6, 5, 5, 5, 0]))
    assert bounds.hold(np.array([5, 99, 5, 5]), np.array([False, True, False, False]))
    assert not bounds.hold(np.array([6, 0, 5, 5]), np.array([False, True, False, False]))
