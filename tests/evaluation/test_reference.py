"""The annotation reader, against the wfdb package."""

import shutil

import numpy as np
import pytest
import synthetic
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from cslearn.evaluation.fidelity.reference import read_reference

SYMBOLS = {
    "normal": "NLRBej",
    "supraventricular": "AaJSn",
    "ventricular": "VEr",
    "fusion": "F",
    "other": "/fQ?",
}
CLASS_OF = {symbol: f"{name}_beats" for name, symbols in SYMBOLS.items() for symbol in symbols}


def assert_read_as_wfdb_does(record):
    notes, found = wfdb.rdann(str(record), "atr"), read_reference(record)
    pairs = zip(notes.sample / notes.fs, notes.symbol, strict=True)
    expected = [(time, CLASS_OF[symbol]) for time, symbol in pairs if symbol in CLASS_OF]
    assert list(zip(found.times, found.classes, strict=True)) == expected


def test_every_class_long_pauses_notes_and_a_stated_resolution_are_read(tmp_path):
    symbols = [*CLASS_OF, "+", "~", "t", "N"]
    rng = np.random.default_rng(0)
    ticks = np.cumsum(rng.choice([1, 300, 1024, 70_000], len(symbols)))
    fields = {name: rng.integers(0, 3, len(symbols)) for name in ("chan", "num", "subtype")}
    notes = ["(AFIB"[: at % 6] for at in range(len(symbols))]
    wfdb.wrann("all", "atr", ticks, symbols, aux_note=notes, fs=1000.5, write_dir=str(tmp_path), **fields)
    assert_read_as_wfdb_does(tmp_path / "all")


@pytest.mark.parametrize("record", ["mitdb/102", "mitdb/207", "mitdb/208", "ecgid/Person_01/rec_3"])
def test_real_annotations_are_read(data_root, record):
    assert_read_as_wfdb_does(data_root / record)


@pytest.mark.parametrize("folder", ["a [b] *?", "ünï cödé", "a::b"])
def test_a_folder_may_have_any_name(annotated, tmp_path, folder):
    reference = read_reference(shutil.copytree(annotated, tmp_path / folder) / "one.hea")
    np.testing.assert_allclose(reference.times, synthetic.beat_times(30), atol=1 / 360)


def test_a_file_that_is_cut_or_lacks_its_header_is_a_reason(annotated, tmp_path):
    whole = (annotated / "one.atr").read_bytes()
    for content, reason in (
        (b"", "cut short"),
        (whole[:-9], "cut short"),
        (whole, "header"),
    ):
        (tmp_path / "one.atr").write_bytes(content)
        assert reason in read_reference(tmp_path / "one.csv").absent


@given(content=st.binary(max_size=60))
def test_any_bytes_give_sorted_beats_or_a_reason(annotated, tmp_path_factory, content):
    folder = tmp_path_factory.mktemp("random")
    shutil.copy(annotated / "one.hea", folder)
    (folder / "one.atr").write_bytes(content + b"\0\0\0")
    reference = read_reference(folder / "one")
    assert bool(reference.absent) == (reference.times.size == 0)
    assert (np.diff(reference.times) >= 0).all()
