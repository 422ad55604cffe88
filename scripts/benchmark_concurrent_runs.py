"""How long each of two training runs takes beside the other, against one alone. Run it on an idle machine.

    python scripts/benchmark_concurrent_runs.py [OVERRIDE ...]

--spin also measures with OpenMP's own spinning, which cslearn shortens.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "CSLEARN_THREADS")
OPENMP_SPINS = "300000"  # what libgomp does unless told


def run(overrides: list[str], environment: dict[str, str]) -> tuple[float, float]:
    """Return the whole command's seconds, and its windows a second while it trained."""
    with tempfile.TemporaryDirectory() as folder:
        short = ["model.epochs=3", "trainer.enable_progress_bar=false", f"run_dir={folder}"]
        command, started = [sys.executable, "-m", "cslearn", "train", *short, *overrides], time.perf_counter()
        subprocess.run(command, env=environment, check=True, stdout=subprocess.DEVNULL)
        seconds = time.perf_counter() - started
        speeds = EventAccumulator(folder).Reload().Scalars("train/windows_per_second")
        return seconds, len(speeds) / sum(1 / one.value for one in speeds)


def compare(label: str, overrides: list[str], environment: dict[str, str]) -> None:
    alone, speed = run(overrides, environment)
    with ThreadPoolExecutor(2) as pool:
        seconds, speeds = zip(*pool.map(run, [overrides] * 2, [environment] * 2), strict=True)
    print(
        f"{label}: {alone:.0f} s alone at {speed:,.0f} windows a second. Beside another, the command takes "
        f"{max(seconds) / alone:.2f} times as long, and its steps {speed / min(speeds):.2f} times."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("overrides", nargs="*")
    parser.add_argument("--spin", action="store_true")
    args = parser.parse_args()
    usual = {key: value for key, value in os.environ.items() if key not in THREAD_LIMITS}
    compare("cslearn", args.overrides, usual)
    if args.spin:
        compare("with OpenMP's own spinning", args.overrides, usual | {"GOMP_SPINCOUNT": OPENMP_SPINS})
