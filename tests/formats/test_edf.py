"""EDF and BDF files read as pyEDFlib reads them, and it reads those that cslearn writes."""

import contextlib
import datetime as dt
import warnings
from dataclasses import replace

import archived
import numpy as np
import pyedflib
import pytest
import synthetic
from archived import edf

from cslearn import Annotation, Channel, CslearnError, CslearnWarning, Recording, read, write
from cslearn.formats.edf import records, writer
from cslearn.formats.edf.annotations import parse_lists
from cslearn.formats.edf.header import read_header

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


def read_made(tmp_path, note, data):
    (tmp_path / "a.edf").write_bytes(data)
    with pytest.warns(CslearnWarning, match=note) if note else contextlib.nullcontext():
        return read(tmp_path / "a.edf")


@pytest.mark.parametrize(
    ("data", "note", "seconds"),
    [
        (edf(5)[:-1], "4 of its 5 data records are whole", 4),
        (edf(5, count=12), "5 of its 12", 5),
        (edf(5, count=""), None, 5),
        (edf(5, size=520)[:512] + bytes(8) + edf(5)[512:], None, 5),
        (edf(5, stamps=range(5), room=0, variant="EDF+C"), None, 5),
        (edf(5, signals=(("ECG", 200), ("Marker", 0))), "Marker no samples", 5),
        (edf(5, stamps=[None, 1, None, 3, 4]), "2 data records no time", 5),
        (edf(5, stamps=[0] * 5), "overlap", 5),
        (edf(5).replace(b"-10.24", b"n/a   "), "no number as its physical min", 5),
    ],
    ids=lambda value: None if isinstance(value, str | int) else "",
)
def test_one_odd_field_does_not_refuse_a_file(tmp_path, data, note, seconds):
    (channel,) = read_made(tmp_path, note, data).channels
    np.testing.assert_array_equal(channel.samples, archived.ECG[: 200 * seconds])


def test_a_bad_annotation_loses_only_itself(tmp_path):
    notes = {1: b"+1.1\x14a\x14\0+1.2\x15-1\x14bad\x14\0junk\0+1,5\x14b\x14\0", 2: b"+2\x14c\x14\0"}
    recording = read_made(tmp_path, "2 malformed", edf(3, stamps=range(3), notes=notes))
    assert [(note.onset, note.text) for note in recording.annotations] == [(1.1, "a"), (1.5, "b"), (2, "c")]


def test_events_are_read_beside_a_signal_that_has_no_rate(tmp_path):
    data = edf(
        2, stamps=[0, 0], notes={1: b"+9\x1511\x14Apnea\x14\0"}, signals=(("Crc16", 1),), duration="0.00"
    )
    recording = read_made(tmp_path, "Crc16 no rate|but no signals", data)
    assert (recording.channels, recording.annotations) == ((), (Annotation(9, 11, "Apnea"),))


@pytest.mark.parametrize(
    ("fields", "year"),
    [
        ({"recording": "Startdate 02-MRZ-2021 X X X"}, 2021),
        ({"recording": "Startdate 02-MÄR-1979 X X X", "date": "02.03.79"}, 1979),
        ({"recording": "Startdate 31-FEB-2021 X X X"}, 2021),
        ({"recording": "Startdate X X X X"}, 2021),
        ({"recording": "", "date": " 2/ 3/21", "time": "10:20:30"}, 2021),
        ({"recording": "Startdate 02-MAR-2091 X X X", "date": "02.03.yy"}, 2091),
        ({"date": "99.99.99"}, 2021),
    ],
)
def test_the_start_comes_from_whichever_field_is_sound(tmp_path, fields, year):
    recording = read_made(tmp_path, None, edf(1, **fields))
    assert recording.start == dt.datetime(year, 3, 2, 10, 20, 30)
    assert "02-" not in recording.header.get("edf.recording", "")


def lists_by_record(path):
    with path.open("rb") as file:
        found = records.Records(file, read_header(file, path), path)
        rows = [row.tobytes() for _, (piece,) in found.pieces([1]) for row in piece]
    return [[text for _, _, texts in parse_lists(row)[0] for text in texts] for row in rows]


def test_each_annotation_is_written_in_the_data_record_in_which_it_begins(tmp_path):
    notes = [
        Annotation(onset, 9, text) for onset, text in ((-1, "a"), (2, "b"), (2.9, "c"), (3.5, "d"), (50, "e"))
    ]
    write(Recording((ECG,), annotations=notes), tmp_path / "a.edf")
    assert lists_by_record(tmp_path / "a.edf") == [["a"], [], ["b", "c"], ["d", "e"]]


def test_a_cluster_of_annotations_does_not_widen_every_record_without_bound(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "_ANNOTATION_BYTES", 0)
    notes = [Annotation(3.5, None, str(number)) for number in range(500)]
    with pytest.warns(CslearnWarning, match="in other data records"):
        write(Recording((ECG,), annotations=notes), tmp_path / "a.edf")
    assert max(map(len, lists_by_record(tmp_path / "a.edf"))) < 300
    assert set(read(tmp_path / "a.edf").annotations) == set(notes)
