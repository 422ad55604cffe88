"""MATLAB and NumPy arrays, however they lie."""

import h5py
import numpy as np
import pytest
import scipy.io
import synthetic

from cslearn import CslearnError, CslearnWarning, Recording, read, write

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")

VALUES = np.c_[synthetic.ecg(2).physical(), synthetic.ecg(2, seed=1).physical()]
TIMES = np.arange(len(VALUES)) / 360
INFO = """Source: record mitdb/100  Start: [09:30:00.000 02/01/2024]
val has 2 rows (signals) and 3 columns (samples/signal)
Sampling frequency: 360 Hz  Sampling interval: 0.002777777778 sec
Row\tSignal\tGain\tBase\tUnits
1\tECG lead 2\t200\t1024\tmV
2\tABP\t12.5\t-100\tmmHg
"""


def save_hdf5(path, variables):
    """Lay arrays out as MATLAB's -v7.3 does: transposed, behind 512 bytes of text."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            for key, item in value.items() if isinstance(value, dict) else [("", value)]:
                text = isinstance(item, str)
                array = np.array([list(map(ord, item))], "u2") if text else np.atleast_2d(item)
                stored = file.create_dataset(f"{name}/{key}".rstrip("/"), data=array.T)
                stored.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("save", [scipy.io.savemat, save_hdf5])
@pytest.mark.parametrize(
    "variables",
    [
        {"ecg": VALUES, "Fs": 360.0},
        {"ecg": VALUES.T, "sampling_rate": 360, "gain": 200, "note": "x" * 1000},
        {"a": VALUES[:, 0], "b": VALUES[:, 1:], "t": TIMES},
        {"data": {"signal": VALUES, "fs": 360}},
        {"x": VALUES, "time_ms": 1000 * TIMES},
    ],
    ids=["columns", "rows", "vectors", "struct", "milliseconds"],
)
def test_matlab_variables_give_the_samples_and_the_rate(tmp_path, save, variables):
    save(tmp_path / "a.mat", variables)
    recording = read(tmp_path / "a.mat")
    assert {channel.rate for channel in recording.channels} == {360}
    np.testing.assert_array_equal(recording.to_array(), VALUES)


def test_times_in_a_matrix_are_no_channel(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": np.c_[TIMES, VALUES]})
    with pytest.warns(CslearnWarning, match="taken as time"):
        recording = read(tmp_path / "a.mat")
    assert recording.channels[0].rate == 360
    np.testing.assert_array_equal(recording.to_array(), VALUES)


def test_channels_that_lie_end_to_end_are_not_read_as_one(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"data": VALUES.T.ravel(), "dataend": [720, 1440]})
    with pytest.raises(CslearnError, match="end to end"):
        read(tmp_path / "a.mat", fs=360)


def test_shorter_arrays_are_left_out_aloud_and_a_rate_is_asked_for(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"ecg": VALUES, "peaks": [140, 430]}, format="4")
    with pytest.warns(CslearnWarning, match="Left out: peaks"):
        np.testing.assert_array_equal(read(tmp_path / "a.mat", fs=1).to_array(), VALUES)
        with pytest.raises(CslearnError, match="Pass --fs"):
            read(tmp_path / "a.mat")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_an_atm_export_is_scaled_by_its_info_file(tmp_path, encoding):
    scipy.io.savemat(tmp_path / "a.mat", {"val": np.array([[1024, 1224, -32768], [0, 25, 50]], np.int16)})
    (tmp_path / "a.info").write_text(INFO, encoding, newline="\r\n")
    recording = read(tmp_path / "a.mat")
    assert [(c.name, c.unit, c.rate) for c in recording.channels] == [
        ("ECG lead 2", "mV", 360),
        ("ABP", "mmHg", 360),
    ]
    assert recording.start.isoformat() == "2024-01-02T09:30:00"
    np.testing.assert_array_equal(recording.to_array(), [[0, 8], [1, 10], [np.nan, 12]])


def test_a_link_in_a_matlab_file_is_not_followed(tmp_path):
    save_hdf5(tmp_path / "other.mat", {"secret": VALUES})
    with h5py.File(tmp_path / "a.mat", "w") as file:
        file["x"] = h5py.ExternalLink(tmp_path / "other.mat", "secret")
    with pytest.raises(CslearnError, match="no array"):
        read(tmp_path / "a.mat", fs=1)


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "f2", "i2", "u2", "i8"])
@pytest.mark.parametrize("lay", [np.asarray, np.transpose, np.asfortranarray, lambda array: array[None]])
def test_an_array_of_any_type_and_order_is_read_exactly(tmp_path, dtype, lay):
    array = (VALUES if "f" in dtype else 200 * VALUES + 1024).astype(dtype)
    np.save(tmp_path / "a.npy", lay(array))
    np.testing.assert_array_equal(read(tmp_path / "a.npy", fs=360).to_array(), array)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}], object), "not a .npy file of numbers"),
        (np.zeros((4, 5, 6)), "shaped"),
        (np.zeros(5, complex), "real numbers"),
        (np.zeros(0), "shaped|not a .npy"),
        (np.zeros(5), "Pass --fs"),
    ],
)
def test_an_array_that_is_no_recording_is_refused(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(CslearnError, match=message):
        read(tmp_path / "a.npy")


def test_npy_output_is_physical_float64_with_nan_and_says_what_it_drops(tmp_path):
    values = np.where(VALUES > 1, np.nan, VALUES)
    with pytest.warns(CslearnWarning, match=r"rate \(360 Hz\), names and units"):
        write(Recording.from_array(values, 360), tmp_path / "a.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "a.npy"), values, strict=True)


@pytest.mark.parametrize("name", ["a.npy", "a.csv"])
def test_a_table_refuses_two_rates_and_leaves_no_file(tmp_path, name):
    with pytest.raises(CslearnError, match=r"125, 360 Hz.*--channels"):
        write(synthetic.recording(synthetic.ecg(1), synthetic.ppg(1)), tmp_path / name)
    assert not list(tmp_path.iterdir())
