"""Why WFDB and EDF have readers and writers of their own. When a library stops failing here, think again."""

import sys
from pathlib import Path

import edfio
import numpy as np
import pytest
import wfdb
from archived import edf, wfdb_record

import cslearn

pytestmark = pytest.mark.filterwarnings("ignore")


def test_wfdb_reads_microvolts_as_volts():
    path = wfdb_record(".", "r 1 200\nr.dat 16 200/µV 12 0 0 0 0 I\n")
    assert (wfdb.rdrecord("r").units, cslearn.read(path).channels[0].unit) == (["V"], "µV")


def test_wfdb_refuses_a_folder_before_the_records_name():
    path = wfdb_record(".", "beats/r 1 200\nbeats/r.dat 16 200\n")
    with pytest.raises(ValueError, match="syntax"):
        wfdb.rdrecord("r")
    assert cslearn.read(path).duration == 10


def test_wfdb_writes_no_two_signals_of_one_name():
    with pytest.raises(ValueError, match="unique"):
        wfdb.wrsamp("r", 1, ["mV"] * 2, ["ECG"] * 2, p_signal=np.eye(2), fmt=["16"] * 2)
    cslearn.write(cslearn.Recording.from_array(np.eye(2), 1, names=["ECG"] * 2, units="mV"), "r.hea")
    assert wfdb.rdrecord("r").sig_name == ["ECG"] * 2


def test_rdann_never_returns_from_a_note_that_it_does_not_know():
    path = wfdb_record(".", atr=b"\0\x58\4\xfc## x\5\4\0\0")
    assert [note.text for note in cslearn.read(path).annotations] == ["N"]
    steps = iter(range(20_000))

    def give_up(frame, event, argument):
        if frame.f_code.co_name == "interpret_defintion_annotations" and next(steps, None) is None:
            raise TimeoutError
        return give_up

    usual = sys.gettrace()
    sys.settrace(give_up)
    try:
        with pytest.raises(TimeoutError):
            wfdb.rdann("r", "atr")
    finally:
        sys.settrace(usual)


def test_edfio_joins_the_pieces_of_a_discontinuous_file():
    Path("a.edf").write_bytes(edf(3, stamps=[0, 1, 9]))
    assert (len(edfio.read_edf("a.edf").signals[0].data), len(cslearn.read("a.edf").channels[0])) == (
        600,
        2000,
    )


def test_edfio_writes_no_signal_that_ends_inside_a_record():
    with pytest.raises(ValueError, match="divisible"):
        edfio.Edf([edfio.EdfSignal(np.arange(997.0), 360)])
    cslearn.write(cslearn.Recording.from_array(np.arange(997), 360), "a.edf")
    assert len(cslearn.read("a.edf").channels[0]) == 997
