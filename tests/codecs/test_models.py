import json
from dataclasses import replace

import numpy as np
import pytest
import safetensors.numpy
import synthetic
import torch

import cslearn
from cslearn import CslearnError
from cslearn.codecs.model_file import ModelFile
from cslearn.codecs.registry import load_weights, methods, model_card, shipped_models
from cslearn.coding.container import unpack

WINDOW_MODELS = [name for name in shipped_models() if name.startswith(("sdae", "elm", "binarized", "pca"))]


@pytest.fixture
def own_model(tmp_path):
    """A model file that is not shipped."""
    weights = load_weights("pca-ecg")
    ModelFile(weights.config, {"axes": -weights.tensors["axes"]}).save(tmp_path / "own.safetensors")
    return tmp_path / "own.safetensors"


@pytest.mark.parametrize("name", shipped_models())
def test_a_shipped_model_is_small_and_has_its_recipe_and_figures(name):
    card = model_card(name)
    assert shipped_models()[name].stat().st_size < 1_000_000
    assert f"model={load_weights(name).config['name']}" in card["recipe"]
    assert card["figures"]


@pytest.mark.parametrize("name", WINDOW_MODELS)
def test_quantising_codes_costs_under_five_per_cent(name, data_root):
    record, channel = ("mitdb/205", 0) if name.endswith("ecg") else ("bidmc/bidmc02", "PLETH")
    original = cslearn.read(data_root / record, channels=[channel]).channels[0].cut(0, 200 * 256)
    codec = cslearn.load_model(name)
    exact = codec.network(torch.from_numpy(original.samples).float().view(-1, 256)).flatten().round().int()
    decoded = cslearn.decompress(codec.compress(synthetic.recording(original))).channels[0]
    assert synthetic.prdn(original, decoded) <= 1.05 * synthetic.prdn(
        original, replace(original, samples=exact.numpy())
    )


def test_a_file_asks_for_the_model_that_made_it(own_model):
    data = cslearn.compress(synthetic.recording(), own_model, prdn=5)
    with pytest.raises(CslearnError, match=r"not shipped.*--model"):
        cslearn.decompress(data)
    with pytest.raises(CslearnError, match="needs pca with weights"):
        cslearn.decompress(data, "pca-ecg")
    assert synthetic.prdn(synthetic.ecg(), cslearn.decompress(data, own_model).channels[0]) <= 5


def test_a_method_without_weights_gives_each_channel_its_own_shipped_model():
    data = cslearn.compress(synthetic.recording(synthetic.ecg(), synthetic.ppg()), "elm")
    wanted = [load_weights(name).fingerprint for name in ("elm-ecg", "elm-ppg")]
    assert [stream.fingerprint for stream in unpack(data).streams] == wanted


def test_each_detail_mode_that_a_file_can_hold_improves_on_the_last():
    errors = []
    for details in ("zero", "predicted", "coded"):
        data = cslearn.compress(synthetic.recording(), "sdae-ecg", details=details, coded_prdn=1)
        errors.append(synthetic.prdn(synthetic.ecg(), cslearn.decompress(data).channels[0]))
    assert errors[0] > errors[1] > 1 >= errors[2]


def test_the_true_details_never_reach_a_file():
    with pytest.raises(CslearnError, match="no file holds"):
        cslearn.compress(synthetic.recording(), "sdae-ecg", details="original")


def test_pca_takes_any_number_of_codes_and_the_file_says_how_many():
    files = [cslearn.compress(synthetic.recording(), "pca-ecg", latent=latent) for latent in (16, 96)]
    few, many = (synthetic.prdn(synthetic.ecg(), cslearn.decompress(data).channels[0]) for data in files)
    assert many < few / 3


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        ("sdea-ecg", {}, "Did you mean sdae-ecg"),
        ("sdae-ecg", {"latnet": 3}, "Did you mean latent"),
        ("sdae-ecg", {"latent": 32}, "trained with latent=64"),
        ("sdae-ecg", {"details": "guess"}, "no detail mode guess"),
        ("pca-ecg", {"latent": "many"}, "takes a value like 64"),
        ("wavelet", {"ratio": 0.3}, "has none"),
    ],
)
def test_a_wrong_model_or_setting_is_named(model, settings, message):
    with pytest.raises(CslearnError, match=message):
        cslearn.load_model(model, **settings)


def test_a_damaged_or_foreign_model_file_is_refused(own_model):
    whole = own_model.read_bytes()
    foreign = safetensors.numpy.save({"weight": np.zeros(3)})
    for data in (whole[:-9], whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:], foreign, b""):
        own_model.write_bytes(data)
        with pytest.raises(CslearnError, match="damaged"):
            cslearn.load_model(own_model)


def test_a_class_path_in_a_model_file_is_never_used(tmp_path):
    weights = load_weights("pca-ecg")
    ModelFile({**weights.config, "codec": "builtins.dict"}, weights.tensors).save(
        tmp_path / "odd.safetensors"
    )
    assert isinstance(cslearn.load_model(tmp_path / "odd.safetensors"), cslearn.Codec)


def test_loading_a_model_leaves_the_random_state_alone():
    before = torch.get_rng_state()
    cslearn.compress(synthetic.recording(), "sdae-ecg")
    assert torch.equal(before, torch.get_rng_state())


def test_models_lists_every_method_and_model(run):
    status, out, _ = run("models")
    assert status == 0
    assert all(name in out for name in [*methods(), *shipped_models(), "PRDN"])
    assert list(json.loads(run("models", "--json")[1])["models"]) == list(shipped_models())


@pytest.mark.parametrize("depth", [100, 900, 200_000])
def test_deeply_nested_json_in_a_model_file_is_refused(depth, tmp_path):
    text = (
        f'{{"version": 1, "fingerprint": "00", "config": {{"name": "pca", "a": {"[" * depth}{"]" * depth}}}}}'
    )
    safetensors.numpy.save_file({"axes": np.zeros(1)}, tmp_path / "deep.safetensors", {"cslearn": text})
    with pytest.raises(cslearn.CslearnError, match="not a cslearn model file"):
        cslearn.load_model(tmp_path / "deep.safetensors")
