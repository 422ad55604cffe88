import gc
import json
import multiprocessing
import os
import signal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import synthetic
from hypothesis import settings

import cslearn
from cslearn.cli.main import main
from cslearn.runtime.kernels.cache import user_folder

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")
if os.environ.get("CSLEARN_DATA"):  # each test runs in a folder of its own
    os.environ["CSLEARN_DATA"] = os.path.abspath(os.environ["CSLEARN_DATA"])
# A shell's background jobs ignore Ctrl-C, and so would the commands that the tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_finish():
    gc.freeze()  # or each full collection searches all of torch and the other imports


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep the tests out of the user's cache, but for its kernels, which are slow to make."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CSLEARN_KERNELS", str(user_folder()))
        patch.setenv("CSLEARN_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def data_root():
    """The folder of real recordings. CI must have it."""
    root = os.environ.get("CSLEARN_DATA")
    if root and Path(root, "mitdb").is_dir():
        return Path(root).resolve()
    (pytest.fail if os.environ.get("CI") else pytest.skip)(
        "CSLEARN_DATA does not name the folder of recordings"
    )


@pytest.fixture
def run(capsys):
    """Run a command in this process; return its exit status, output and error output."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """Commands write to runs/ unless they are told otherwise."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def annotated(tmp_path_factory):
    """A folder of two WFDB records of 30 s. Every fifth beat is labelled ventricular."""
    import wfdb

    folder = tmp_path_factory.mktemp("annotated")
    for seed, name in enumerate(("one", "two")):
        cslearn.write(synthetic.recording(synthetic.ecg(30, seed=seed)), folder / f"{name}.hea")
        marks = np.rint(synthetic.beat_times(30, seed) * 360).astype(int)
        symbols = ["V" if number % 5 == 4 else "N" for number in range(len(marks))]
        wfdb.wrann(name, "atr", marks, symbols, write_dir=str(folder))
    return folder


@pytest.fixture
def succeeds(run, tmp_path_factory):
    """Run a command that leaves results; return them, with its folder and output."""

    def succeeds(command, *arguments, folder=None):
        folder = folder or tmp_path_factory.mktemp("results")
        where = ("--out", folder) if command == "compare" else (f"run_dir={folder}",)
        status, out, err = run(command, *arguments, *where)
        assert status == 0, err
        results = json.loads((folder / "results.json").read_text(encoding="utf-8"))
        return SimpleNamespace(results=results, folder=folder, out=out, err=err)

    return succeeds


@pytest.fixture
def fails(run, tmp_path):
    """Run a command that must end in a short error and leave no results; return the error."""

    def fails(*arguments):
        status, _, err = run(*arguments)
        message = err[err.index("error: ") :]
        assert status == 1
        assert len(message.splitlines()) <= 2
        assert not list(tmp_path.glob("runs/*/results.*"))
        return message

    return fails


@pytest.fixture
def forked_workers(monkeypatch):
    """Fork DDP's workers from a fresh process that has imported torch, which takes most of their time.

    They still get their work by pickle. A command that a test starts spawns its own.
    """
    import quick
    import torch

    start = torch.multiprocessing.start_processes

    def fork(work, args, nprocs, start_method, join):
        assert start_method == "spawn"
        return start(quick.in_environment, (dict(os.environ), work, *args), nprocs, join, False, "forkserver")

    if "forkserver" in multiprocessing.get_all_start_methods():
        multiprocessing.set_forkserver_preload(["cslearn.training.run", "torch.utils.tensorboard"])
        monkeypatch.setattr(torch.multiprocessing, "start_processes", fork)
