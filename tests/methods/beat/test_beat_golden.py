"""Stored `beat` files give the same integers for good, on any processor. Add files; never remake one.

They hold synthetic signals: six leads with hum, two kinds of beat and a swinging height, and a pulse wave.
One has leads that use only some counts. The `corrected` ones carry corrections, over each codec that can.
The `crowded` ones were written from made-up parts: nine classes, five shapes and two tones.
The `shared` ones have templates in their setup, and `twenty` more than 16 leads.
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
from cslearn.coding.container import unpack

GOLDEN = Path(__file__).parent / "golden"
EXPECTED = json.loads((GOLDEN / "digests.json").read_text())


def digests():
    found = {}
    for path in GOLDEN.glob("*.csl"):
        counts = np.concatenate(
            [channel.samples for channel in cslearn.decompress(path.read_bytes()).channels]
        )
        found[path.stem] = hashlib.sha256(counts.astype("<i4").tobytes()).hexdigest()
    return found


def test_the_files_hold_beat_streams_of_several_blocks():
    streams = [
        stream for name in EXPECTED for stream in unpack((GOLDEN / f"{name}.csl").read_bytes()).streams
    ]
    assert {stream.method for stream in streams} == {"beat", "beat+", "wavelet+", "lpc+"}
    assert max(len(stream.blocks) for stream in streams) > 1


@pytest.mark.parametrize("threads", ["1", "2"])
def test_the_same_integers_with_one_thread_or_two(threads, monkeypatch):
    monkeypatch.setenv("CSLEARN_THREADS", threads)
    assert digests() == EXPECTED


def test_the_same_integers_without_vector_instructions(tmp_path):
    scalar = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_LOOP_VECTORIZE": "0",
        "NUMBA_SLP_VECTORIZE": "0",
        "NUMBA_CACHE_DIR": str(tmp_path),
        "NPY_DISABLE_CPU_FEATURES": " ".join(np.show_config("dicts")["SIMD Extensions"].get("found", [])),
    }
    done = subprocess.run(
        [sys.executable, __file__], env=os.environ | scalar, capture_output=True, check=True
    )
    assert json.loads(done.stdout) == EXPECTED


if __name__ == "__main__":
    print(json.dumps(digests()))
