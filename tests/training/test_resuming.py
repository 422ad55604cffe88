"""What a resumed or replaced run keeps, and what it refuses to take from a stored one."""

import json
import shutil
from pathlib import Path

import pytest
import quick
import synthetic
import torch
import yaml

import cslearn
from cslearn.codecs.registry import load_weights
from cslearn.training.stored_run import stored_overrides


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    quick.trained("sdae", folder, "model.epochs=1")
    return folder


@pytest.fixture
def stored(finished):
    """Copy the finished run to `out`, with more stored overrides."""

    def stored(*overrides, old=False):
        shutil.copytree(finished, "out")
        config = yaml.safe_load(Path("out/config.yaml").read_text())
        config["overrides"] += overrides
        if old:
            del config["trust_run"]
        Path("out/config.yaml").write_text(yaml.safe_dump(config))

    return stored


@pytest.mark.parametrize(
    "again",
    [["resume=out", "model.epochs=3"], [*quick.overrides("pca", "run_dir=out"), "--force"]],
    ids=["resume", "force"],
)
def test_files_made_with_superseded_weights_still_decode(stored, run, again):
    stored()
    data = cslearn.compress(synthetic.recording(), "out")
    decoded, before = cslearn.decompress(data, "out"), load_weights("out").fingerprint
    assert run("train", *again)[0] == 0
    assert load_weights("out").fingerprint != before
    assert cslearn.decompress(data, "out") == decoded == cslearn.decompress(data, "out/model.safetensors")


def test_a_score_from_other_data_is_not_kept(stored, run):
    stored()
    noise = synthetic.recording(synthetic.ecg(30, noise=0.3))
    cslearn.write(noise, "other.hea")
    other = "resume=out", "data=files", "data.path=other.hea"
    assert "weights=out" in run("train", *other)[2]
    before = torch.load("out/last.ckpt", weights_only=True)["callbacks"]["KeepProgress"]["score"]
    old = load_weights("out").fingerprint
    assert "chosen among the new ones" in run("train", *other, "model.epochs=2")[2]
    assert json.loads(Path("out/metrics.json").read_text())["validation"]["prdn"] > before
    assert load_weights("out").fingerprint != old


def test_a_resumed_run_keeps_its_split_when_files_are_added(run):
    data = quick.synthetic_data(Path.cwd())
    quick.trained("pca", Path("out"), *data)
    before = Path("out/split.json").read_text()
    for name in "abcdefg":
        cslearn.write(synthetic.recording(), f"data/{name}.hea")
    assert run("train", "resume=out", "model.epochs=3")[0] == 0
    assert Path("out/split.json").read_text() == before


def test_a_new_learning_rate_or_optimiser_is_obeyed_on_resuming(stored):
    stored()
    cslearn.train(
        "resume=out", "model.epochs=2", "optimizer=sgd", "optimizer.lr=0.0005", "scheduler=constant"
    )
    groups = torch.load("out/last.ckpt", weights_only=True)["optimizer_states"][0]["param_groups"]
    assert (groups[-1]["lr"], groups[-1]["momentum"]) == (0.0005, 0.9)


@pytest.mark.parametrize(
    "override",
    [
        "+hydra.callbacks.one={_target_:os.mkdir,path:made}",
        "+callbacks@hydra.callbacks=timer",
        "callbacks.one={_target_:os.mkdir,path:made}",
        "callbacks={_target_:os.mkdir,path:made}",
        "loss.distortion={_target_:os.mkdir,path:made}",
        "optimizer._target_=cslearn.data.sets.Path",
        "optimizer._target_=cslearn.runtime.output.write_bytes",
        "model.module=this.Zen",
        "+experiment=../../out/preset",
        "logger.name=${oc.env:HOME}",
        "--config-dir=out",
        "+base=../../out/preset",
        "+__pycache__=../../out/preset",
        "+=out/preset",
        "logger.name=${${reader}:HOME}",
        "data.url=file:///absent",
        "++data={url:absent}",
    ],
)
def test_a_stored_run_cannot_name_code(stored, run, override):
    stored(override)
    status, _, err = run("train", "resume=out")
    assert status == 1
    assert "--trust-run" in err or "damaged" in err
    assert not Path("made").exists()


@pytest.mark.parametrize("leave", ["--trust-run", "optimizer._target_=torch.optim.RMSprop"])
def test_the_user_may_allow_a_stored_class(stored, run, leave):
    stored("optimizer._target_=torch.optim.RMSprop")
    assert run("train", "resume=out", leave)[0] == 0
    assert "trust_run=true" not in yaml.safe_load(Path("out/config.yaml").read_text())["overrides"]


def test_a_stored_run_cannot_trust_itself(stored, run):
    stored("trust_run=true", "optimizer._target_=torch.optim.RMSprop")
    assert "--trust-run" in run("train", "resume=out")[2]


def test_overrides_that_an_earlier_release_ignored_do_not_stop_its_run(stored, run):
    stored("+optimizer=lion", "+weights=absent", "+data.note=a", "model.drive=0.02", old=True)
    status, _, err = run("train", "resume=out")
    assert (status, err.count("had no effect on that run")) == (0, 3)


def test_a_folder_named_like_a_class_does_not_allow_it(stored, run):
    stored("callbacks.one={_target_:os.mkdir,path:made}")
    Path("out").rename("os.mkdir")
    assert "--trust-run" in run("train", "resume=os.mkdir")[2]
    assert not Path("made").exists()


@pytest.mark.parametrize("logger", ["none", "csv"])
def test_a_new_logger_replaces_a_stored_list(stored, logger):
    stored("+logger@logger.tensorboard=tensorboard")
    assert not [one for one in stored_overrides(["resume=out", f"logger={logger}"]) if "logger" in one]
