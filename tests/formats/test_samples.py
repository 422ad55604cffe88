"""Real files of every format read as other libraries read them, and survive a round trip."""

import warnings

import edfio
import numpy as np
import pandas as pd
import pyedflib
import pytest
import scipy.io
import wfdb

import cslearn
from cslearn import CslearnError
from cslearn.formats import find_recordings

FOLDERS = {"formats/wfdb": 17, "formats/edf": 3, "formats/matlab": 2, "formats/text": 13}
FOLDERS |= {"eegmmidb": 3, "fetal": 4}
NO_RATE = ("kaggle_counts.csv", "serial_one_line.txt")

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")


def by_library(path):
    """Return each channel's physical values, as the format's usual library reads them."""
    if path.suffix == ".hea":
        return wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False).e_p_signal
    if path.suffix == ".csv":
        return pd.read_csv(path).to_numpy().T[1:]
    if path.suffix == ".npy":
        return np.load(path).T
    if path.suffix == ".mat":
        scales = pd.read_csv(path.with_suffix(".info"), sep="\t", skiprows=4).dropna()
        return ((scipy.io.loadmat(path)["val"].T - scales.Base.to_numpy()) / scales.Gain.to_numpy()).T
    if path.name == "test_generator_2.edf":  # pyEDFlib refuses its unit °
        return [signal.data for signal in edfio.read_edf(path).signals]
    with pyedflib.EdfReader(str(path)) as file:
        return [file.readSignal(index) for index in range(file.signals_in_file)]


def is_same(recording, columns, gaps=True):
    """Compare to a thousandth of a count. EDF has no value for a missing sample, and pads its end."""
    return all(
        np.allclose(
            np.where(channel.missing & (not gaps), np.nan, values[: len(channel)]),
            channel.physical(),
            rtol=0,
            atol=1e-3 / abs(channel.gain),
            equal_nan=True,
        )
        for channel, values in zip(recording.channels, columns, strict=True)
    )


@pytest.fixture(scope="module", params=FOLDERS)
def recordings(data_root, request):
    paths = find_recordings(data_root / request.param)
    assert len(paths) == FOLDERS[request.param]
    return {path: cslearn.read(path, fs=360 if path.name in NO_RATE else None) for path in paths}


def test_each_file_reads_rightly_and_survives_lossless_compression(recordings):
    for path, recording in recordings.items():
        if path.parent.name != "text":  # test_text.py holds these against expected.json
            assert is_same(recording, by_library(path)), path
        assert cslearn.decompress(cslearn.compress(recording, "lpc")) == recording, path


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".bdf", ".csv", ".npy"])
def test_each_format_keeps_each_file_or_says_what_it_cannot(recordings, suffix, tmp_path):
    for number, (path, whole) in enumerate(recordings.items()):
        recording = whole.cut(0, 10) if suffix in (".csv", ".npy") else whole.with_original(None)
        rates, output = {channel.rate for channel in recording.channels}, tmp_path / f"{number}{suffix}"
        edf = suffix in (".edf", ".bdf")
        if (not rates and not edf) or (len(rates) > 1 and suffix in (".csv", ".npy")):
            with pytest.raises(CslearnError, match=r"Write .*edf"):
                cslearn.write(recording, output)
            continue
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            cslearn.write(recording, output)
        said = " ".join(str(note.message) for note in caught)
        back = cslearn.read(output, fs=max(rates) if suffix == ".npy" else None)
        assert is_same(back, by_library(output), gaps=not edf), path
        exact = is_same(recording, [channel.physical() for channel in back.channels])
        assert exact or (edf and ("rounded by" in said or "moves" in said)), path
        for old, new in zip(recording.channels, back.channels, strict=True):
            assert (len(new), new.rate) == (len(old), pytest.approx(old.rate, rel=1e-9)), path
            assert new.name == old.name or "names" in said or repr(old.name) in said, path
            assert new.unit == old.unit or "unit" in said or repr(old.unit) in said, path
        for field, word in {"start": "time", "comments": "comments", "annotations": "annotations"}.items():
            assert getattr(back, field) == getattr(recording, field) or word in said, path
