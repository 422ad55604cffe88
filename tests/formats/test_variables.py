"""JSON, HDF5, workbooks and archives, however their makers arranged them."""

import json
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import cslearn
from cslearn import CslearnError, CslearnWarning, read

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")

RATE = 128
PAIR = np.stack([synthetic.ecg(2.5, RATE, seed).physical() for seed in (0, 1)], axis=1)
ONE, TWO = PAIR.T.tolist()
TIMES = np.arange(len(PAIR)) / RATE
FRAME = pd.DataFrame({"time": TIMES, "I": ONE, "II": TWO})
PACKETS = [
    {"timestamp": 1.7e12 + 125 * n, "I": ONE[16 * n :][:16], "II": TWO[16 * n :][:16]} for n in range(20)
]

DOCUMENTS = {
    **{kind: FRAME.to_json(orient=kind) for kind in ("records", "columns", "split", "index", "table")},
    "lines": FRAME.to_json(orient="records", lines=True),
    "lines under a heading": '{"fs": 128}\n' + FRAME[["I", "II"]].to_json(orient="records", lines=True),
    "lists": {"I": ONE, "II": TWO, "sampling_frequency": "128 Hz"},
    "interval": {"signals": {"I": ONE, "II": TWO}, "header": {"sample_interval_ms": 7.8125}},
    "matrix": {"fs": RATE, "channels": [{"name": "I"}, {"name": "II"}], "data": [ONE, TWO]},
    "rows with a heading": [list(FRAME), *FRAME.to_numpy().tolist()],
    "objects by name": {"I": {"rate": RATE, "values": ONE}, "II": {"rate": RATE, "values": TWO}},
    "numbers as text": {
        "fs": "128",
        "I": [str(x).replace(".", ",") for x in ONE],
        "II": " ".join(map(str, TWO)),
    },
    "packets": PACKETS,
    "packets of objects": [{"n": n, "data": FRAME[16 * n :][:16].to_dict("records")} for n in range(20)],
    "edited by hand": f'// a remark\n{{"fs": 128, "link": "a//b,]", "I": {ONE}, "II": {TWO},}}',
}


def load(document, **options):
    Path("a.json").write_text(document if isinstance(document, str) else json.dumps(document))
    return read("a.json", **options)


def assert_pair(recording):
    assert [(channel.name, channel.rate) for channel in recording.channels] == [("I", RATE), ("II", RATE)]
    np.testing.assert_array_equal(recording.to_array(), PAIR)


@pytest.mark.parametrize("name", DOCUMENTS)
def test_json_reads_alike_in_each_arrangement(name):
    assert_pair(load(DOCUMENTS[name]))


@given(
    st.lists(st.none() | st.integers(-(2**23), 2**23), min_size=2).filter(any), st.sampled_from([1, 8, 1000])
)
def test_any_list_of_numbers_and_nulls_comes_back(tmp_path_factory, counts, gain):
    values, path = [count and count / gain for count in counts], tmp_path_factory.getbasetemp() / "any.json"
    path.write_text(json.dumps({"fs": 1, "x": values}))
    np.testing.assert_array_equal(read(path).channels[0].physical(), np.array(values, float))


def test_each_array_takes_its_own_rate_and_unit_and_not_the_patients():
    patient = {"name": "Zoe", "weight": {"unit": "kg"}, "heart": {"rate": 72}}
    recording = load(
        {"patient": patient, "ecg": ONE, "ecg_fs": 128, "ecg_unit": "MV", "ppg": TWO[::2], "fs_ppg": 64}
    )
    assert [(c.name, c.rate, c.unit) for c in recording.channels] == [("ecg", 128, "mV"), ("ppg", 64, "")]


def test_a_time_series_is_no_time():
    assert [
        channel.name for channel in load({"time_series": ONE, "time_stamps": TIMES.tolist()}).channels
    ] == ["time_series"]


def test_leads_without_names_are_not_joined_as_packets():
    np.testing.assert_array_equal(
        load({"fs": 1, "leads": [{"id": 1, "samples": ONE}, {"id": 2, "samples": TWO}]}).to_array(), PAIR
    )


def test_a_lost_packet_is_missing():
    with pytest.warns(CslearnWarning, match="16 samples are marked missing"):
        channel = load(PACKETS[:5] + PACKETS[6:]).channels[0]
    assert (channel.rate, np.flatnonzero(channel.missing).tolist()) == (RATE, list(range(80, 96)))


def test_counts_with_a_gain_in_doubt_are_not_given_the_unit():
    with pytest.warns(CslearnWarning, match="multiply or divide"):
        assert load({"fs": 1, "unit": "mV", "gain": 200, "x": list(range(20))}).channels[0].unit == ""


def test_fhir_and_nwb_are_scaled_as_they_define():
    counts = np.rint(200 * PAIR[:, 0]).astype(int)
    sampled = {
        "origin": {"value": 1, "unit": "mV"},
        "period": 7.8125,
        "factor": 0.005,
        "data": " ".join(map(str, counts)),
    }
    with h5py.File("a.nwb", "w") as file:
        file["ECG/data"], file["ECG/starting_time"] = counts, 0.0
        file["ECG/data"].attrs.update(unit="millivolts", conversion=0.005, offset=1.0)
        file["ECG/starting_time"].attrs.update(rate=128.0, unit="seconds")
    for (channel,) in (load({"valueSampledData": sampled}).channels, read("a.nwb").channels):
        assert (channel.rate, channel.unit) == (RATE, "mV")
        np.testing.assert_allclose(channel.physical(), PAIR[:, 0] + 1)


def test_tables_of_named_fields_are_read_in_each_container():
    table = FRAME.to_records(index=False)
    np.save("a.npy", table)
    np.savez("a.npz", table=table)
    with h5py.File("a.h5", "w") as file:
        file["table"], file["table"].attrs["author"] = table, "Zoe"
    pd.DataFrame(PACKETS).to_parquet("a.parquet")
    for name in ("a.npy", "a.npz", "a.h5", "a.parquet"):
        assert_pair(read(name))


def test_part_names_one_of_several_recordings():
    with h5py.File("a.h5", "w") as file:
        file["first/I"], file["first/II"], file["second/ecg"], file.attrs["fs"] = ONE, TWO, ONE * 2, RATE
    with pytest.warns(CslearnWarning, match="Left out: I, II. --part"):
        assert read("a.h5").duration == 5
    assert_pair(read("a.h5", part="/first"))
    pd.DataFrame({"fs": RATE, "I": [TWO, ONE], "II": [ONE, TWO]}).to_parquet("a.parquet")
    with pytest.raises(CslearnError, match=r"recordings of their own.*--part"):
        read("a.parquet")
    assert_pair(read("a.parquet", part="2"))


def test_acqknowledges_interval_labels_and_units_are_found():
    scipy.io.savemat(
        "a.mat", {"data": PAIR, "isi": 7.8125, "isi_units": "ms", "labels": ["I", "II"], "units": ["mV", "V"]}
    )
    assert_pair(recording := read("a.mat"))
    assert [channel.unit for channel in recording.channels] == ["mV", "V"]


def test_a_pickle_in_npz_is_never_loaded():
    class Trap:
        def __reduce__(self):
            return Path.touch, (Path("loaded"),)

    np.savez("a.npz", I=ONE, II=TWO, fs=RATE, about=np.array([Trap()]))
    with pytest.warns(CslearnWarning, match="Python objects"):
        assert_pair(read("a.npz"))
    assert not Path("loaded").exists()


def test_a_workbooks_form_gives_the_rate_and_part_another_sheet():
    book = openpyxl.Workbook()
    book.active.append(["Sampling rate (Hz)", RATE])
    for name, rows in (("Rest", PAIR.tolist()), ("Walk", [[1.024, 998], [998, 1.024]] * 30)):
        sheet = book.create_sheet(name)
        for number, row in enumerate([["I", "II"], *rows], 4):
            sheet.cell(number, 3, row[0]), sheet.cell(number, 4, row[1])
    book.save("a.xlsx")
    with pytest.warns(CslearnWarning, match="also holds Walk"):
        assert_pair(read("a.xlsx"))
    assert read("a.xlsx", part="walk").to_array()[:2].tolist() == [[1.024, 998], [998, 1.024]]


def zipped(files):
    with zipfile.ZipFile("a.zip", "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return "a.zip"


def test_a_wristbands_sensors_are_one_recording():
    def sensor(start, rate, values):
        return "\n".join(map(str, [1.7e9 + start, float(rate), *values]))

    files = {
        "BVP.csv": sensor(0, 64, ONE),
        "EDA.csv": sensor(0, 4, TWO[:20]),
        "HR.csv": sensor(2, 1, [70.5, 71.5, 71.0]),
    }
    with pytest.warns(CslearnWarning, match="also holds tags.csv"):
        recording = read(zipped(files | {"tags.csv": ""}))
    assert [(c.name, c.rate, len(c), c.missing.sum()) for c in recording.channels] == [
        ("BVP", 64, 320, 0),
        ("EDA", 4, 20, 0),
        ("HR", 1, 5, 2),
    ]


def test_a_zip_of_several_recordings_needs_part_and_messages_name_the_member():
    cslearn.write(cslearn.Recording.from_array(PAIR, RATE, names=["I", "II"], units="mV"), "r.hea")
    files = {f"set\\{name}": Path(name).read_bytes() for name in ("r.hea", "r.dat")} | {"b.csv": "1\n5\n2\n"}
    with pytest.raises(CslearnError, match=r"2 recordings: b.csv, set/r.hea. Name one with --part"):
        read(zipped(files))
    assert_pair(read("a.zip", part="r"))
    with pytest.raises(CslearnError, match=r"^a.zip.b.csv has no time column"):
        read("a.zip", part="b.csv")
