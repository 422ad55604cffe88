"""Training the beat networks. Resuming and two processes are in tests/training/test_survival.py too."""

import numpy as np
import pytest
import quick
import synthetic
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import cslearn
from cslearn import CslearnError, Target
from cslearn.cli.hydra_app import compose
from cslearn.codecs.registry import build
from cslearn.data.sets import DataSet, Record
from cslearn.formats import ReadOptions
from cslearn.methods.beat.excerpts import draw
from cslearn.training.run import build_module


@pytest.fixture(scope="module")
def config():
    return compose("train", quick.overrides("beat"))


@pytest.fixture(scope="module")
def examples(config):
    return build_module(config).data_module(DataSet.from_config(config["data"]), 64, 0)


def test_training_makes_files_smaller_and_leaves_curves_and_a_figure(config, tmp_path):
    trained = quick.trained("beat", tmp_path, "model.steps=80", "data.batch_size=256", "logger=tensorboard")
    recording = trained.data.records("test")[0].read()
    before, after = (
        len(build("beat", weights).compress(recording, Target(prdn=3)))
        for weights in (build_module(config).model_file(), trained.weights)
    )
    assert after < 0.97 * before
    tags = EventAccumulator(str(tmp_path)).Reload().Tags()
    assert {"train/bits", "validation/bands", "validation/bits_per_sample"} <= set(tags["scalars"])
    assert tags["images"] == ["validation/original_and_decoded"]


def test_processes_share_out_each_validation_example_once(examples, monkeypatch):
    def seen(share):
        monkeypatch.setattr(examples, "_share", lambda: share)
        batches = examples.val_dataloader()
        return sum((batch.weights > 0).sum(dim=1) for batch in batches).tolist()

    stored = [len(store) for store in examples._stores("validation")]
    assert seen(slice(None)) == stored
    assert np.sum([seen(slice(rank, None, 3)) for rank in range(3)], axis=0).tolist() == stored


def test_a_step_leaves_no_tensor_on_the_cpu(config, examples):
    module, batch = build_module(config).to("meta"), next(iter(examples.train_dataloader()))
    module.on_validation_epoch_start()
    module.validation_step(module.transfer_batch_to_device(batch, torch.device("meta"), 0), 0)
    assert module._sums.is_meta


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("model.noise=nowhere", "no folder of recordings"),
        ("model.also=[ptb]", "no data set"),
        ("model.excerpts=0", "must be positive"),
        ("model.seconds=0.5", "too little to learn from"),
    ],
)
def test_a_bad_setting_is_named(override, message, tmp_path):
    with pytest.raises(CslearnError, match=message):
        quick.trained("beat", tmp_path, override)


def test_excerpts_vary_in_rate_gain_and_length(tmp_path):
    np.save(tmp_path / "one.npy", synthetic.ecg(60).samples.astype(float))
    record, noise = (
        Record("one", tmp_path / "one.npy", ReadOptions(fs=360)),
        cslearn.Channel("n", np.arange(99), 360),
    )
    drawn = [draw(record, 50, [noise], np.random.default_rng(seed))[0] for seed in range(40)]
    assert len({one.rate for one in drawn}) > 4
    assert min(len(one) / one.rate for one in drawn) < 30
    assert max(one.samples.std() for one in drawn) > 20 * min(one.samples.std() for one in drawn)


def test_a_narrow_lossless_network_is_stored_as_it_was_trained():
    overrides = [*quick.overrides("beat"), "model.exact_hidden=[32,16]", "model.beatless=0.5"]
    config = compose("train", overrides)
    module, again = build_module(config), build_module(config)
    batch = next(iter(module.data_module(DataSet.from_config(config["data"]), 64, 0).train_dataloader()))
    for parameter in module.parameters():
        parameter.data += 0.05 * torch.randn_like(parameter)
    module.on_train_batch_end(None, batch, 0)
    weights = module.model_file()
    assert weights.tensors["samples.1.weight"].shape == (16, 32)
    assert weights.tensors["bands.1.weight"].shape == (32, 64)
    again.load_weights(weights)
    torch.testing.assert_close(again.networks(batch.inputs), module.networks(batch.inputs), atol=0.03, rtol=0)


@pytest.mark.parametrize(
    "overrides",
    [
        ["model.exact_hidden=[8,8]"],
        ["model.hidden=[32,16]", "model.exact_hidden=[64,16]"],
        ["model.beatless=1"],
    ],
)
def test_impossible_widths_and_shares_are_named(overrides):
    with pytest.raises(CslearnError, match=overrides[-1].partition("=")[0]):
        build_module(compose("train", [*quick.overrides("beat"), *overrides]))
