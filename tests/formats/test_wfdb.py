"""WFDB records read as the wfdb library reads them, and it reads those that cslearn writes."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
import synthetic
import wfdb

from cslearn import Annotation, Channel, CslearnError, CslearnWarning, Recording, read, write
from cslearn.formats.wfdb import signals, writer

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")

ECG = synthetic.ecg(3)
HEADER = "r 1 360 4\nr.dat 16 200(10)/µV 12 0 0 0 0 Ableitung I\n# Größe 170\n"


def reference(path):
    return wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False)


@pytest.fixture
def record(tmp_path):
    def record(header, counts=(10, 210, -32768, 410), name="r"):
        np.array(counts, "<i2").tofile(tmp_path / f"{name}.dat")
        (tmp_path / f"{name}.hea").write_bytes(header if isinstance(header, bytes) else header.encode())
        return tmp_path / f"{name}.hea"

    return record


@pytest.mark.parametrize("form", ["80", "212", "16", "24", "32", "508", "516", "524"])
def test_what_the_library_writes_is_read_across_pieces(tmp_path, monkeypatch, form):
    monkeypatch.setattr(signals, "PIECE", 100)
    top = 2 ** ({"80": 8, "212": 12}.get(form, int(form) % 100) - 1)
    counts = np.random.default_rng(0).integers(-top + 1, top, (333, 3))
    counts[5:9, 1] = -top
    scales = {"adc_gain": [200.0, 0.5, 7.0], "baseline": [0, -3, 40], "fmt": [form] * 3}
    wfdb.wrsamp("r", 128.5, ["mV"] * 3, ["a", "b", "c"], d_signal=counts, write_dir=str(tmp_path), **scales)
    np.testing.assert_array_equal(read(tmp_path / "r").to_array().T, reference(tmp_path / "r").e_p_signal)


@pytest.mark.parametrize("bits", [11, 16, 24, 32])
def test_a_written_record_is_the_same_for_both_readers(tmp_path, monkeypatch, bits):
    monkeypatch.setattr(writer, "PIECE", 100)
    counts = np.random.default_rng(0).integers(1 - 2 ** (bits - 1), 2 ** (bits - 1), 375)
    slow = Channel("ABP left", counts, 125, -0.37, 5, "mmHg", bits, np.arange(375) % 50 == 3)
    start = dt.datetime(2024, 2, 29, 1, 2, 3, 45_000)
    recording = Recording((synthetic.ecg(3, 500), slow), start, ("Age: 69", "=1+1"))
    write(recording, tmp_path / "r.hea")
    theirs = reference(tmp_path / "r.hea")
    assert read(tmp_path / "r.dat") == recording
    assert (theirs.sig_name, theirs.units, theirs.base_datetime) == (
        ["MLII", "ABP left"],
        ["mV", "mmHg"],
        start,
    )
    assert theirs.comments == list(recording.comments)
    for channel, values in zip(recording.channels, theirs.e_p_signal, strict=True):
        np.testing.assert_array_equal(channel.physical(), values)


@pytest.mark.parametrize(
    "header",
    [
        HEADER.encode("utf-8-sig"),
        HEADER.encode("utf-16"),
        HEADER.replace("\n", "\r\n\r\n"),
        HEADER.replace("\n", "\r"),
        HEADER.replace("r 1 360 4", "r\t1  360"),
        HEADER.rstrip() + "\x1a",
    ],
    ids=["mark", "utf-16", "windows", "old mac", "no length", "end of file sign"],
)
def test_an_edited_header_reads_the_same(record, header):
    recording = read(record(header))
    (channel,) = recording.channels
    assert (channel.name, channel.unit, recording.comments) == ("Ableitung I", "µV", ("Größe 170",))
    np.testing.assert_array_equal(channel.physical(), [0, 1, np.nan, 2])


def test_absent_fields_take_the_values_of_the_specification(record):
    with pytest.warns(CslearnWarning, match="no gain, so 200 is assumed"):
        (channel,) = read(record("r 1\nr.dat 16\n")).channels
    assert (channel.rate, channel.gain, channel.unit, channel.bits, len(channel)) == (250, 200, "mV", 12, 4)


@pytest.mark.parametrize(
    ("form", "counts", "bits"),
    [(16, (-2048, 2047), 12), (16, (0, 5000), 16), (80, (1, 2), 8), (8, (1, 2), 10)],
)
def test_no_resolution_means_12_bits_unless_the_format_or_the_counts_say_otherwise(
    record, form, counts, bits
):
    assert read(record(f"r 1 360\nr.dat {form} 200 0\n", counts)).channels[0].bits == bits


def test_an_uncalibrated_signal_stays_so_when_written(record, tmp_path):
    with pytest.warns(CslearnWarning, match="no gain"):
        write(read(record("r 1 360\nr.dat 16 0 12\n")), tmp_path / "b.hea")
    assert "b.dat 212 0(0)/mV" in (tmp_path / "b.hea").read_text()


@pytest.mark.parametrize(
    "start",
    [
        *("09:49:17 05/05/2020", "05-May-2020 09:49:17", "09:49:17 5-MAY-2020", "2020-05-05 9:49:17"),
        *("2020-05-05T09:49:17", "09:49:17.000 05.05.2020"),
    ],
)
def test_a_start_is_read_in_either_order_and_any_usual_spelling(record, start):
    assert read(record(HEADER.replace("360 4", f"360 4 {start}"))).start == dt.datetime(2020, 5, 5, 9, 49, 17)


def test_an_impossible_date_costs_only_itself(record):
    with pytest.warns(CslearnWarning, match="start date"):
        assert read(record(HEADER.replace("360 4", "360 4 09:49:17 31/02/2020"))).start == dt.time(9, 49, 17)


@pytest.mark.parametrize(
    "header",
    [
        HEADER.replace("r 1", "beats/r 1").replace("r.dat", "beats/r.dat"),
        HEADER.replace("r 1", "data/100 1").replace("r.dat", "data/r.dat"),
        HEADER.replace("r 1", "/home/me/r 1").replace("r.dat", "/home/me/r.dat"),
        HEADER.replace("r.dat", "C:\\ecg\\r.dat"),
        HEADER.replace("360 4", "360,0 4.0").replace("200(", "200,0("),
        HEADER.replace("12 0 0 0 0", "12.0 0 nan 1.5e3 0"),
        HEADER.replace("12 0 0 0 0", "12"),
    ],
)
def test_one_odd_field_does_not_refuse_a_record(record, header):
    assert read(record(header)) == read(record(HEADER))


def test_segments_are_joined_with_their_gaps_and_their_own_gains(record):
    record("layout 2 10 0\n~ 0 1/mV 12 0 0 0 0 II\n~ 0 1/mV 12 0 0 0 0 V\n", (), "layout")
    record("a 1 10 2\na.dat 16 200(10)/mV 12 0 0 0 0 II\n", (10, 11), "a")
    record("b 2 10 1\nb.dat 16 5/mV 12 0 0 0 0 V\nb.dat 16 75/mV 12 0 0 0 0 II\n", (1, 1), "b")
    recording = read(record("r/4 2 10 4\nlayout 0\na 2\n~ 1\nb 1\n"))
    expected = [[0, np.nan], [1 / 200, np.nan], [np.nan, np.nan], [1 / 75, 1 / 5]]
    assert [channel.name for channel in recording.channels] == ["II", "V"]
    np.testing.assert_array_equal(recording.to_array(), expected)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("360 4", "360 5", "promises 5 frames, but r.dat holds 4"),
        ("360 4", "0 4", "record line"),
        ("r 1", "r 2", "list of its 2 signals"),
        ("12 0 0", f"{10**24} 0 0", "malformed"),
        ("12 0 0", f"12 0 {10**24}", "malformed"),
        ("r.dat", "other.dat", "needs the signal file other.dat"),
        ("r.dat", "../r.dat", "outside its folder"),
        ("r.dat 16", "r.dat 17", "sample format"),
        ("r.dat", "/elsewhere/other.dat", "outside its folder"),
        ("4\nr.dat 16", f"{10**15}\n~ 0", "past the limit"),
        ("4\nr.dat 16", "4000000000\n~ 0", "past the limit"),
        ("r 1 360 4\n", "r/1 1 360\n~ 4000000000\n", "holds no samples"),
        ("r 1", "r 500000", "500,000 signals, past the limit"),
        ("r 1 360 4\n", "r/500000 1 360\n~ 1\n", "500,000 segments, past the limit"),
        pytest.param("# G", "#" + "7" * 2**22, "past the limit", id="long comment"),
    ],
)
def test_a_faulty_header_is_refused_with_its_cause(record, old, new, message):
    with pytest.raises(CslearnError, match=f"r.hea.*{message}"):
        read(record(HEADER.replace(old, new)))


def test_a_wrong_checksum_is_said_and_the_record_read(record):
    with pytest.warns(CslearnWarning, match="checksum of Ableitung I"):
        assert len(read(record(HEADER.replace("12 0 0 0", "12 0 0 77"))).channels[0]) == 4


@pytest.mark.parametrize(
    ("change", "note"),
    [
        ({"offset": 0.5}, "multiplied: MLII by 2"),
        ({"unit": "µV"}, "'µV' as 'uV'"),
        ({"unit": ""}, "the unit NU"),
        ({"name": "I\nr.dat 16"}, "spells"),
        ({"header": {"edf.transducer": "AgCl"}}, "leaves out the transducers"),
    ],
)
def test_what_wfdb_cannot_hold_is_said_and_the_values_stay(tmp_path, change, note):
    channel = replace(ECG, **change)
    with pytest.warns(CslearnWarning, match=note):
        write(Recording((channel,)), tmp_path / "r.hea")
    np.testing.assert_array_equal(reference(tmp_path / "r.hea").e_p_signal, [channel.physical()])


def test_a_comment_cannot_add_a_line_to_the_header(tmp_path):
    with pytest.warns(CslearnWarning, match="annotations"):
        write(Recording((ECG,), None, ("a\rb 1 250",), (Annotation(0, None, "x"),)), tmp_path / "r.hea")
    assert reference(tmp_path / "r.hea").comments == ["a", "b 1 250"]


def test_the_lowest_count_is_not_taken_for_a_missing_sample(tmp_path):
    channel = Channel("x", np.array([-32768, 32767]), 1, unit="mV")
    write(Recording((channel,)), tmp_path / "r.hea")
    assert reference(tmp_path / "r.hea").e_p_signal[0].tolist() == [-32768, 32767]


def test_any_file_name_gives_a_record_that_the_library_opens(tmp_path):
    for seed, name in enumerate(["Zoë 1.hea", "Zoe 1.hea"]):
        with pytest.warns(CslearnWarning, match="only letters, digits and _"):
            write(Recording((synthetic.ecg(1, seed=seed),)), tmp_path / name)
    np.testing.assert_array_equal(reference(tmp_path / "Zoë 1.hea").e_p_signal, [synthetic.ecg(1).physical()])
