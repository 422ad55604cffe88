import numpy as np
import pytest
import quick
import synthetic
import torch

import cslearn
from cslearn.data.sets import DataSet
from cslearn.evaluation.scoring import score
from cslearn.methods.autoencoder.denoiser import Denoiser
from cslearn.training import load_module


def test_a_model_trained_for_rate_writes_the_bits_that_it_logged(tmp_path):
    more = "loss=rate_distortion", "model.steps=60", "model.learning_rate=0.03", "model.stages=0"
    trained = quick.trained("sdae", tmp_path, *more, "loss.lmbda=400")
    logged, codec = trained.module.trainer.callback_metrics, cslearn.load_model(tmp_path)
    recording = DataSet.open("demo").records("validation")[0].read()
    real = score(codec, recording)
    assert real.bits_per_sample == pytest.approx(logged["validation/rate"].item(), rel=0.03)
    assert real.prdn == pytest.approx(logged["validation/prdn"].item(), rel=0.03)
    for prdn in (2, 30):
        assert 0.9 * prdn < score(codec, recording, cslearn.Target(prdn=prdn)).prdn <= prdn
    for again in (load_module(tmp_path), type(trained.module).load_from_checkpoint(tmp_path / "last.ckpt")):
        assert again.monitor == "validation/loss"
        assert again.model_file().tensors.keys() == trained.weights.tensors.keys()


def test_a_denoiser_takes_out_a_hum_and_promises_no_prdn():
    hum = np.rint(500 * np.sin(2 * np.pi * 45 * np.arange(7200) / 360)).astype(int)
    cslearn.write(synthetic.recording(cslearn.Channel("hum", hum, 360)), "hum.hea")
    asked = quick.overrides(
        *("sdae", "experiment=denoise", "data=demo", "augment.noise_data=hum.hea", "model.latent=16"),
        *("model.steps=40", "model.learning_rate=0.01", "data.batch_size=128", "logger=none"),
    )
    with pytest.warns(cslearn.CslearnWarning, match="is a filter"):
        run = cslearn.train(*asked)
    scores = run.metrics["test"]["by_noise"]["hum"]
    assert scores["noisy_prdn"] == pytest.approx(50, abs=0.5) and scores["prdn"] < 25
    with pytest.raises(cslearn.CslearnError, match="cannot promise a PRDN"):
        cslearn.compress(synthetic.recording(), run.model, prdn=5)


def test_a_long_channel_is_filtered_without_seams(monkeypatch):
    torch.manual_seed(0)
    denoiser, channel = Denoiser(), synthetic.ecg(80)
    denoiser.last.weight.data.normal_(0, 0.05)
    whole = denoiser.filtered(channel).samples
    monkeypatch.setattr("cslearn.methods.autoencoder.denoiser._BLOCK", 2**13)
    assert (
        np.abs(denoiser.filtered(channel).samples - whole).max() <= 1 < np.abs(whole - channel.samples).max()
    )
