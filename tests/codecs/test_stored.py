"""`open` and `read` take paths, URLs and file objects, and a stretch reads little of its file."""

import gzip
import io
import threading
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import fsspec
import numpy as np
import pytest
import synthetic
from archived import contents, edf, segmented, wfdb_record

import cslearn
from cslearn import Annotation, CslearnError, Recording

RECORDING = Recording(
    (synthetic.ecg(20), synthetic.ppg(20)), None, ("a comment",), (Annotation(6.0, 1.0, "x"),)
)


class Counting(io.BytesIO):
    taken = 0

    def read(self, size=-1):
        data = super().read(size)
        self.taken += len(data)
        return data


class Pipe(io.RawIOBase):
    def __init__(self, data):
        self.read = io.BytesIO(data).read


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture
def web(tmp_path, monkeypatch):
    """A server of the test's folder that, as many do, ignores ranges."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=tmp_path)) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def memory(tmp_path):
    yield f"memory://{tmp_path.name}"
    fsspec.filesystem("memory").store.clear()


def test_a_stretch_is_the_same_from_any_source(web, memory):
    Path("a.csl").write_bytes(data := cslearn.compress(RECORDING, "lpc"))
    fsspec.filesystem("memory").pipe(f"{memory}/a.csl", data)
    urls = (
        f"{web}/a.csl",
        f"{memory}/a.csl",
        Path("a.csl").absolute().as_uri(),
        f"simplecache::{memory}/a.csl",
    )
    for source in ("a.csl", Path("a.csl"), io.BytesIO(data), Pipe(data), *urls):
        with cslearn.open(source) as stored:
            assert [(info.name, info.rate) for info in stored.channels] == [("MLII", 360), ("PLETH", 125)]
            assert (stored.duration, stored.annotations) == (20, RECORDING.annotations)
            assert stored.read(start=5, duration=10, channels=["pleth"]) == RECORDING.cut(5, 10).select([1])
            assert stored.read() == RECORDING
        with pytest.raises(CslearnError, match="closed"):
            stored.read()


def test_ten_seconds_of_a_day_take_under_a_fiftieth_of_its_bytes():
    hour = synthetic.ppg(3600, rate=42)
    ticks = np.cumsum(np.random.default_rng(0).integers(30, 42, 100_000))
    beats = [Annotation(tick / 42, None, "N", "atr") for tick in ticks.tolist()]
    day = Recording((replace(hour, samples=np.tile(hour.samples, 24), missing=()),), annotations=beats)
    file = Counting(cslearn.compress(day, "lpc", max_error=40))
    with cslearn.open(file) as stored:
        assert stored.read(start=39_995, duration=10).annotations == day.cut(39_995, 10).annotations != ()
    assert file.taken < 0.02 * len(file.getvalue())


@pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning")
def test_a_record_comes_with_its_files_by_url_and_goes_back_so(web, memory):
    wfdb_record("in", atr=b"\5\4\0\0", pwave=b"\7\x60\0\0")
    segmented("in")
    fsspec.filesystem("memory").pipe({f"{memory}/{name}": data for name, data in contents("in").items()})
    for root in (memory, f"{web}/in"):
        for name in ("r.hea", "r.dat", "r", "m.hea"):
            assert cslearn.read(f"{root}/{name}").original == cslearn.read(f"in/{name}").original
    cslearn.write(cslearn.read("in/r"), f"{memory}/out/r.hea")
    assert fsspec.filesystem("memory").cat(f"{memory}/out/r.atr") == contents("in")["r.atr"]
    with pytest.raises(CslearnError, match=r"out/r\.hea exists"):
        cslearn.write(cslearn.read("in/r"), f"{memory}/out/r.hea")
    with open("in/r.hea", "rb") as local, fsspec.open(f"{memory}/r.hea") as remote:
        assert cslearn.read(local) == cslearn.read(remote) == cslearn.read("in/r")


def test_a_file_object_is_read_by_its_content():
    Path("a.edf").write_bytes(data := edf(2))
    Path("a.edf.gz").write_bytes(gzip.compress(data))
    with gzip.open("a.edf.gz") as packed:
        for source in (io.BytesIO(data), Pipe(data), packed):
            cslearn.write(cslearn.read(source), "b.edf", force=True)
            assert Path("b.edf").read_bytes() == data
    for table in (io.StringIO("1.5\n2\n"), io.BytesIO(b"1.5\n2\n")):
        assert cslearn.read(table, fs=2).to_array().tolist() == [[1.5], [2]]


@pytest.mark.parametrize("call", [cslearn.read, lambda source: cslearn.open(source)])
def test_an_error_names_the_source_and_no_secret(call, web):
    Path("bad.edf").write_text("no EDF")
    address = web.replace("//", "//me:secret@")
    for source, message in (
        (f"{address}/absent.edf?key=secret", f"{web}/absent.edf does not exist"),
        (f"{address}/bad.edf?key=secret", f"{web}/bad.edf"),
        ("nowhere://a.edf", "Protocol not known"),
        (7, "a path, a URL or a binary file object"),
    ):
        with pytest.raises(CslearnError, match=message) as caught:
            call(source)
        assert "secret" not in str(caught.value)
