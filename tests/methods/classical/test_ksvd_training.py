import numpy as np
import pytest
import synthetic
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import cslearn
from cslearn.cli.hydra_app import compose
from cslearn.runtime.errors import CslearnError
from cslearn.training.run import train

SMALL = [
    "model=ksvd",
    "data.window=64",
    "model.atoms=48",
    "model.nonzeros=4",
    "model.batch_size=601",
    "trainer.enable_progress_bar=false",
]


def trained(run_dir, *overrides):
    return train(compose("train", [*SMALL, *overrides]), run_dir, announce=False)


def atoms_of(run):
    return run.weights.tensors["dictionary"].astype(float)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return folder, trained(folder, "model.epochs=2")


def test_the_curves_fall(unbroken):
    events = EventAccumulator(str(unbroken[0])).Reload()
    for name in ("train/sparse_prdn", "validation/sparse_prdn"):
        first, last = [event.value for event in events.Scalars(name) if np.isfinite(event.value)]
        assert last < first


def test_a_resumed_run_repeats_an_unbroken_one(unbroken, tmp_path):
    trained(tmp_path, "model.epochs=1")
    resumed = trained(tmp_path, "model.epochs=2", "resume=true")
    np.testing.assert_array_equal(atoms_of(resumed), atoms_of(unbroken[1]))


def test_two_processes_learn_what_one_does(unbroken, tmp_path, forked_workers):
    shared = trained(
        tmp_path, "model.epochs=2", "trainer=ddp", "trainer.accelerator=cpu", "trainer.devices=2"
    )
    np.testing.assert_allclose(atoms_of(shared), atoms_of(unbroken[1]), atol=0.02)
    assert shared.score == pytest.approx(unbroken[1].score, rel=0.01)


def test_max_steps_ends_a_run_in_mixed_precision(tmp_path):
    assert (
        trained(tmp_path, "model.epochs=9", "trainer.max_steps=2", "trainer.precision=bf16-mixed").epochs < 3
    )


def test_one_persons_dictionary_beats_the_dct(run, tmp_path):
    person, held_out = (synthetic.recording(synthetic.ecg(30, seed=seed)) for seed in (0, 5))
    cslearn.write(person, tmp_path / "me.hea")
    model = tmp_path / "run"
    arguments = ["data=files", f"data.path={tmp_path / 'me.hea'}", "model.epochs=2", f"run_dir={model}"]
    assert run("train", *SMALL, *arguments)[0] == 0
    files = [
        cslearn.decompress(cslearn.compress(held_out, model, ratio=0.2), model),
        cslearn.decompress(cslearn.compress(held_out, "swamp", ratio=0.2, basis="dct", window=64)),
    ]
    learned, fixed = (synthetic.prdn(held_out.channels[0], file.channels[0]) for file in files)
    assert learned < 0.7 * fixed


@pytest.mark.parametrize("override", ["model.nonzeros=49", "model.atoms=0", "model.ratio=2"])
def test_a_bad_setting_fails_before_training(tmp_path, override):
    with pytest.raises(CslearnError, match=override.split("=")[0].removeprefix("model.")):
        trained(tmp_path, override)


@pytest.mark.parametrize("model", ["ksvd", "ksvd-ppg"])
def test_another_number_of_atoms_needs_training(model):
    with pytest.raises(CslearnError, match="has 512 atoms"):
        cslearn.load_model(model, atoms=64)
