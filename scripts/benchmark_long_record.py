"""Compress and decompress a day of two-lead ECG at 360 Hz, and a tenth of it; print time and memory.

Each step runs the real command in a process of its own, after a short warm-up there, so that start-up
is not counted. Needs $CSLEARN_DATA/mitdb, whose 48 half hours are joined. The exit status is 1 if a
limit is passed. `--hours 2` takes about a minute.
"""

import argparse
import contextlib
import filecmp
import io
import multiprocessing
import os
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

import cslearn
from cslearn.cli.main import main as command

MOST_MEGABYTES, MOST_GROWTH, MOST_SHARE = 1000, 12, 0.02
RATE = 360


@dataclass(frozen=True)
class Cost:
    cpu: float
    wall: float
    megabytes: float


def alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a fresh process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def build(source: Path, folder: Path, hours: float) -> None:
    """Write the whole record, every tenth minute of it as a record of like content, and a warm-up strip."""
    with warnings.catch_warnings(action="ignore"):
        records = [cslearn.read(path) for path in sorted(source.glob("*.hea"))]
    minutes = 10 * max(1, round(hours * 6))
    leads = [
        np.resize(np.concatenate([each.channels[lead].samples for each in records]), minutes * 60 * RATE)
        for lead in (0, 1)
    ]
    parts = {
        "whole": leads,
        "tenth": [lead.reshape(minutes, -1)[::10].ravel() for lead in leads],
        "strip": [lead[: 20 * RATE] for lead in leads],
    }
    for name, rows in parts.items():
        channels = tuple(
            replace(channel, samples=row, missing=np.zeros(0, bool))
            for channel, row in zip(records[0].channels, rows, strict=True)
        )
        cslearn.write(cslearn.Recording(channels), folder / f"{name}.hea")


def measure(arguments: list[str], name: str, more: tuple[str, ...] = ()) -> Cost:
    """Run a command on the strip, and then time it on `name`, which stands for {} in its arguments."""
    for stem, extra in (("strip", ()), (name, more)):
        cpu, wall = time.process_time(), time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            if command([*(argument.replace("{}", stem) for argument in arguments), *extra, "--force"]):
                raise RuntimeError(f"cslearn {arguments[0]} failed")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.process_time() - cpu, time.perf_counter() - wall, peak / 1e6)


def report(folder: Path, hours: float, options: list[str]) -> bool:
    """Print the table, and tell whether every limit is kept."""
    steps = {
        "compress": ["compress", f"{folder}/{{}}.hea", f"{folder}/{{}}.csl", *options],
        "decompress": ["decompress", f"{folder}/{{}}.csl", f"{folder}/back/{{}}.hea"],
    }
    print(f"{hours:g} h, {' '.join(options) or 'defaults'}")
    print(f"{'':12}{'CPU s':>8}{'wall s':>8}{'tenth, CPU s':>14}{'growth':>8}{'peak MB':>9}")
    kept = True
    for step, arguments in steps.items():
        tenth, whole = (alone(measure, arguments, name) for name in ("tenth", "whole"))
        growth = whole.cpu / tenth.cpu
        times = f"{whole.cpu:8.1f}{whole.wall:8.1f}{tenth.cpu:14.1f}"
        print(f"{step:12}{times}{growth:8.1f}{whole.megabytes:9.0f}")
        kept &= growth <= MOST_GROWTH and whole.megabytes < MOST_MEGABYTES
    same = filecmp.cmp(folder / "whole.dat", folder / "back/whole.dat", shallow=False)
    print(
        f"{(folder / 'whole.csl').stat().st_size:,} bytes; the samples are {'the same' if same else 'lossy'}"
    )
    stretch = alone(measure, steps["decompress"], "whole", ("--start", str(hours * 1800), "--duration", "10"))
    share = stretch.cpu / whole.cpu
    print(f"ten seconds from the middle: {stretch.cpu:.2f} CPU s, {share:.2%} of decoding it all")
    return kept and share <= MOST_SHARE * 24 / hours


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to `cslearn compress`.")
    parser.add_argument("--hours", type=float, default=24)
    args, options = parser.parse_known_args()
    source = Path(os.environ.get("CSLEARN_DATA", ""), "mitdb")
    if not source.is_dir():
        parser.error("Set CSLEARN_DATA to the folder that holds mitdb.")
    with tempfile.TemporaryDirectory() as scratch:
        alone(build, source, Path(scratch), args.hours)
        return 0 if report(Path(scratch), args.hours, options) else 1


if __name__ == "__main__":
    sys.exit(main())
