"""A file decodes to the same fit on a machine that rounds differently, or says that it did not."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
import synthetic
from hypothesis import given
from hypothesis import strategies as st

import cslearn
from cslearn.coding.container import pack, unpack
from cslearn.methods.classical.fit_checksum import agrees, fit_checksum
from cslearn.methods.classical.solvers import OmpCodec
from cslearn.recovery.omp import omp
from cslearn.runtime.errors import CslearnWarning, DamagedError

ECG = synthetic.recording(synthetic.ecg(seconds=6))
# These make MKL, torch and OpenBLAS use the instructions of an old x86 processor.
OLD_PROCESSOR = {"MKL_CBWR": "COMPATIBLE", "ATEN_CPU_CAPABILITY": "default", "OPENBLAS_CORETYPE": "Nehalem"}
DECODE = """
import sys, pathlib, numpy, cslearn
for path in pathlib.Path(sys.argv[1]).glob("*.csl"):
    numpy.save(path, cslearn.decompress(path.read_bytes()).channels[0].samples)
"""
# Small integer matrices and symmetric atoms, among which many tie or depend on each other.
TIES = [
    {"matrix": "sparse", "basis": "haar", "window": 64, "ratio": 0.1},
    {"matrix": "sparse", "basis": "haar", "window": 16, "ratio": 0.25, "smoothness": 0, "sparsity": 0.5},
    {"basis": "haar", "window": 32, "ratio": 1, "smoothness": 0, "correct": False},
]


def test_other_arithmetic_reaches_the_same_fit(tmp_path):
    greedy = ["omp", "stomp", "cosamp", "swomp", "swamp"]
    cases = [(method, settings) for method in greedy for settings in TIES]
    cases += [(method, {}) for method in (*greedy, "fista", "basis-pursuit", "bsbl", "ksvd-ecg")]
    files = [cslearn.compress(ECG, method, prdn=1, **settings) for method, settings in cases]
    for number, data in enumerate(files):
        (tmp_path / f"{number}.csl").write_bytes(data)
    command = [sys.executable, "-c", DECODE, tmp_path]
    ended = subprocess.run(
        command, env=os.environ | OLD_PROCESSOR, capture_output=True, text=True, check=True
    )
    assert "another fit" not in ended.stderr
    for number, data in enumerate(files):
        here = cslearn.decompress(data).channels[0].samples
        assert np.abs(np.load(tmp_path / f"{number}.csl.npy") - here).sum() <= 1, cases[number]


@pytest.fixture
def astray(monkeypatch):
    """Call it to make OMP leave out the last atom of one window."""

    def solve(operator, measurements, atoms):
        found = omp(operator, measurements, atoms=atoms)
        found.coefficients[:1] = omp(operator, measurements[:1], atoms=atoms - 1).coefficients
        return found

    return lambda: monkeypatch.setattr(OmpCodec, "solver", solve)


@pytest.mark.parametrize("target", [{"prdn": 1}, {"prdn": 30}, {"cr": 2}])
def test_one_atom_chosen_differently_is_reported_once(astray, target):
    two = synthetic.recording(*ECG.channels, synthetic.ecg(seconds=6, seed=1, name="V5"))
    data = cslearn.compress(two, "omp", **target)
    astray()
    with pytest.warns(CslearnWarning, match="another fit") as caught:
        cslearn.decompress(data)
    assert len(caught) == 1


def test_a_file_that_promises_nothing_is_made_without_the_solver(monkeypatch):
    monkeypatch.setattr(OmpCodec, "solver", None)
    assert unpack(cslearn.compress(ECG, "omp")).streams[0].blocks[0][0] == 0


def test_a_check_of_the_wrong_size_is_called_damaged():
    container = unpack(cslearn.compress(ECG, "omp"))
    (stream,) = container.streams
    with pytest.raises(DamagedError, match="check"):
        cslearn.decompress(pack(container.metadata, [replace(stream, blocks=[b"\3" + stream.blocks[0][1:]])]))


@given(st.integers(0, 2**32), st.sampled_from([0.125, 3.7, 1e5]))
def test_the_checksum_passes_rounding_and_not_a_change_of_one_step(seed, step):
    random = np.random.default_rng(seed)
    fit = 32 * step * random.normal(size=2000)
    stored = fit_checksum(fit, step)
    assert agrees(stored, fit * (1 + 1e-6 * random.normal(size=2000)), step)
    fit[seed % 2000] += step
    assert not agrees(stored, fit, step)
