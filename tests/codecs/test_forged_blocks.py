"""Whatever a block holds under a valid checksum, its decoder returns samples or says that it is damaged."""

import os
from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import CslearnError
from cslearn.coding.container import pack, unpack

ROUNDS = int(os.environ.get("CSLEARN_FUZZ", 40))
CODED = {
    "lpc": {},
    "wavelet": {"prdn": 5},
    "beat": {},
    "beat-ecg": {"prdn": 5},
    "beat-ppg": {"tolerance": "20uV"},
    "pca-ecg": {"prdn": 2},
    "omp": {},
}


def altered(data, random):
    at, noise = int(random.integers(len(data) + 1)), random.bytes(int(random.integers(1, 12)))
    early = min(at, int(random.integers(12)))
    return (
        data[:at],
        data[:at] + noise + data[at + len(noise) :],
        data[:early] + noise[:1] + data[early + 1 :],
        data[:early] + b"\xff" * len(noise) + data[early:],
        data[:early] + noise[:1] * len(data),
    )[random.integers(5)]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("model", CODED)
def test_a_forged_block_gives_samples_in_range_or_an_error(model):
    original = synthetic.recording(synthetic.ecg(4), synthetic.ecg(4, seed=1, name="V5"))
    opened, random = unpack(cslearn.compress(original, model, **CODED[model])), np.random.default_rng(0)
    first, *others = opened.streams
    noticed = 0
    for number in range(ROUNDS):
        setup, block = first.setup, first.blocks[0]
        setup, block = (setup, altered(block, random)) if number % 3 else (altered(setup, random), block)
        try:
            forged = pack(opened.metadata, [replace(first, setup=setup, blocks=[block]), *others])
            samples = cslearn.decompress(forged).channels[0].samples
        except CslearnError:
            noticed += 1
            continue
        assert len(samples) == len(original.channels[0])
        assert original.channels[0].samples.min() <= samples.min()
        assert samples.max() <= original.channels[0].samples.max()
    assert noticed < ROUNDS
