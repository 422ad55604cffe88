"""Training runs that take a moment."""

import os

import synthetic

import cslearn
from cslearn.cli.hydra_app import compose
from cslearn.codecs.registry import method_config, methods
from cslearn.training.run import train

TRAINABLE = sorted(name for name in methods() if "module" in method_config(name))
WINDOW_METHODS = [name for name in TRAINABLE if "latent" in method_config(name)]
_SMALL = {
    "beat": ["model.excerpts=3", "model.seconds=20", "model.steps=6", "data.batch_size=64"],
    "neural": ["model.excerpts=2", "model.seconds=8", "model.steps=6", "data.batch_size=64"],
    "neural-sensor": ["model.excerpts=2", "model.seconds=12", "model.steps=6", "data.batch_size=64"],
    "ksvd": ["data.window=32", "model.atoms=48", "model.nonzeros=4", "model.steps=1", "data.batch_size=256"],
}


def overrides(method, *more):
    window = ["data.window=32", "model.latent=8", "model.steps=6", "data.batch_size=64"]
    small = window if method in WINDOW_METHODS else _SMALL[method]
    quiet = ["trainer.enable_progress_bar=false", "trainer.accelerator=cpu", "trainer.log_every_n_steps=1"]
    merged = {
        line.partition("=")[0]: line for line in [f"model={method}", "model.epochs=2", *small, *quiet, *more]
    }
    return list(merged.values())


def trained(method, run_dir, *more):
    return train(compose("train", overrides(method, "logger=none", *more)), run_dir, announce=False)


def synthetic_data(folder):
    """Write three patients' ECG under a folder, and return the overrides that train on them."""
    for seed in range(3):
        cslearn.write(synthetic.recording(synthetic.ecg(30, seed=seed)), folder / "data" / f"{seed}.hea")
    return "data=files", f"data.path={folder / 'data'}"


def in_environment(rank, environment, work, *arguments):
    """Run a forked worker with the variables that a spawned one would inherit."""
    os.environ.clear()
    os.environ.update(environment)
    work(rank, *arguments)
