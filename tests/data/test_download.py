"""A download that differs from the set's hashes never stays in the cache."""

import hashlib
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import synthetic

import cslearn
from cslearn import CslearnError, CslearnWarning
from cslearn.data.download import fetch_records

pytestmark = pytest.mark.filterwarnings("error::cslearn.CslearnWarning")


class Mirror(SimpleHTTPRequestHandler):
    def log_request(self, *_):
        self.server.asked.append(self.path)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    cslearn.write(synthetic.recording(), "remote/p/a.hea")
    files = sorted(Path("remote/p").iterdir())
    lines = (f"{hashlib.sha256(file.read_bytes()).hexdigest()} p/{file.name}\n" for file in files)
    Path("remote/SHA256SUMS.txt").write_text("".join(lines))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Mirror, directory=tmp_path / "remote")) as server:
        server.asked = []
        server.fetch = partial(
            fetch_records, f"http://127.0.0.1:{server.server_port}", ["p/a"], [], Path("cache")
        )
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_an_altered_download_is_refused_and_not_kept(mirror):
    Path("remote/p/a.dat").write_bytes(Path("remote/p/a.dat").read_bytes()[::-1])
    with pytest.raises(CslearnError, match=r"a\.dat: its SHA-256"):
        mirror.fetch()
    assert not Path("cache/p/a.dat").exists()


@pytest.mark.parametrize("from_before_hashes", [False, True])
def test_a_bad_file_in_the_cache_is_fetched_again_and_no_other(mirror, from_before_hashes):
    mirror.fetch()
    Path("cache/p/a.dat").write_bytes(b"<html>Log in</html>")
    if from_before_hashes:
        Path("cache/SHA256SUMS.txt").unlink()
    mirror.asked.clear()
    for _ in range(2):
        mirror.fetch()
    assert mirror.asked == ["/SHA256SUMS.txt", "/p/a.dat"]
    assert cslearn.read("cache/p/a") == synthetic.recording()


def test_a_mirror_without_hashes_is_used_with_a_note(mirror):
    Path("remote/SHA256SUMS.txt").unlink()
    with pytest.warns(CslearnWarning, match="no hash for 2"):
        mirror.fetch()


def test_a_login_page_is_not_taken_for_a_set_without_hashes(mirror):
    Path("remote/SHA256SUMS.txt").write_text("<html>Log in</html>")
    with pytest.raises(CslearnError, match="holds no hashes"):
        mirror.fetch()
