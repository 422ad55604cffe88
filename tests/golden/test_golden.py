"""What earlier releases stored must open for good. Add files here, and never remake one.

Every file comes from the signals of tests/synthetic.py. `decoded.npz` holds the counts that each `.csl` file
gave when it was made. The classical codecs, `beat` and the packets keep golden files beside their own tests.
"""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pytest
import quick
import torch

import cslearn
from cslearn.codecs.registry import load_weights, shipped_models

HERE = Path(__file__).parent
RUNS = sorted(path.name for path in (HERE / "runs").iterdir())


@pytest.mark.parametrize("path", sorted(HERE.glob("*.csl")), ids=lambda path: path.stem)
def test_a_stored_file_decodes_as_it_did(path):
    method = path.stem.removeprefix("own-")
    decoded = cslearn.decompress(path.read_bytes(), HERE / "runs" / method if method != path.stem else None)
    counts = np.concatenate([channel.samples for channel in decoded.channels])
    differences = np.abs(counts - np.load(HERE / "decoded.npz")[path.stem])
    assert differences.max() <= (0 if path.stem.startswith("lpc") else 1)
    assert differences.mean() < 0.01


def test_a_stored_header_keeps_every_field():
    recording = cslearn.decompress((HERE / "lpc-lossless.csl").read_bytes())
    ecg, ppg = recording.channels
    assert (ecg.name, ecg.unit, ecg.rate, ecg.gain, ecg.offset, ecg.bits) == (
        "Ableitung Ⅱ",
        "µV",
        360,
        0.2,
        1024,
        11,
    )
    assert (ppg.rate, ppg.gain, ppg.offset, ppg.header) == (1000 / 7, -500, 0.25, {"edf.transducer": "clip"})
    assert np.flatnonzero(ecg.missing).tolist() == [0, 1, 700]
    assert recording.start == dt.datetime(2001, 2, 3, 4, 5, 6, 250000)
    assert recording.comments == ("synthetic", "")
    assert recording.annotations == (
        cslearn.Annotation(0.5, None, "mark"),
        cslearn.Annotation(1, 2.25, "span"),
    )
    assert recording.header == {"edf.recording": "Startdate X"}


@pytest.mark.parametrize("method", RUNS)
def test_a_stored_checkpoint_resumes(method, tmp_path):
    asked = json.loads((HERE / "runs" / method / "overrides.json").read_text())
    stored = HERE / "runs" / method / "last.ckpt"
    trained = quick.trained(
        method, tmp_path, *asked, *quick.synthetic_data(tmp_path), "model.epochs=2", f"resume={stored}"
    )
    before, after = (torch.load(path, weights_only=True) for path in (stored, tmp_path / "last.ckpt"))
    assert (before["epoch"], after["epoch"]) == (0, 1)
    assert after["global_step"] == 2 * before["global_step"]
    assert trained.score <= before["callbacks"]["KeepProgress"]["score"]


def test_released_weights_are_still_shipped():
    released = json.loads((HERE / "released.json").read_text())
    assert set(released.values()) == {load_weights(name).fingerprint.hex() for name in shipped_models()}
