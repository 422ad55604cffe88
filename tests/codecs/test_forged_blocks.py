"""Whatever a block holds under a valid checksum, it harms no other block, and its decoder does not crash."""

import os
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import DamagedError
from cslearn.coding.container import pack, unpack

ROUNDS = int(os.environ.get("CSLEARN_FUZZ", 24))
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


@pytest.mark.filterwarnings("ignore::RuntimeWarning", "ignore::cslearn.CslearnWarning")
@pytest.mark.parametrize("model", CODED)
def test_a_forged_block_is_refused_or_decoded_repeatably_and_harms_no_other(model):
    original = synthetic.recording(synthetic.ecg(4))
    data, random = cslearn.compress(original, model, **CODED[model]), np.random.default_rng(0)
    opened, (sound,) = unpack(data), cslearn.decompress(data).channels
    (stream,), (info,) = opened.streams, opened.metadata.channels
    # The forged block comes first, and the sound one after it must not notice.
    twice = replace(opened.metadata, channels=(replace(info, length=2 * info.length),))
    outcomes = Counter()
    for number in range(ROUNDS):
        setup, block = stream.setup, stream.blocks[0]
        setup, block = (setup, altered(block, random)) if number % 3 else (altered(setup, random), block)
        forged = pack(
            twice, [replace(stream, block_length=info.length, setup=setup, blocks=[block, *stream.blocks])]
        )
        (saved,) = cslearn.decompress(forged, salvage=True).channels
        first, second = saved.cut(0, info.length), saved.cut(info.length, None)
        assert second == sound or setup != stream.setup
        try:
            assert cslearn.decompress(forged, duration=4).channels == (first,)
            assert not first.missing.any()
            outcomes["same" if first == sound else "changed"] += 1
        except DamagedError as error:
            assert first.missing.all() and "\n" not in str(error)
            outcomes["refused"] += 1
    assert outcomes["refused"] and outcomes["refused"] + outcomes["changed"] > ROUNDS / 2
