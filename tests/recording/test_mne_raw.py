"""Recordings go to MNE in its units, and come back on their own grid."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pytest
import synthetic
from archived import edf

import cslearn
from cslearn import Annotation, Channel, CslearnError, Recording

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")

ECG = replace(synthetic.ecg(4), missing=np.arange(1440) < 3)
EEG = replace(synthetic.ecg(4, seed=1), name="Fp1", unit="uV", gain=2)
STATUS = Channel("Status", np.arange(1440) // 500, 360)
NOTES = (Annotation(1.0, None, "a"), Annotation(2.5, 0.5, "b"))
RECORDING = Recording((ECG, EEG, STATUS, synthetic.ppg(4, 360)), dt.datetime(2024, 1, 2, 9, 30), (), NOTES)


def test_voltages_are_in_volts_and_channels_have_their_kinds():
    raw = RECORDING.to_mne()
    assert raw.get_channel_types() == ["ecg", "eeg", "stim", "misc"]
    np.testing.assert_allclose(raw.get_data().T, RECORDING.to_array() * [1e-3, 1e-6, 1, 1], rtol=1e-15)
    assert raw.info["meas_date"] == RECORDING.start.replace(tzinfo=dt.UTC)
    assert mne.find_events(raw, verbose="error")[:, 0].tolist() == [500, 1000]


def test_a_cropped_raw_comes_back_as_that_stretch():
    back, stretch = Recording.from_mne(RECORDING.to_mne().crop(2, None)), RECORDING.cut(2)
    assert (back.start, back.annotations) == (stretch.start, stretch.annotations)
    assert [(one.name, one.unit, one.gain) for one in back.channels] == [
        (one.name, one.unit, one.gain) for one in stretch.channels
    ]
    np.testing.assert_array_equal(back.to_array(), stretch.to_array())


def test_a_file_that_mne_read_has_the_values_that_cslearn_reads():
    Path("a.edf").write_bytes(edf(4))
    theirs, ours = Recording.from_mne(mne.io.read_raw_edf("a.edf", verbose="error")), cslearn.read("a.edf")
    assert (theirs.start, theirs.channels[0].unit) == (ours.start, "mV")
    np.testing.assert_allclose(theirs.to_array(), ours.to_array(), atol=1e-12)
    assert np.ptp(theirs.channels[0].samples) == np.ptp(ours.channels[0].samples)


def test_channels_of_different_rates_are_refused():
    with pytest.raises(CslearnError, match="one rate"):
        Recording((ECG, synthetic.ppg(4))).to_mne()
