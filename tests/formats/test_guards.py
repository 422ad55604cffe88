"""A small file that claims far more than it holds is refused before anything is allocated for it."""

import bz2
import gzip
import io
import json
import struct
import zipfile
import zlib
from pathlib import Path

import exports
import h5py
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from exports import written

from cslearn import CslearnError, read

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")

SWOLLEN = 4_300_000  # bytes, just past what any file may unpack to
ENTITIES = '<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d SYSTEM "secret.txt">]>'
ROWS = "time,x\n" + "".join(f"{n / 100},{n % 7}\n" for n in range(100))


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(**changes):
    with zipfile.ZipFile(written("a.xlsx", counts=exports.COUNTS[:50])) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    for name in files:
        for before, added in changes.items():
            files[name] = files[name].replace(f"</{before}>", f"{added}</{before}>")
    return zipped(files)


def hdf5(fill):
    data = io.BytesIO()
    with h5py.File(data, "w") as file:
        fill(file)
    return data.getvalue()


def cell_that_holds_itself(file):
    cell = file.create_dataset("a", (1, 40), h5py.ref_dtype)
    cell[0] = [cell.ref] * 40
    file["group"] = file


def matlab(matrix):
    return b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM" + matrix


def cell(count, inner=b""):
    body = struct.pack("<4I4I2I", 6, 8, 1, 0, 5, 8, 1, count, 1, 0) + inner
    return struct.pack("<II", 14, len(body)) + body


def nested_cells(depth):
    matrix = cell(0)
    for _ in range(depth):
        matrix = cell(1, matrix)
    return matrix


def deflated(data):
    packed = zlib.compress(data, 1)
    return struct.pack("<II", 15, len(packed)) + packed


def parquet(column):
    data = io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({"x": column}), data, row_group_size=SWOLLEN)
    return data.getvalue()


def npy_header(shape):
    data = io.BytesIO()
    np.lib.format.write_array_header_1_0(data, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return data.getvalue()


def changed(name, old, new):
    return written(name).read_bytes().replace(old, new)


PAST = "over 100 times its size"
FILES = {
    "swollen.csv.gz": (lambda: gzip.compress(b"1\n" * SWOLLEN, 1), PAST),
    "swollen.json.bz2": (lambda: bz2.compress(bytes(SWOLLEN // 16), 1) * 17, PAST),
    "twice.csv.gz": (lambda: gzip.compress(gzip.compress(ROWS.encode())), "packed twice"),
    "swollen.zip": (lambda: zipped({"a.csv": bytes(SWOLLEN)}), PAST),
    "nested.zip": (lambda: zipped({"a.zip": zipped({"a.csv": ROWS})}), "archive inside an archive"),
    "parent.zip": (lambda: zipped({"../a.csv": ROWS}), "leaves its folder"),
    "absolute.npz": (lambda: zipped({"/a.npy": ROWS}), "leaves its folder"),
    "long.npz": (lambda: zipped({"a.npy": npy_header((2**40,))}), "cut or damaged"),
    "wide.csv": (lambda: "".join(f"{1.7e9 + n}{',1' * 17_000}\n" for n in range(2)), "limit of 16,384"),
    "heading.csv": (lambda: "name," * 500_000 + "\n" + ROWS, "limit of 16,384"),
    "entities.xml": (lambda: f"{ENTITIES}<RestingECG>&b;&d;</RestingECG>", "XML entities"),
    "elements.xml": (lambda: f"<RestingECG>{'<a/>' * 600_000}</RestingECG>", "more XML elements"),
    "deep.xml": (lambda: f"<AnnotatedECG>{'<a>' * 50_000}{'</a>' * 50_000}</AnnotatedECG>", "no waveform"),
    "late.xml": (
        lambda: written("aecg.xml", more=exports.aecg_set(exports.COUNTS, "20990101000000")).read_bytes(),
        "far apart",
    ),
    "deep.json": (lambda: "[" * 100_000, "nested over"),
    "less deep.json": (lambda: '{"a":' * 99 + "1" + "}" * 99, "nested over"),
    "digits.json": (lambda: f"[{'7' * 200_000}]", "thousands of digits"),
    "sparse.json": (lambda: json.dumps([{f"k{n}": 1} for n in range(5000)]), PAST),
    "corner.xlsx": (
        lambda: workbook(sheetData='<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'),
        "far outside",
    ),
    "loop.mat": (lambda: hdf5(cell_that_holds_itself), "no array"),
    "references.mat": (
        lambda: hdf5(lambda file: file.create_dataset("a", (10**9,), h5py.ref_dtype)),
        "more objects",
    ),
    "unwritten.h5": (lambda: hdf5(lambda file: file.create_dataset("x", (2**32,), "i2", chunks=True)), PAST),
    "texts.h5": (lambda: hdf5(lambda file: file.create_dataset("x", (10**8,), "S99")), PAST),
    "cells.mat": (lambda: matlab(cell(2**31 - 1)), "cut or damaged"),
    "deep.mat": (lambda: matlab(nested_cells(2000)), "nested over"),
    "swollen.mat": (lambda: matlab(deflated(bytes(SWOLLEN))), PAST),
    "version4.mat": (lambda: struct.pack("<5I", 0, 2**30, 2, 0, 2) + b"a\0", "cut or damaged"),
    "constant.parquet": (lambda: parquet(np.zeros(SWOLLEN, np.int8)), PAST),
    "swollen.dcm": (
        lambda: written(
            "a.dcm", syntax="1.2.840.10008.1.2.1.99", EncapsulatedDocument=bytes(SWOLLEN)
        ).read_bytes(),
        PAST,
    ),
    "wide.gdf": (lambda: changed("a.gdf", b"\2\0\0\0I\0", b"\xff\xff\0\0I\0"), "limit of 4096"),
    "wide.vhdr": (lambda: changed("a.vhdr", b"Channels=2", b"Channels=500000"), "limit of 4096"),
    "wide.xdf": (
        lambda: b"XDF:" + exports.xdf_chunk(2, b"\1\0\0\0<i><channel_count>999999999</channel_count></i>"),
        "limit of 4096",
    ),
    "entities.xdf": (lambda: b"XDF:" + exports.xdf_chunk(1, f"{ENTITIES}<a>&b;</a>".encode()), "no stream"),
}


def save(name):
    data = FILES[name][0]()
    Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return name


@pytest.mark.parametrize("name", FILES)
def test_a_file_past_the_limits_is_refused(name):
    with pytest.raises(CslearnError, match=f"{name}.*{FILES[name][1]}"):
        read(save(name), fs=1)


def test_the_ratios_of_an_archive_and_of_a_file_in_it_do_not_multiply():
    stored = gzip.compress(bytes(SWOLLEN), 1) + gzip.compress(bytes(60_000), 0)
    assert 100 * len(stored) > SWOLLEN + 60_000
    Path("a.zip").write_bytes(zipped({"a.csv.gz": stored}))
    with pytest.raises(CslearnError, match=PAST):
        read("a.zip")


def test_pauses_are_bounded_over_all_channels(monkeypatch):
    monkeypatch.setattr("cslearn.formats.expansion.FREE_SAMPLES", 0)
    lines = [f"{n / 100 + 1000 * (n > 50)}{f',{n % 7}' * 3}" for n in range(200)]
    Path("one.csv").write_text("time,a,b,c\n" + "\n".join(lines))
    assert 100_000 < 64 * Path("one.csv").stat().st_size < 300_000
    with pytest.raises(CslearnError, match="pauses are longer"):
        read("one.csv")


def test_a_chunk_that_claims_billions_of_samples_loses_only_itself():
    claim = exports.xdf_chunk(3, struct.pack("<IBQ", 2, 8, 2**33))
    assert len(read(written("a.xdf", more=claim)).channels[0]) == len(exports.COUNTS)


@pytest.mark.parametrize("filler", ["7", "a", " ", ",", "7 ", "[", '"', "a:", "1.", "-"])
def test_a_very_long_comment_is_kept(filler):
    Path("a.csv").write_text(f"# x{filler * 200_000}x\n{ROWS}")
    recording = read("a.csv")
    assert (len(recording.channels[0]), recording.channels[0].rate) == (100, 100)
    assert len(recording.comments[0]) > 200_000


@pytest.mark.parametrize("name", ["a.vhdr", "a.set"])
def test_a_header_reads_no_file_outside_its_folder(name, tmp_path):
    suffix = ".eeg" if name == "a.vhdr" else ".fdt"
    outside = written(name).with_suffix(suffix).rename(f"secret{suffix}")
    Path("inner").mkdir()
    for named in (f"../{outside}", str(tmp_path / outside)):
        exports.WRITERS[name](Path("inner", name), data=named)
        Path("inner", name).with_suffix(suffix).unlink()
        with pytest.raises(CslearnError, match="needs its samples"):
            read(Path("inner", name))
