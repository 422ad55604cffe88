"""Modules under a plain Lightning Trainer."""

from pathlib import Path

import numpy as np
import pytest
import pytorch_lightning as pl
import quick
import synthetic
import torch
from pytorch_lightning.tuner import Tuner
from torch.utils.data import DataLoader, TensorDataset

import cslearn
from cslearn.methods.sdae.module import SdaeModule
from cslearn.training import SignalDataModule, load_module

pytestmark = pytest.mark.filterwarnings("ignore::pytorch_lightning.utilities.warnings.PossibleUserWarning")
SIGNALS = torch.tensor(np.array([synthetic.ecg(seed=seed).physical() for seed in range(4)])).float()


def small(method, **more):
    config = quick.compose("train", quick.overrides(method))
    settings = {key: value for key, value in config["model"].items() if key not in ("name", "module")}
    sizes = {key: config["data"][key] for key in ("window", "batch_size") if key in settings}
    return load_module(method, **settings | sizes | more)


def trainer(**options):
    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    return pl.Trainer(
        accelerator="cpu", **{"max_steps": 4, "enable_checkpointing": False, **quiet, **options}
    )


def prdn(decoded, original):
    return float(100 * (decoded - original).norm() / (original - original.mean(-1, keepdim=True)).norm())


@pytest.mark.parametrize("method", quick.TRAINABLE)
def test_fit_test_predict_checkpoint_and_save(method):
    cslearn.write(synthetic.recording(synthetic.ecg(60), synthetic.ppg(60, rate=360)), "one.hea")
    module, data, own = small(method), SignalDataModule("one.hea", channels=[0]), trainer()
    own.fit(module, data)
    (scores,), (predicted,) = own.test(module, data, verbose=False), own.predict(module, data)
    recording = data.data.records("test")[0].read()
    stored = cslearn.load_model(module.save("mine.safetensors")).compress(recording, module.test_target)
    assert scores["test/bits_per_sample"] == pytest.approx(8 * len(stored) / len(recording.channels[0]))
    assert prdn(predicted, torch.tensor(recording.to_array().T)) < 70
    own.save_checkpoint("last.ckpt")
    again = type(module).load_from_checkpoint("last.ckpt")
    assert again.model_file().fingerprint == module.model_file().fingerprint


@pytest.mark.parametrize("method", quick.TRAINABLE)
def test_a_users_loader_changes_the_weights(method):
    module, loader = small(method), DataLoader(TensorDataset(SIGNALS, torch.arange(4)), 2)
    before, own = module.model_file().fingerprint, trainer(max_steps=2, num_sanity_val_steps=0)
    own.fit(module, loader, DataLoader(SIGNALS[:2], 2))
    assert module.model_file().fingerprint != before
    assert own.callback_metrics[module.monitor].isfinite()
    assert 0 < own.test(module, DataLoader(SIGNALS[:1]), verbose=False)[0]["test/bits_per_sample"] < 16


@pytest.mark.parametrize("length", [1, 255, 1000])
def test_a_module_takes_any_length_and_unit(length):
    module, signals = load_module("sdae-ecg").eval(), SIGNALS[:, :length]
    decoded = module(signals)
    assert decoded.shape == signals.shape and decoded.requires_grad
    assert (decoded - signals).abs().max() < 0.1
    torch.testing.assert_close(module(1000 * signals + 5), 1000 * decoded + 5, atol=0.5, rtol=0)


def test_the_learning_rate_finder_sets_the_rate():
    module, data, own = small("sdae", optimizer="adamw"), SignalDataModule(), trainer()
    suggested = Tuner(own).lr_find(module, datamodule=data, num_training=20, max_lr=0.01).suggestion()
    own.fit(module, data)
    assert own.optimizers[0].param_groups[-1]["initial_lr"] == module.learning_rate == suggested
    assert isinstance(own.optimizers[0], torch.optim.AdamW)


def test_training_leaves_loaded_weights_as_its_start():
    module = load_module("sdae-ecg", learning_rate=0.0, batch_size=8, loss=torch.nn.HuberLoss())
    trainer().fit(module, SignalDataModule())
    shipped = cslearn.load_model("sdae-ecg").weights.tensors["outer.weight"]
    np.testing.assert_array_equal(module.model_file().tensors["outer.weight"], shipped)


def test_saving_over_a_model_keeps_its_files_readable():
    data = cslearn.compress(synthetic.recording(), small("sdae").save("mine.safetensors"))
    decoded = cslearn.decompress(data, "mine.safetensors")
    small("elm").save(Path("mine.safetensors"))
    assert cslearn.decompress(data, "mine.safetensors") == decoded


def test_any_other_module_gets_plain_windows():
    data = SignalDataModule(window=100, batch_size=7)
    for loader in (data.train_dataloader(), data.val_dataloader(), data.test_dataloader()):
        assert next(iter(loader)).shape == (7, 100)


class OwnOptimizer(SdaeModule):
    closing_target = cslearn.Target(prdn=9)  # as the first release named it

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 1 / self.trainer.estimated_stepping_batches**8)


def test_a_subclass_with_its_own_optimiser_ends_pretraining_and_refuses_another(tmp_path):
    own = f"model.module={__name__}.OwnOptimizer"
    module = quick.trained("sdae", tmp_path / "first", own).module
    assert (module.progress(), module.test_target.prdn) == (1, 9)
    with pytest.raises(cslearn.CslearnError, match="optimizer does not apply to OwnOptimizer"):
        quick.trained("sdae", tmp_path / "second", own, "optimizer=adamw")


def test_trained_weights_are_not_pretrained_again():
    def logged(module):
        own = trainer(max_steps=2, log_every_n_steps=1, num_sanity_val_steps=0)
        own.fit(module, DataLoader(SIGNALS, 2))
        own.save_checkpoint("last.ckpt")
        return "pretrain/layer_1" in own.callback_metrics

    module = small("sdae")
    assert logged(module)
    assert not logged(SdaeModule.load_from_checkpoint("last.ckpt"))
    assert not logged(module)


def test_validating_leaves_the_model_file_as_it_is():
    module = load_module("sdae-ecg")
    before = module.model_file().fingerprint
    assert trainer().validate(module, SignalDataModule(), verbose=False)[0][module.monitor] < 5
    assert module.model_file().fingerprint == before


def test_a_checkpoint_says_which_of_its_classes_are_left_out():
    module, own = (
        small("sdae", optimizer={"_target_": "torch.optim.RMSprop"}, loss="l1"),
        trainer(max_steps=1),
    )
    own.fit(module, DataLoader(SIGNALS, 2))
    own.save_checkpoint("last.ckpt")
    with pytest.warns(cslearn.CslearnWarning, match="RMSprop"):
        again = SdaeModule.load_from_checkpoint("last.ckpt")
    assert (again.recipe["optimizer"]["_target_"], again.recipe["loss"]["l1"]) == ("torch.optim.Adam", 1)


def test_a_class_in_place_of_a_config_is_refused():
    with pytest.raises(cslearn.CslearnError, match="takes a name or a config"):
        load_module("sdae", optimizer=torch.optim.SGD)
