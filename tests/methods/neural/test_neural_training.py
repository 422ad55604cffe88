"""Training `neural`. Resuming, fine-tuning and two processes are in tests/training too."""

import numpy as np
import pytest
import quick
import synthetic
import torch

import cslearn
from cslearn import CslearnError, Target
from cslearn.codecs.registry import build
from cslearn.methods.neural import excerpts
from cslearn.methods.neural.data_module import pooled_epochs
from cslearn.methods.neural.examples import as_tensors, examples_of
from cslearn.methods.neural.network import SIZES
from cslearn.training import load_module


@pytest.fixture(scope="module")
def traced():
    module = load_module("neural-ecg")
    channels = [synthetic.ecg(46, noise=0.015), synthetic.ecg(46, seed=1)]
    return module, channels, *examples_of(channels, module.networks(), module.settings, 4)


def test_the_floating_point_rate_is_within_one_per_cent_of_the_integer_codec_s_bytes(traced):
    module, _, rows, encoder = traced
    bits, _ = module.network(as_tensors(rows))
    assert bits.sum().item() + encoder.side_bits() == pytest.approx(8 * len(encoder.payload()), rel=0.01)


def test_drawn_examples_stand_for_all_of_them(traced):
    module, channels, rows, _ = traced
    drawn, _ = examples_of(channels, module.networks(), module.settings, 4, np.random.default_rng(0))
    assert len(drawn) < 0.8 * len(rows)
    assert as_tensors(drawn).weight.sum().item() == pytest.approx(len(rows), rel=0.1)


def test_the_loss_reaches_every_parameter(traced):
    module, _, rows, _ = traced
    module.loss(as_tensors(rows)).backward()
    assert all(parameter.grad.abs().sum() > 0 for parameter in module.parameters())
    unreached = module.network.head[-1].bias.grad == 0
    assert unreached.sum() <= 1  # the gate of the shapes, which these beats lack


def test_a_few_steps_make_files_smaller(tmp_path):
    trained = quick.trained("neural", tmp_path, "model.steps=50", "data.batch_size=256", "optimizer=soap")
    recording = trained.data.records("test")[0].read().cut(0, 20)
    codecs = load_module("neural").codec(), build("neural", trained.weights)
    before, after = (len(codec.compress(recording, Target(prdn=5))) for codec in codecs)
    assert after < 0.95 * before


@pytest.mark.parametrize("size", SIZES)
def test_every_size_saves_a_model_that_compresses(size, tmp_path):
    path, recording = (
        load_module("neural", size=size).save(tmp_path / "mine.safetensors"),
        synthetic.recording(synthetic.ecg(2)),
    )
    decoded = cslearn.decompress(cslearn.compress(recording, path, prdn=5), path)
    assert synthetic.prdn(recording.channels[0], decoded.channels[0]) <= 5


def test_lambda_sets_the_prdn_that_is_trained_for():
    usual, careful = (load_module("neural", loss={"lmbda": value}).prdn for value in (100, 400))
    assert careful == pytest.approx(usual / 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"size": "huge"}, "small, base, large"),
        ({"strips": 2}, "a share"),
        ({"pool": 0}, "positive"),
        ({"loss": "l1"}, "rate and distortion"),
    ],
)
def test_a_wrong_setting_is_refused(settings, message):
    with pytest.raises(CslearnError, match=message):
        load_module("neural", **settings)


def test_the_pool_drops_the_earliest_epochs():
    assert [list(pooled_epochs(epoch, 4)) for epoch in (0, 3, 9)] == [[0], [1, 2, 3], [6, 7, 8, 9]]


@pytest.mark.parametrize("seed", range(12))
def test_an_altered_excerpt_keeps_leads_that_are_sums_of_others(seed):
    random = np.random.default_rng(seed)
    rows = random.normal(size=(12, 8)) @ random.normal(size=(8, 500)).cumsum(axis=1)
    changed, _ = excerpts.altered(rows, rows, 250, [synthetic.ecg(3)], random)
    strengths = np.linalg.svd(changed, compute_uv=False)
    assert strengths[8] < 1e-6 * strengths[7]


@pytest.mark.parametrize("kind", ["onnx", "pt2"])
def test_exported_graphs_give_the_network_s_outputs_on_a_real_signal(kind, traced, run, tmp_path):
    assert run("export", "neural-ecg", "--format", kind, "--out", tmp_path / "out")[0] == 0
    module, batch = traced[0], as_tensors(traced[2][:500])
    inputs = {name: getattr(batch, name).contiguous() for name in ("context", "past", "candidates")}
    if kind == "pt2":
        found = torch.export.load(tmp_path / "out/encoder.pt2").module()(*inputs.values())[0].detach()
    else:
        session = pytest.importorskip("onnxruntime").InferenceSession(tmp_path / "out/encoder.onnx")
        found = session.run(None, {name: tensor.numpy() for name, tensor in inputs.items()})[0]
    assert np.allclose(found, module.network.predict(**inputs)[0].detach(), atol=1e-2)
