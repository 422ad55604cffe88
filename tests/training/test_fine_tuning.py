import json
from pathlib import Path

import numpy as np
import pytest
import quick
import synthetic

import cslearn
from cslearn.codecs.registry import load_weights
from cslearn.methods.beat.weights import load_networks
from cslearn.runtime.resources import CONF
from cslearn.training import load_module
from cslearn.training.run import build_module


def fine_tuning(method, weights, *more):
    """The quick overrides, less those that the weights settle."""
    asked = quick.overrides(method, f"weights={weights}", "logger=none", *more)
    return [
        one for one in asked if not one.startswith(("model=", "model.latent", "data.window", "model.atoms"))
    ]


@pytest.mark.parametrize("method", quick.TRAINABLE)
def test_every_method_goes_on_from_its_weights(method, tmp_path, monkeypatch):
    # beat makes its examples with a run's first weights, and two scores compare only on the same examples.
    fixed = load_networks(load_weights("beat-ecg").tensors)
    monkeypatch.setattr("cslearn.methods.beat.module.load_networks", lambda _: fixed)
    first = quick.trained(method, tmp_path / "first")
    again = load_module(tmp_path / "first").model_file()
    for name, tensor in first.weights.tensors.items():
        np.testing.assert_array_equal(again.tensors[name], tensor)
    second = quick.train(quick.compose("train", fine_tuning(method, tmp_path / "first")), tmp_path / "second")
    assert second.weights.config["name"] == method
    assert second.score <= second.score_before == pytest.approx(first.score, rel=0.05)


@pytest.mark.parametrize("model", ["sdae-ecg", "binarized-ecg"])
def test_a_shipped_model_improves_on_one_patient_and_shows_both_scores(model, capsys):
    more = "model.steps=8", "model.learning_rate=0.002", "data.batch_size=128"
    run = cslearn.train(*fine_tuning(model.split("-")[0], model, *quick.synthetic_data(Path.cwd()), *more))
    test = run.metrics["test"]
    assert run.metrics["validation"]["prdn"] < run.metrics["validation_before"]["prdn"]
    assert test[run.metrics["model"]]["prdn"] < test["before"]["prdn"]
    assert ", before" in capsys.readouterr().out


@pytest.mark.parametrize("cut", ["trainer.max_steps=-1", "trainer.max_steps=3", "trainer.fast_dev_run=3"])
def test_a_fine_tuning_that_does_harm_keeps_the_weights_it_began_with(cut, capsys):
    run = cslearn.train(*fine_tuning("sdae", "sdae-ecg", "model.learning_rate=0.5", cut))
    assert load_weights(run.model).fingerprint == load_weights("sdae-ecg").fingerprint
    assert "No epoch did better" in capsys.readouterr().out


def test_a_fine_tuning_resumes_after_its_first_weights_are_gone(run):
    load_module("pca-ecg").save("first.safetensors")
    before = cslearn.train(*fine_tuning("pca", "first.safetensors", "run_dir=out")).metrics
    Path("first.safetensors").unlink()
    assert run("train", "resume=out", "model.epochs=3")[0] == 0
    assert (
        json.loads(Path("out/metrics.json").read_text())["validation_before"] == before["validation_before"]
    )
    other = quick.synthetic_data(Path.cwd())
    assert "anew with weights=out" in run("train", "resume=out", "model.epochs=4", *other)[2]


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        ("model.latent=32", "cannot change"),
        ("data.window=128", "cannot change"),
        ("model.start=random", "starts from the weights"),
        ("trainer.limit_val_batches=0", "validates before and after"),
        ("weights=elm", "elm is a method, and no weights. Give elm-ecg"),
        ("trainer.max_steps=0", "would leave no model"),
        ("augment.snr=3", "it needs augment=noise"),
        ("scheduler=plateau scheduler.interval=step", "plateau"),
    ],
)
def test_what_fine_tuning_cannot_do_is_refused(mistake, message):
    with pytest.raises(cslearn.CslearnError, match=message):
        cslearn.train("weights=sdae-ecg", *mistake.split())


def test_a_setting_of_training_gets_a_note_from_compress(run):
    cslearn.write(synthetic.recording(), "a.hea")
    status, _, err = run("compress", "a.hea", "a.csl", "--model", "sdae-ecg", "--set", "dropout=0.5")
    assert (status, err) == (0, "note: dropout is a setting of training, so it has no effect here.\n")
    _, _, err = run("compress", "a.hea", "b.csl", "--model", "sdae-ecg", "--set", "coded_prdn=9")
    assert "no effect without details=coded" in err


def test_weights_trained_for_rate_keep_their_balance():
    module = load_module("sdae", window=32, latent=8, loss="rate_distortion")
    module.configure(loss={"_target_": "cslearn.training.RateDistortionLoss", "lmbda": 7})
    assert load_module(module.save("rate.safetensors")).criterion.lmbda == 7


@pytest.fixture
def own_config(monkeypatch):
    def write(name, text):
        Path("conf", name).parent.mkdir(parents=True, exist_ok=True)
        Path("conf", name).write_text(text)

    monkeypatch.setenv("CSLEARN_CONF", "conf")
    return write


def test_an_experiment_may_ask_for_a_default_that_fine_tuning_changes(own_config):
    own_config("experiment/mine.yaml", "# @package _global_\nweights: sdae-ecg\nmodel: {epochs: 20}")
    model = quick.compose("train", ["experiment=mine"])["model"]
    assert (model["epochs"], model["pretraining"]) == (20, 0)


def test_a_copy_of_a_released_methods_file_is_fine_tuned_like_it(own_config):
    text = (CONF / "model/sdae.yaml").read_text().partition("training_only")[0]
    text = text.replace("methods.sdae.codec", "codecs.window").replace("gain:", "drive:")
    own_config("model/mine.yaml", text.replace("name: sdae", "name: mine"))
    module = load_module(load_module("mine", window=32, latent=8).save("mine.safetensors"), noise=0.1)
    assert (module.settings["noise"], module.settings["pretraining"]) == (0.1, 0)


@pytest.mark.parametrize(
    ("more", "gain"), [([], 0.05), (["model.gain=0.1"], 0.1), (["model.drive=0.2"], 0.2)]
)
def test_a_file_that_extends_a_method_may_use_a_settings_earlier_name(own_config, more, gain):
    own_config("model/mine.yaml", "defaults: [sdae, _self_]\nname: mine\ndrive: 0.05")
    assert build_module(quick.compose("train", ["model=mine", *more])).network.gain == gain
