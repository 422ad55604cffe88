"""Stored `neural` files give the same integers for good, on any processor. Add files; never remake one.

They hold synthetic signals: two leads with hum, two kinds of beat and a swinging height, in two blocks;
twelve leads; a pulse wave; noise without beats; and a tolerance's corrections.
"""

import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cslearn
from cslearn.codecs.registry import load_weights
from cslearn.coding.container import unpack

GOLDEN = Path(__file__).parent / "golden"
FILES = {path.stem: path.read_bytes() for path in GOLDEN.glob("*.csl")}


def digests():
    def digest(recording):
        return hashlib.sha256(b"".join(one.samples.astype("<i4").tobytes() for one in recording.channels))

    return {name: digest(cslearn.decompress(data)).hexdigest() for name, data in FILES.items()}


@pytest.fixture(scope="module")
def expected():
    return json.loads((GOLDEN / "digests.json").read_text())


def test_the_files_use_every_shipped_model():
    used = {stream.fingerprint for data in FILES.values() for stream in unpack(data).streams}
    assert used == {load_weights(f"neural-{signal}").fingerprint for signal in ("ecg", "ppg", "ecg12")}


@pytest.mark.parametrize("threads", ["1", "2"])
def test_threads_change_no_sample(threads, expected, monkeypatch):
    monkeypatch.setenv("CSLEARN_THREADS", threads)
    assert digests() == expected


def test_a_baseline_processor_and_unoptimised_code_change_no_sample(expected, tmp_path):
    simd = " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", []))
    numba = {
        "CPU_NAME": "generic",
        "CPU_FEATURES": "",
        "LOOP_VECTORIZE": "0",
        "SLP_VECTORIZE": "0",
        "OPT": "0",
    }
    plain = {f"NUMBA_{key}": value for key, value in {**numba, "CACHE_DIR": str(tmp_path)}.items()}
    environment = os.environ | plain | {"NPY_DISABLE_CPU_FEATURES": simd}
    done = subprocess.run([sys.executable, __file__], env=environment, capture_output=True, check=True)
    assert json.loads(done.stdout) == expected


if __name__ == "__main__":
    print(json.dumps(digests(), indent=1, sort_keys=True))
