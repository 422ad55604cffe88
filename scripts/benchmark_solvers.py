"""Time the solvers against their peers, all on one thread, and print the ratios. Takes a few minutes.

It starts with the peak memory of a round trip, for records of growing length.

SPAMS is timed too where it is installed (`pip install spams-bin`).
"""

import argparse
import os
import resource
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from scipy.optimize import linprog
from scipy.signal import resample_poly
from sklearn.linear_model import orthogonal_mp_gram
from threadpoolctl import threadpool_limits

import cslearn
from cslearn.codecs.registry import method_config, methods
from cslearn.data.sets import Record
from cslearn.recording import Channel
from cslearn.recovery.basis_pursuit import basis_pursuit
from cslearn.recovery.batch import Recovery
from cslearn.recovery.omp import omp
from cslearn.sensing.bases import basis_atoms
from cslearn.sensing.matrices import sensing_matrix

ECG = Record("demo", None).read()
# HiGHS takes most of a second for each window, so it gets every fourth and its time is scaled up.
HIGHS_STRIDE = 4
# The rate of PTB, which the CSP-PDW paper uses. The higher the rate, the harder real time is.
PTB_RATE = 1000


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """Return the median CPU time of several runs, and the result."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return float(np.median(times)), result


def problem(count: int, window: int, rows: int, basis: str) -> tuple[np.ndarray, np.ndarray]:
    """Return an operator with columns of norm 1, and the measurements of `count` windows of real ECG."""
    samples = ECG.channels[0].physical()
    starts = np.linspace(0, len(samples) - window, count).astype(int)
    windows = samples[starts[:, None] + np.arange(window)]
    matrix = sensing_matrix("gaussian", rows, window, 0)
    operator = matrix @ basis_atoms(basis, window, 0)
    return operator / np.linalg.norm(operator, axis=0), (windows - windows.mean(axis=1)[:, None]) @ matrix.T


def measure_memory() -> None:
    """The peak never falls, so this runs first, and on the shortest record first."""
    print("Peak memory of the process after compressing and decompressing with omp")
    channel = ECG.channels[0]
    for minutes in (15, 60, 240):
        counts = np.resize(channel.samples, round(60 * minutes * channel.rate))
        recording = cslearn.Recording((Channel(channel.name, counts, channel.rate),))
        cslearn.decompress(cslearn.compress(recording, "omp"))
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024  # Linux counts in KiB
        print(f"  {minutes} minutes, {len(counts):,} samples: {peak:.0f} MiB")


def time_omp() -> None:
    print("OMP: 1,000 windows of 512, 256 measurements, 64 atoms")
    for dtype in (np.float32, np.float64):
        time_omp_in(*(part.astype(dtype) for part in problem(1000, 512, 256, "dct")))


def time_omp_in(operator: np.ndarray, measurements: np.ndarray) -> None:
    def solve() -> Recovery:
        return omp(torch.from_numpy(operator), torch.from_numpy(measurements), atoms=64)

    solve()  # loads the kernel
    ours, found = timed(solve, 3)
    theirs, expected = timed(
        lambda: orthogonal_mp_gram(operator.T @ operator, operator.T @ measurements.T, n_nonzero_coefs=64)
    )
    same = ((found.coefficients.numpy() != 0) == (expected.T != 0)).all(axis=1).mean()
    print(f"  {operator.dtype}: {ours:.2f} s, {theirs / ours:.1f} times scikit-learn's speed", end="")
    print(f" ({theirs:.2f} s), the same atoms in {same:.1%} of windows")
    if find_spec("spams"):
        import spams

        signals, atoms = np.asfortranarray(measurements.T), np.asfortranarray(operator)
        peer = partial(spams.omp, signals, atoms, L=64, eps=0.0, lambda1=0.0, numThreads=1)
        count = peer().nnz / len(measurements)
        low, ratio, high = np.percentile([timed(peer)[0] / timed(solve)[0] for _ in range(11)], [25, 50, 75])
        print(f"           {ratio:.2f} times SPAMS's speed (quartiles {low:.2f} and {high:.2f})", end="")
        print(f", which found {count:.0f} atoms a window")


def time_basis_pursuit(basis: str) -> None:
    operator, measurements = problem(100, 720, 216, basis)
    single = [torch.tensor(part, dtype=torch.float32) for part in (operator, measurements)]
    ours, found = timed(lambda: basis_pursuit(*single), 3)
    costs, signed = np.ones(2 * operator.shape[1]), np.hstack([operator, -operator])
    theirs, best = timed(
        lambda: [
            linprog(costs, A_eq=signed, b_eq=row, method="highs").fun for row in measurements[::HIGHS_STRIDE]
        ]
    )
    excess = np.abs(found.coefficients[::HIGHS_STRIDE].abs().sum(dim=1).numpy() / best - 1).max()
    print(f"  {basis}: {ours:.2f} s, {theirs * HIGHS_STRIDE / ours:.0f} times HiGHS's speed", end="")
    print(f" ({theirs / len(best):.2f} s a window), objective within {excess:.3%}")


def time_decoding(method: str, recording: cslearn.Recording, seed: int) -> None:
    data = cslearn.compress(recording, method, seed=seed)
    seconds, _ = timed(lambda: cslearn.decompress(data))
    speed = recording.duration / seconds
    print(f"  {method} at {recording.channels[0].rate:g} Hz: {speed:,.0f} times real time")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--omp", action="store_true", help="time OMP alone")
    only_omp = parser.parse_args().omp
    torch.set_num_threads(1)
    os.environ["CSLEARN_THREADS"] = "1"
    if only_omp:
        return time_omp()
    measure_memory()
    time_omp()
    print("Basis pursuit: 100 windows of 720, 216 measurements, float32")
    for basis in ("dct", "2E3"):
        time_basis_pursuit(basis)
    print("Decoding a minute of ECG from bytes, setting up the matrices included")
    minute = ECG.cut(0, 60)
    for seed, method in enumerate(methods(), 1):  # a seed each, so that none reuses another's matrices
        if ".classical." in method_config(method)["codec"]:
            time_decoding(method, minute, seed)
    counts = resample_poly(minute.channels[0].samples.astype(float), PTB_RATE, 360, padtype="line")
    time_decoding("csp-pdw", cslearn.Recording.from_array(np.rint(counts), PTB_RATE), 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
