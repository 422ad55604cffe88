import json
from types import SimpleNamespace

import numpy as np
import pytest
import synthetic
import wfdb

import cslearn


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    """Commands write to runs/ unless they are told otherwise."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def annotated(tmp_path_factory):
    """A folder of two WFDB records of 30 s. Every fifth beat is labelled ventricular."""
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
