"""The parts of neural-sensor, its files, and its training."""

from dataclasses import replace

import numpy as np
import pytest
import quick
import synthetic
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import cslearn
from cslearn import CslearnError, Target
from cslearn.codecs.registry import build, load_weights
from cslearn.methods.neural_sensor import wavelet
from cslearn.methods.neural_sensor.data_module import examples_of
from cslearn.methods.neural_sensor.model import Tables
from cslearn.methods.neural_sensor.range_coder import Coder
from cslearn.training import load_module

WEIGHTS = load_weights("neural-sensor-ecg")


@given(
    st.lists(
        st.tuples(
            st.integers(0, 120), st.integers(-(2**25), 2**25) | st.integers(-3, 3), st.integers(1, 4095)
        )
    )
)
def test_integers_and_flags_read_back(items):
    writer = Coder.writing(Tables.of(WEIGHTS).chances, 64 * len(items))
    for row, value, chance in items:
        writer.signed(row, value)
        writer.flag(chance, value > 0)
    reader = Coder.reading(writer.table, writer.finish())
    assert [(reader.signed(row), reader.flag(chance)) for row, _, chance in items] == [
        (value, value > 0) for _, value, _ in items
    ]
    assert 0 <= reader.overrun <= 4


@given(st.integers(1, 1500))
def test_the_inverse_wavelet_undoes_the_forward_one(length):
    signal = np.random.default_rng(length).integers(-(2**16), 2**16, length)
    work, levels = signal.copy(), min((length - 1).bit_length(), wavelet.MOST_LEVELS)
    wavelet.forward(work, levels)
    wavelet.inverse(work, levels)
    assert_array_equal(work, signal)


@pytest.mark.parametrize("level", [0, 3, 6, 7])
def test_a_step_costs_the_same_error_in_every_band(level):
    work, (first, _, step) = np.zeros(4096, np.int64), wavelet.band_of(level, 7, 2**16)
    work[2048 + first] = step
    wavelet.inverse(work, 7)
    assert np.linalg.norm(work) == pytest.approx(2**16, rel=0.01)


def test_the_loss_counts_the_bits_that_the_integer_coder_spends():
    module = load_module("neural-sensor-ecg")
    batch = examples_of(module.codec(), [synthetic.ecg(60, noise=0.03)], None)
    with torch.no_grad():
        estimates = (
            module.network(batch.coefficients)[0].sum(),
            module.network.sample_bits(batch.samples).sum(),
        )
    for estimate, real in zip(estimates, batch.sizes[:, 0], strict=True):
        assert 0.85 * real < estimate < real  # the rest is side information


def test_training_makes_real_frames_smaller_and_a_pulse_trains_a_ppg_model(tmp_path):
    for seed in range(3):
        cslearn.write(synthetic.recording(synthetic.ppg(60, seed=seed)), tmp_path / "data" / f"{seed}.hea")
    data = ("data=files", f"data.path={tmp_path / 'data'}")
    run = quick.trained(
        "neural-sensor", tmp_path / "run", *data, "model.steps=30", "data.batch_size=512", "model.seconds=60"
    )
    fresh, recording = (
        load_module("neural-sensor", beats="ppg").codec(),
        synthetic.recording(synthetic.ppg(60, seed=9)),
    )
    assert run.weights.config["beats"] == "ppg"
    for target in (Target(prdn=5), Target(lossless=True)):
        assert len(run.module.codec(run.weights).compress(recording, target)) < len(
            fresh.compress(recording, target)
        )


def test_hum_costs_little():
    clean = synthetic.ecg(30)
    hum = np.rint(12 * np.sin(2 * np.pi * 50.02 * np.arange(len(clean)) / 360)).astype(int)
    sizes = [
        len(cslearn.compress(synthetic.recording(one), "neural-sensor-ecg", tolerance="40uV"))
        for one in (clean, replace(clean, samples=clean.samples + hum))
    ]
    assert sizes[1] < 1.25 * sizes[0]


@pytest.mark.parametrize(("name", "value"), [("chances", 0), ("bands", 30000), ("quantiser", -100)])
def test_weights_that_would_overflow_the_sensor_are_refused(name, value):
    tensors = {**WEIGHTS.tensors, name: np.full_like(WEIGHTS.tensors[name], value)}
    with pytest.raises(CslearnError, match="do not fit"):
        build("neural-sensor", replace(WEIGHTS, tensors=tensors))


@pytest.mark.parametrize("setting", [{"beats": "ppg"}, {"beats": "eeg"}, {"slots": 0}, {"frame_seconds": -1}])
def test_a_setting_that_cannot_be_obeyed_is_refused(setting):
    with pytest.raises(CslearnError, match=next(iter(setting))):
        cslearn.load_model("neural-sensor-ecg", **setting)
