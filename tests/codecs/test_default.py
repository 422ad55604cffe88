"""With no model, a short recording gets the better of `beat` and `neural`."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import synthetic

import cslearn
from cslearn import Channel, CslearnError, Recording
from cslearn.coding.container import unpack

STRIP = synthetic.recording(synthetic.ecg(10, noise=0.008))


def methods_in(data):
    return {stream.method for stream in unpack(data).streams}


@pytest.mark.parametrize(
    "channel",
    [
        STRIP.channels[0],
        replace(synthetic.ecg(10, 128), name="unnamed"),
        synthetic.ecg(1),
        Channel("EEG", np.random.default_rng(0).integers(-99, 99, 800).cumsum().cumsum(), 160),
    ],
    ids=["strip", "unnamed", "one second", "no beats"],
)
def test_the_default_is_the_smaller_of_the_two(channel):
    default, *both = (
        cslearn.compress(Recording((channel,)), one, prdn=5) for one in (None, "beat", "neural")
    )
    assert default == min(both, key=len)


def test_at_a_ratio_the_default_has_the_less_error():
    recording = Recording((replace(STRIP.channels[0], name="unnamed"),))
    default, *both = (
        synthetic.prdn(
            STRIP.channels[0], cslearn.decompress(cslearn.compress(recording, one, cr=30)).channels[0]
        )
        for one in (None, "beat", "neural")
    )
    assert default == min(both)


def test_long_recordings_exact_targets_and_a_named_model_keep_to_beat():
    long = synthetic.recording(synthetic.ecg(61, 100))
    files = cslearn.compress(long, prdn=5), cslearn.compress(STRIP), cslearn.compress(STRIP, "beat", prdn=5)
    assert [methods_in(data) for data in files] == [{"beat"}] * 3


def test_a_strip_that_is_mostly_noise_keeps_to_beat():
    assert methods_in(cslearn.compress(STRIP, prdn=0.7)) == {"beat"}


def test_settings_reach_both_methods():
    assert cslearn.compress(STRIP, prdn=5, classes=0) != cslearn.compress(STRIP, prdn=5)
    with pytest.raises(CslearnError, match="no setting"):
        cslearn.compress(STRIP, prdn=5, size="large")


def test_the_command_takes_the_default_too(run, tmp_path):
    cslearn.write(STRIP, tmp_path / "strip.hea")
    for flags, method in ((["--prdn", "5"], "neural"), (["--prdn", "5", "--model", "beat"], "beat")):
        assert run("compress", "strip.hea", f"{method}.csl", *flags)[0] == 0
        assert methods_in((tmp_path / f"{method}.csl").read_bytes()) == {method}


def test_a_strip_needs_no_torch(tmp_path):
    cslearn.write(STRIP, tmp_path / "strip.hea")
    script = (
        "import sys, cslearn; data = cslearn.compress(cslearn.read('strip.hea'), prdn=5); "
        "cslearn.decompress(data); print('torch' in sys.modules, 'cslearn.methods.neural' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True, text=True)
    assert done.stdout.split() == ["False", "True"]
