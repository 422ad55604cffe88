"""With no model, a short recording gets `neural` where that is the better."""

import subprocess
import sys
from dataclasses import replace

import pytest
import synthetic

import cslearn
from cslearn import CslearnError, Recording, Target
from cslearn.codecs.default import DefaultCodec
from cslearn.coding.container import unpack

STRIP = synthetic.recording(synthetic.ecg(10, noise=0.008))


def methods_in(data):
    return {stream.method for stream in unpack(data).streams}


@pytest.mark.parametrize(
    "channel",
    [STRIP.channels[0], replace(synthetic.ecg(10, 128), name="unnamed"), synthetic.ppg(10)],
    ids=["strip", "unnamed", "pulse"],
)
def test_a_strip_is_smaller_than_with_beat(channel):
    default, beat = (cslearn.compress(Recording((channel,)), one, prdn=5) for one in (None, "beat"))
    assert methods_in(default) == {"neural"}
    assert len(default) < len(beat)


def test_at_a_ratio_a_strip_has_less_error_than_with_beat():
    default, beat = (
        synthetic.prdn(STRIP.channels[0], cslearn.decompress(cslearn.compress(STRIP, one, cr=25)).channels[0])
        for one in (None, "beat")
    )
    assert default < beat


@pytest.mark.parametrize(
    "channels",
    [
        [synthetic.ecg(1)],
        [replace(STRIP.channels[0], name="EEG Fpz-Cz")],
        [replace(STRIP.channels[0], name=name) for name in ("Fc5.", "Cz..", "Fp1-F7")],
        [replace(synthetic.ecg(2, 100), name=f"lead {at}") for at in range(17)],
    ],
    ids=["one second", "EEG", "electrodes", "many channels"],
)
def test_what_neural_was_not_made_for_does_not_even_load_it(channels):
    codec = DefaultCodec({})
    assert "neural" not in methods_in(codec.compress(Recording(tuple(channels)), Target(prdn=5)))
    assert "_short" not in vars(codec)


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
