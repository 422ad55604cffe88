"""Time whole commands on a 12-lead strip after a fresh install, beside an earlier checkout's.

    python scripts/benchmark_startup.py data/ludb/10.hea ../cslearn-0.1.0

Each checkout is installed by pip into a scratch folder, and gets an empty cache. Times are CPU seconds on
one thread; a warm one is the median of runs that take turns.
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

TARGETS = {"lossless": [], "PRDN 5": ["--prdn", "5"]}


def seconds(*arguments: object, **options) -> float:
    """Run Python, and return the CPU time of it and its children."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, *map(str, arguments)], check=True, stdout=subprocess.DEVNULL, **options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def measure(checkout: Path, strip: Path, folder: Path, repeats: int) -> float:
    """Print a checkout's figures, and return the time of its first `compress`."""
    site = folder / "site"
    pip = "-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"
    print(f"{checkout}\n  install: {seconds(*pip, '--target', site, checkout):.1f} s")
    environment = {
        key: value for key, value in os.environ.items() if not key.startswith(("CSLEARN", "NUMBA"))
    }
    environment |= dict.fromkeys(("CSLEARN_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    environment |= {"PYTHONPATH": str(site), "CSLEARN_CACHE": str(folder / "cache")}
    inside = {"cwd": folder, "env": environment}
    command, first = site / "bin/cslearn", []
    for name, flags in TARGETS.items():
        first.append(seconds(command, "compress", strip, "strip.csl", "--force", *flags, **inside))
        decompress = command, "decompress", "strip.csl", strip.name, "--force"
        seconds(*decompress, **inside)
        runs = [
            (seconds(*decompress, **inside), seconds("-c", "import numpy", **inside)) for _ in range(repeats)
        ]
        whole, numpy = map(statistics.median, zip(*runs, strict=True))
        print(
            f"  {name}: first compress {first[-1]:.2f} s; "
            f"decompress {whole:.3f} s, {whole / numpy:.1f} times importing NumPy ({numpy:.3f} s)"
        )
    return first[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("strip", type=Path)
    parser.add_argument("earlier", type=Path, nargs="?", help="a checkout of an earlier commit")
    parser.add_argument("--repeats", type=int, default=9)
    args = parser.parse_args()
    firsts = []
    for checkout in filter(None, (Path(__file__).parents[1], args.earlier)):
        with tempfile.TemporaryDirectory() as folder:
            firsts.append(measure(checkout.resolve(), args.strip.resolve(), Path(folder), args.repeats))
    if args.earlier:
        print(f"The first compress is {firsts[1] / firsts[0]:.1f} times as fast.")


if __name__ == "__main__":
    main()
