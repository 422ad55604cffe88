"""No reader meets an altered file with anything but a recording or a short error that names the file."""

import json
import os
import re
import zipfile
from dataclasses import replace

import exports
import numpy as np
import pytest
import scipy.io
import synthetic
from hypothesis import given, settings
from hypothesis import strategies as st

from cslearn import Annotation, CslearnError, Recording, read, write

ROUNDS = int(os.environ.get("CSLEARN_FUZZ", 40))
ECG = synthetic.ecg(0.2)
ROWS = list(enumerate(ECG.physical()))
TEXTS = {
    "german.csv": "Messung;;\nZeit;I;Notiz\ns;mV;\n"
    + "".join(f"{n / 250};{x};\n" for n, x in ROWS).replace(".", ","),
    "watch.csv": "Name,A\nSample Rate,512 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    + "".join(f"{x}\n" for _, x in ROWS),
    "clock.txt": "time\tn\tx\n"
    + "".join(f"2024-01-02T09:30:00.{4 * n:03}+01:00\t{n}\t{x}\n" for n, x in ROWS),
    "serial.txt": "".join(f"09:30:00.{4 * n:03} -> a:{n % 7},b:{x}\n" for n, x in ROWS),
    "line.txt": " ".join(str(x) for _, x in ROWS),
    "wrist.csv": "1700000000.0\n64.0\n" + "".join(f"{x}\n" for _, x in ROWS),
    "biopac.txt": "4 msec/sample\n1 channels\nECG\nmV\nmin\tCH1\n\t72\n"
    + "".join(f"{n}\t{x}\n" for n, x in ROWS),
    "signals.txt": '# {"a": {"column": ["nSeq", "A1"], "label": ["A1"], "sampling rate": 100}}\n'
    + "".join(f"{n % 16}\t{x}\n" for n, x in ROWS),
    "events.csv": "time,x,note\n" + "".join(f"{n / 250},{x},\n" + ".1,,go\n" * (n == 9) for n, x in ROWS),
    "form.csv": "title:a, sampling:128, labels:n x, start:1614680430\n"
    + "".join(f"{n},{x}{',1' * (n % 9 == 0)}\n" for n, x in ROWS),
    "lists.csv": "time,fs,x\n" + "".join(f'{n / 36},360,"{[x] * 10}"\n' for n, x in ROWS[:9]),
    "rows.json": json.dumps({"unit": "mV", "rows": [{"t": n / 250, "x": x} for n, x in ROWS]}),
    "packets.jsonl": "".join(f'{{"time": "09:30:00.{n}", "x": {[float(x)] * 10}}}\n' for n, x in ROWS[:9]),
    "joined.hea": "joined/3 2 360 150\nr 72\n~ 6\nr 72\n",
    "atm.info": "Sampling frequency: 360 Hz\nRow\tSignal\tGain\tBase\tUnits\n1\tII\t200\t0\tmV\n",
}
TOKENS = [b"", b"0", b"-1", b"1e308", b"1e-320", b"nan", b"inf", b"9" * 25, b"99999999", b'"', b"\n", b"\0"]
TOKENS += [b",", b";", b"\t", b" ", b":", b"#", b"\xff", "²".encode(), "٣".encode()]


@pytest.fixture
def folder(tmp_path):
    channels = (ECG, replace(ECG, name="V5", missing=ECG.samples % 5 == 0))
    for name in ("r.hea", "r.edf", "r.bdf", "r.npy"):
        write(Recording(channels, None, ("c",), (Annotation(0.1, 0.1, "x"),)), tmp_path / name)
    scipy.io.savemat(tmp_path / "atm.mat", {"val": ECG.samples[None]})
    scipy.io.savemat(tmp_path / "plain.mat", {"s": {"x": ECG.physical(), "fs": 360}}, do_compression=True)
    for name, text in TEXTS.items():
        (tmp_path / name).write_text(text, "utf-8")
    return tmp_path


def altered(data, random, keep_size):
    for _ in range(random.integers(1, 4)):
        reach = data[: random.choice([60, 300, 1100, len(data)])]
        spans = [match.span() for match in re.finditer(rb"[\d.]+|[A-Za-z]+|[^ \0]", reach)] or [(0, 0)]
        start, stop = spans[random.integers(len(spans))]
        token = TOKENS[random.integers(len(TOKENS))] if random.integers(4) else random.bytes(1)
        stop = start + len(token) if keep_size else stop
        data = data[:start] + token + data[stop:] if random.integers(12) else data[:stop]
    return data


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", [*TEXTS, "r.hea", "r.edf", "r.bdf", "r.npy", "plain.mat"])
def test_an_altered_file_gives_a_recording_or_a_plain_error(folder, name):
    path, random = folder / name, np.random.default_rng(0)
    sound, opened = path.read_bytes(), folder / name.replace(".info", ".mat")
    assert len(read(opened, fs=360).channels[0]) >= len(ECG)
    for number in range(ROUNDS):
        path.write_bytes(altered(sound, random, keep_size=name not in (*TEXTS, "r.hea")))
        try:
            read(opened, fs=360 if number % 2 else None)
        except CslearnError as error:
            assert path.stem in str(error) and "\n" not in str(error)


# Files that are altered within their zip archive, since its checksum would stop every change.
INSIDE = {"a.xlsx": "xl/worksheets/sheet2.xml", "a.npz": "x.npy"}


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", sorted(set(exports.WRITERS) - {"a.h5", "a.parquet"}))
def test_an_altered_export_gives_a_recording_or_a_plain_error(name):
    path, random = exports.written(name, counts=exports.COUNTS[:50]), np.random.default_rng(0)
    if name == "philips.xml":
        path.write_text(path.read_text("utf-16"))
    sound, members = path.read_bytes(), {}
    if name in INSIDE:
        with zipfile.ZipFile(path) as archive:
            members = {member: archive.read(member) for member in archive.namelist()}
    refused = 0
    for _ in range(ROUNDS):
        if members:
            with zipfile.ZipFile(path, "w") as archive:
                for member, data in members.items():
                    archive.writestr(member, altered(data, random, False) if member == INSIDE[name] else data)
        else:
            path.write_bytes(altered(sound, random, keep_size=not name.endswith(("xml", "json", "vhdr"))))
        try:
            assert read(path).channels
        except CslearnError as error:
            refused += 1
            assert name in str(error) and "\n" not in str(error) and exports.PERSON not in str(error)
    assert refused


KEYS = st.sampled_from(
    ["", "1", "fs", "dt", "time", "data", "name", "unit", "labels", "channels", "period", "gain"]
)
LEAVES = st.none() | st.booleans() | st.integers() | st.floats()
LEAVES |= st.sampled_from(["", "a", "1,5", "1 2 3 4", "ms", "09:30:00", "2024-13-02 09:30:00", [*range(20)]])
DOCUMENTS = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(KEYS, inner)
        | st.lists(inner, max_size=2).map(lambda items: items * 16)
    ),
    max_leaves=8,
)


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=2 * ROUNDS)
@given(DOCUMENTS, st.sampled_from([None, 1]))
def test_any_json_gives_a_recording_or_a_plain_error(tmp_path_factory, document, fs):
    path = tmp_path_factory.getbasetemp() / "any.json"
    path.write_text(json.dumps(document))
    try:
        assert all(map(len, read(path, fs=fs).channels))
    except CslearnError as error:
        assert "any.json" in str(error) and "\n" not in str(error)
