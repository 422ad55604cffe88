"""Whatever format 2's parts hold under valid checksums, the result is the right bytes or a plain error."""

import itertools
import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import soundfile
from archived import ECG, contents, edf, segmented, wfdb_record

import cslearn
from cslearn import CslearnError, DamagedError
from cslearn.coding import annotation_blocks, container, head, original_block, squeezing
from cslearn.coding.adjustment import Adjustment
from cslearn.coding.container import pack, unpack
from cslearn.coding.preparation import prepare

pytestmark = pytest.mark.filterwarnings("ignore::cslearn.CslearnWarning", "error::RuntimeWarning")

ROUNDS = int(os.environ.get("CSLEARN_FUZZ", 60))


def paused_edf():
    Path("in").mkdir()
    Path("in/a.edf").write_bytes(
        edf(3, stamps=[0, 1, 900], notes={1: b"+1.5\x14a\x14\0"}, signals=(("A", 50),))
    )
    return Path("in/a.edf")


def annotated_flac():
    path = wfdb_record("in", "r 1 200 2000\nr.dat 516 200 16\n", atr=b"\5\4\3\xfc(AF\0\x09\x14\0\0")
    soundfile.write("in/r.dat", ECG.astype(np.int16), 96000, "PCM_16", format="FLAC")
    return path


def altered(data, random, start=0):
    at = int(random.integers(start, len(data)))
    token = (random.bytes(1), b"\0", b"\xff\xff\xff\x7f", b"\x0e" + b"\xff" * 8, b"")[random.integers(5)]
    return data[:at] + token + data[at + 1 :]


def paused_segments():
    return segmented("in", (83, 55), 40_000)


@pytest.mark.parametrize(
    ("make", "part"),
    [
        (annotated_flac, "annotations"),
        *itertools.product([paused_edf, annotated_flac, paused_segments], ["original", "header"]),
    ],
)
def test_a_forged_part_never_gives_other_bytes_as_the_originals(make, part, monkeypatch):
    path, random = make(), np.random.default_rng(0)
    recording = cslearn.read(path)
    streams = unpack(cslearn.compress(recording, "lpc")).streams
    metadata, refused = prepare(recording, lossless=True)[0], 0
    if part == "header":  # its end, where format 2 adds to it
        monkeypatch.setattr(
            container, "wrap", lambda data, n: head.wrap(altered(data, random, len(data) - 25), n)
        )
    else:
        module = original_block if part == "original" else annotation_blocks
        monkeypatch.setattr(module, "squeeze", lambda data: b"\0" + altered(data, random))
    for number in range(ROUNDS):
        try:
            decoded = cslearn.decompress(pack(metadata, streams))
            if (original := decoded.original) and original.digest and original.name == path.name:
                cslearn.write(decoded, f"{number}/{path.name}")
                assert sorted(contents(str(number)).values()) == sorted(contents("in").values())
        except CslearnError as error:
            assert "\n" not in str(error) and not contents(str(number))
            refused += 1
    assert refused > ROUNDS / 6


def test_a_pause_of_billions_of_samples_is_refused():
    opened = unpack(cslearn.compress(cslearn.Recording.from_array([1, 2], 1), "lpc"))
    forged = replace(opened.metadata, adjustments={0: Adjustment(((1, 4 * 10**9),))})
    with pytest.raises(DamagedError, match="past the limit"):
        cslearn.decompress(pack(forged, opened.streams))


def test_a_block_that_inflates_past_its_limit_is_refused():
    with pytest.raises(DamagedError, match="past the limit"):
        annotation_blocks.decode(squeezing.squeeze(bytes(2**17)), annotation_blocks.MOST_BLOCKS)
