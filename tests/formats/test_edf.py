"""EDF and BDF files read as pyEDFlib reads them, and it reads those that cslearn writes."""

import datetime as dt
import warnings
from dataclasses import replace

import numpy as np
import pyedflib
import pytest
import synthetic

from cslearn import Annotation, Channel, CslearnError, CslearnWarning, Recording, read, write
from cslearn.formats.edf import records, writer

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")

ECG = synthetic.ecg(4)
START = dt.datetime(2024, 2, 29, 23, 59, 58)


def assert_same_values(recording, path, counts=1e-6):
    with pyedflib.EdfReader(str(path)) as file:
        assert file.signals_in_file == len(recording.channels)
        for index, channel in enumerate(recording.channels):
            off = (file.readSignal(index)[: len(channel)] - channel.physical())[~channel.missing]
            assert np.abs(off * channel.gain).max() <= counts
            assert file.getSampleFrequency(index) == pytest.approx(channel.rate, rel=1e-9)


def made_by_the_library(path, kind=pyedflib.FILETYPE_EDFPLUS, top=2**15):
    random = np.random.default_rng(0)
    limits = {"digital_min": -top, "digital_max": top - 1, "physical_min": -3276.8, "physical_max": 1000}
    with pyedflib.EdfWriter(str(path), 2, kind) as file:
        for index, rate in enumerate((200, 25)):
            described = {"label": f"EEG {rate}", "dimension": "uV", "transducer": "AgCl", "prefilter": "HP:1"}
            file.setSignalHeader(index, {"sample_frequency": rate, **described, **limits})
        file.setStartdatetime(START)
        file.setPatientName("Sample_Wearer")
        file.writeSamples(
            [random.integers(-top, top, 4 * rate, np.int32) for rate in (200, 25)], digital=True
        )
        if kind in (pyedflib.FILETYPE_EDFPLUS, pyedflib.FILETYPE_BDFPLUS):
            file.writeAnnotation(3.5, 0.25, "Schlaf ä")
    return path


@pytest.mark.parametrize(
    ("name", "kind", "top"),
    [
        ("a.edf", pyedflib.FILETYPE_EDF, 2**11),
        ("a.edf", pyedflib.FILETYPE_EDFPLUS, 2**15),
        ("a.bdf", pyedflib.FILETYPE_BDF, 2**23),
        ("a.bdf", pyedflib.FILETYPE_BDFPLUS, 2**23),
    ],
)
def test_a_file_of_the_library_is_read_and_written_back_whole(tmp_path, monkeypatch, name, kind, top):
    monkeypatch.setattr(records, "PIECE", 500)
    monkeypatch.setattr(writer, "PIECE", 500)
    source, copy = made_by_the_library(tmp_path / name, kind, top), tmp_path / f"copy{name}"
    recording = read(source)
    assert_same_values(recording, source)
    assert recording.start == START
    write(replace(recording), copy)  # without its original bytes
    assert read(copy) == recording
    assert copy.read_bytes()[:184] == source.read_bytes()[:184]  # the patient, the recording and the start
    with pyedflib.EdfReader(str(source)) as one, pyedflib.EdfReader(str(copy)) as other:
        assert one.getSignalHeaders() == other.getSignalHeaders()
        assert list(map(list, one.readAnnotations())) == list(map(list, other.readAnnotations()))


@pytest.mark.parametrize("variant", [b"EDF+D", b"EDF+C"])
def test_a_pause_becomes_missing_samples(tmp_path, variant):
    path = made_by_the_library(tmp_path / "a.edf")
    whole = read(path).channels[1]
    path.write_bytes(path.read_bytes().replace(b"EDF+C", variant).replace(b"+3\x14\x14", b"+5\x14\x14"))
    with pytest.warns(CslearnWarning, match="2 s in all"):
        paused = read(path).channels[1]
    assert np.flatnonzero(paused.missing).tolist() == list(range(75, 125))
    np.testing.assert_array_equal(paused.samples[~paused.missing], whole.samples)


def test_a_header_from_the_wild_is_read(tmp_path):
    path = made_by_the_library(tmp_path / "a.edf")
    clean, data = read(path), path.read_bytes().replace(b"uV ", b"\xb5V\0").replace(b"-3276.8", b"-3276,8")
    path.write_bytes(data[:236] + b"-1      " + data[244:])
    assert read(path).channels == tuple(replace(channel, unit="µV") for channel in clean.channels)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda data: data[:1030], "ends inside its first data record"),
        (lambda data: data[:300], "ends inside its header"),
        (lambda data: b"time,x\n" + data, "does not begin as an EDF"),
        (lambda data: data.replace(b"200     25 ", b"many    25 "), "how many samples"),
        (lambda data: data.replace(b"+3\x14\x14" + bytes(7), b"+20000000\x14\x14"), "past the limit"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(tmp_path, harm, message):
    path = made_by_the_library(tmp_path / "a.edf")
    path.write_bytes(harm(path.read_bytes()))
    with warnings.catch_warnings(action="ignore"), pytest.raises(CslearnError, match=f"a.edf.*{message}"):
        read(path)


@pytest.mark.parametrize("rate", [360, 128.5, 0.2, 1000 / 3])
@pytest.mark.parametrize("length", [1, 997, 1440])
def test_any_length_and_rate_comes_back(tmp_path, rate, length):
    recording = Recording((replace(ECG.cut(0, length), rate=rate),), START.replace(microsecond=250_000))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*padded")
        write(recording, tmp_path / "a.edf")
    back = read(tmp_path / "a.edf")
    assert_same_values(recording, tmp_path / "a.edf")
    assert back.start == recording.start
    np.testing.assert_array_equal(back.to_array(), recording.to_array())


def test_missing_samples_are_said_and_come_back(tmp_path):
    recording = Recording((replace(ECG, missing=np.arange(len(ECG)) % 500 < 7), synthetic.ppg(4)))
    with pytest.warns(CslearnWarning, match="no value for missing samples, so 21"):
        write(recording, tmp_path / "a.edf")
    back = read(tmp_path / "a.edf")
    assert not back.annotations
    for original, channel in zip(recording.channels, back.channels, strict=True):
        np.testing.assert_array_equal(channel.physical(), original.physical())


def test_wide_counts_are_rounded_aloud_in_edf_and_exact_in_bdf(tmp_path):
    recording = Recording((Channel("x", np.arange(-(2**19), 2**19, 1001) + np.arange(1048) % 2, 8, bits=24),))
    with pytest.warns(CslearnWarning, match=r"rounded by up to 8\. Write \.bdf"):
        write(recording, tmp_path / "a.edf")
    assert_same_values(recording, tmp_path / "a.edf", counts=8.001)
    write(recording, tmp_path / "a.bdf")
    assert_same_values(recording, tmp_path / "a.bdf")


def test_text_that_does_not_fit_is_said_and_breaks_no_field(tmp_path):
    channel = replace(ECG, name="EDF Annotations", unit="µV")
    notes = (Annotation(1.0, None, "a\0+2\x14b"),)
    recording = Recording((channel,), None, ("comment",), notes, {"edf.patient": "Zoë " * 30})
    with pytest.warns(CslearnWarning) as said:
        write(recording, tmp_path / "a.edf")
    text = " ".join(str(note.message) for note in said)
    assert all(word in text for word in ("label", "unit", "patient", "comments"))
    assert "Zo" not in text
    assert_same_values(recording, tmp_path / "a.edf")
    back = read(tmp_path / "a.edf")
    assert (back.channels[0].unit, back.annotations) == ("µV", (Annotation(1.0, None, "a +2 b"),))
