"""Time `cslearn compress` on a folder with one Dask worker and with two, by the clock.

Each worker has one thread and is warmed up first, as in a cluster that is already running. It needs two idle
cores and $CSLEARN_DATA/mitdb. The exit status is 1 if two workers are less than 1.7 times as fast.
"""

import argparse
import contextlib
import io
import logging
import os
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client, LocalCluster

import cslearn
from cslearn.cli.main import main as command

LEAST_GAIN = 1.7


def warm_up(record: Path, model: str) -> None:
    cslearn.compress(cslearn.read(record).cut(0, 90), model)


def timed(source: Path, workers: int, model: str) -> float:
    with (
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            silence_logs=logging.ERROR,
        ) as cluster,
        Client(cluster) as client,
        tempfile.TemporaryDirectory() as output,
    ):
        client.gather(
            [
                client.submit(warm_up, min(source.glob("*.hea")), model, workers=[worker], pure=False)
                for worker in client.nthreads()
            ]
        )
        start = time.perf_counter()
        with contextlib.redirect_stdout(io.StringIO()):
            failed = command(
                ["compress", str(source), output, "--model", model, "--scheduler", cluster.scheduler_address]
            )
        if failed:
            sys.exit(failed)
        return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--records", type=int, help="use only the first so many (default: all 48)")
    parser.add_argument("--model", default="beat")
    args = parser.parse_args()
    headers = sorted(Path(os.environ["CSLEARN_DATA"], "mitdb").resolve().glob("*.hea"))[: args.records]
    with tempfile.TemporaryDirectory() as folder:
        for file in (file for header in headers for file in header.parent.glob(f"{header.stem}.*")):
            Path(folder, file.name).symlink_to(file)
        one, two = (timed(Path(folder), workers, args.model) for workers in (1, 2))
    print(f"{len(headers)} records: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f} times as fast")
    return int(one / two < LEAST_GAIN)


if __name__ == "__main__":
    sys.exit(main())
