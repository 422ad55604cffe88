"""WFDB annotation files read as the wfdb library reads them, and survive any coding."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import wfdb
from archived import contents, wfdb_record
from hypothesis import given, settings
from hypothesis import strategies as st
from wfdb.io.annotation import proc_ann_bytes

import cslearn
from cslearn import Annotation, CslearnWarning
from cslearn.coding import annotation_blocks
from cslearn.formats.privacy import anonymize
from cslearn.formats.wfdb import annotations

FIELDS = ("sample", "symbol", "subtype", "chan", "num", "aux_note")
MARKS = {
    "sample": np.array([3, 150, 151, 700, 999]),
    "symbol": ["+", "N", "V", '"', "~"],
    "subtype": np.array([0, 0, 0, 0, 3]),
    "chan": np.array([0, 1, 1, 0, 0]),
    "num": np.array([0, 0, 2, 2, 0]),
    "aux_note": ["(AFIB", "", "", "Sample Wearer woke", ""],
}


@pytest.fixture
def record():
    path = wfdb_record("in", txt="Sample Wearer")
    wfdb.wrann("r", "atr", **MARKS, write_dir="in")
    wfdb.wrann("r", "qrs", np.array([601, 3002]), ["N", "N"], fs=800, write_dir="in")
    return path


def by_library(name, extension="atr"):
    found = wfdb.rdann(name, extension)
    return {field: list(getattr(found, field)) for field in FIELDS} | {
        "seconds": list(found.sample / found.fs)
    }


def test_the_labels_are_those_of_the_library():
    table = {label.label_store: label.symbol for label in wfdb.io.annotation.ann_labels}
    assert {code: label for code, label in enumerate(annotations.LABELS) if label != " " or not code} == table


def test_each_file_beside_the_record_gives_its_annotations(record):
    notes = cslearn.read(record).annotations
    assert [note.onset for note in notes] == by_library("in/r")["seconds"] + by_library("in/r", "qrs")[
        "seconds"
    ]
    assert [note.text for note in notes] == ["+ (AFIB", "N", "V", '" Sample Wearer woke', "~", "N", "N"]
    assert [note.annotator for note in notes] == ["atr"] * 5 + ["qrs"] * 2


@pytest.mark.parametrize("name", ["r", "other"])
def test_lossy_coding_keeps_the_files_byte_for_byte(record, name):
    cslearn.write(
        cslearn.decompress(cslearn.compress(cslearn.read(record), "lpc", prdn=9)), f"out/{name}.hea"
    )
    for extension in ("atr", "qrs", "txt"):
        assert contents("out")[f"{name}.{extension}"] == contents("in")[f"r.{extension}"]
    assert contents("out")[f"{name}.dat"] != contents("in")["r.dat"]


def test_a_stretch_gets_its_own_annotations_moved(record):
    cslearn.write(
        cslearn.decompress(cslearn.compress(cslearn.read(record), "lpc"), start=0.5, duration=4), "a.hea"
    )
    expected = {field: list(values)[1:4] for field, values in MARKS.items()} | {"sample": [50, 51, 600]}
    assert by_library("a") == expected | {"seconds": [0.25, 0.255, 3]}
    assert by_library("a", "qrs")["seconds"] == pytest.approx([601 / 800 - 0.5, 3002 / 800 - 0.5], abs=1e-4)


def test_an_edited_label_is_written_and_not_the_old_file(record):
    recording = cslearn.read(record)
    cslearn.write(replace(recording, annotations=[replace(recording.annotations[1], text="A")]), "out/r.hea")
    assert by_library("out/r")["symbol"] == ["A"]


def test_anonymize_keeps_labels_and_rhythms_and_no_free_text(record):
    with pytest.warns(CslearnWarning, match=r"left out: r\.txt"):
        bare = anonymize(cslearn.read(record))
    cslearn.write(cslearn.decompress(cslearn.compress(bare, "lpc")), "out/r.hea")
    assert by_library("out/r") == by_library("in/r") | {"aux_note": ["(AFIB", "", "", "", ""]}
    assert not any(b"Wearer" in data for data in contents("out").values())


def test_a_record_of_annotations_alone_comes_back():
    Path("in").mkdir()
    Path("in/r.hea").write_text("r 0 128 5000\n")
    wfdb.wrann("r", "ecg", np.array([64, 4000]), ["N", "V"], write_dir="in")
    decoded = cslearn.decompress(cslearn.compress(cslearn.read("in/r"), "lpc"))
    assert decoded.annotations == (Annotation(0.5, None, "N"), Annotation(31.25, None, "V"))
    cslearn.write(decoded, "out/r.hea")
    assert contents("out") == contents("in")


@given(
    st.lists(
        st.tuples(st.integers(0, 2**33), st.sampled_from(["N", "+ (VT", "[45]", '" ä']), st.integers(-1, 5))
    )
)
def test_the_library_reads_what_is_written(rows):
    notes = [
        Annotation(tick / 360, None, text, "atr", (value, value + 1, value)) for tick, text, value in rows
    ]
    decoded, rate = annotations.decode(annotations.encode(notes, 360, state_rate=True), "atr", 1)
    assert (rate, repr(decoded)) == (360, repr(notes))


@given(
    st.lists(
        st.builds(Annotation, st.floats(allow_nan=False), st.none() | st.floats(0, 99), st.text(max_size=3))
    )
    | st.lists(
        st.builds(Annotation, st.integers(-9, 10**7).map(lambda tick: tick / 360), st.none(), st.just("N"))
    )
)
def test_blocks_of_annotations_decode_to_what_they_were(notes):
    blocks = annotation_blocks.encode(notes, [360.0])
    assert [note for _, block in blocks for note in annotation_blocks.decode(block)] == notes
    assert all(blocks[0][0].first <= note.onset <= blocks[0][0].last for note in notes)


@settings(max_examples=300)
@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, 1, 22, 59, 60, 61, 62, 63]), st.sampled_from([0, 1, 2, 200, 1023]))
    )
)
def test_any_words_parse_as_the_wfdb_library_parses_them(words):
    data = np.array([*(code << 10 | value for code, value in words), 0], "<u2")
    try:
        columns = proc_ann_bytes(data.view(np.uint8).reshape(-1, 2), None)
        expected = [(*numbers, text.rstrip("\0")) for *numbers, text in zip(*columns, strict=True)]
    except (IndexError, ValueError):
        assert annotations.decode(data.tobytes(), "atr", 1) is None
    else:
        assert list(annotations._rows(data.tobytes())) == expected
