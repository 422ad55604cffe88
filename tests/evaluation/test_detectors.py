import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import cslearn
from cslearn import Channel, CslearnError
from cslearn.evaluation.detectors import MATCH_SECONDS, detect, match, signal_of
from cslearn.evaluation.fidelity.assess import assess
from cslearn.evaluation.fidelity.reference import read_reference

TIMES = st.lists(st.floats(0, 3), max_size=12).map(lambda times: np.array(sorted(times)))


@pytest.mark.parametrize(
    ("name", "unit", "stated", "kind"),
    [
        ("II", "", "ppg", "ecg"),
        ("PLETH", "mV", None, "ppg"),
        ("ch0", "mV", None, "ecg"),
        ("ch0", "mV", "ppg", "ppg"),
        ("ch0", "", None, None),
        ("EEG Fpz", "mV", "ecg", None),
    ],
)
def test_the_name_decides_the_signal_before_the_user_and_the_unit(name, unit, stated, kind):
    assert signal_of(Channel(name, np.zeros(1, int), 100, unit=unit), stated) == kind


def test_an_unknown_signal_is_an_error():
    with pytest.raises(CslearnError, match="no signal eeg"):
        signal_of(synthetic.ecg(1), "eeg")


@pytest.mark.parametrize("rate", [100, 360, 1000])
@pytest.mark.parametrize("sign", [1, -1])
def test_every_r_peak_is_found_at_any_rate_and_either_way_up(rate, sign):
    found = detect(sign * synthetic.ecg(20, rate).physical(), rate, "ecg") / rate
    np.testing.assert_allclose(found, synthetic.beat_times(20), atol=0.04)


@pytest.mark.parametrize("rate", [25, 125, 500])
def test_every_pulse_is_found_once_despite_its_second_wave(rate):
    found = detect(synthetic.ppg(20, rate).physical(), rate, "ppg") / rate
    peaks = synthetic.beat_times(20) + 0.2
    np.testing.assert_allclose(found[found < 19], peaks[peaks < 19], atol=0.04)


@given(TIMES, TIMES)
def test_marks_pair_one_to_one_within_the_window(first, second):
    left, right = match(first, second)
    assert len(set(left)) == len(set(right)) == len(left)
    assert (np.abs(first[left] - second[right]) <= MATCH_SECONDS).all()


def test_the_window_is_150_ms():
    paired, _ = match(np.array([1.0, 2.0]), np.array([1.149, 2.151]))
    assert paired.tolist() == [0]


def test_the_detector_agrees_with_the_annotations_of_mitdb(data_root):
    path = data_root / "mitdb" / "124"
    channel = cslearn.read(path).channels[0]
    assert assess(channel, channel, read_reference(path))["f1_original"].value > 99.8


@pytest.mark.parametrize("name", ["bidmc02", "bidmc14", "bidmc35"])
def test_there_are_as_many_pulses_as_r_peaks_in_bidmc(data_root, name):
    pleth, lead = cslearn.read(data_root / "bidmc" / name, channels=["PLETH", "II"]).channels
    pulses, beats = detect(pleth.physical(), 125, "ppg"), detect(lead.physical(), 125, "ecg")
    assert len(pulses) == pytest.approx(len(beats), rel=0.04)  # not every beat leaves a pulse to find


def test_ripple_on_a_flat_start_does_not_set_the_thresholds():
    values = synthetic.ecg(20).samples.astype(float)
    ripple = values[0] + np.random.default_rng(0).integers(-1, 2, 4 * 360)
    found = detect(np.append(ripple, values), 360, "ecg") / 360 - 4
    np.testing.assert_allclose(found, synthetic.beat_times(20), atol=0.03)
