"""Running a folder's jobs on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from cslearn.runtime.errors import CslearnError

Job = TypeVar("Job")
Result = TypeVar("Result")

_TIMEOUT = 15  # seconds to reach the scheduler
_QUEUED = 2000  # jobs at the scheduler at once, however large the archive
# A job gathers its notes through the process's one list of warning filters.
_ONE_AT_A_TIME = threading.Lock()


def run(
    address: str, work: Callable[[Job], Result], jobs: Sequence[Job], failed: Callable[[Job, str], Result]
) -> Iterator[Result]:
    """Yield each job's result as it ends. Dask gives the jobs of a worker that dies to the others."""
    try:
        import distributed
    except ImportError as error:
        raise CslearnError("--scheduler needs Dask. Run: pip install 'cslearn[all]'") from error
    try:
        client = distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise CslearnError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check the address."
        ) from error
    with client:
        waiting, running = iter(jobs), {}
        ended = distributed.as_completed(loop=client.loop)

        def submit() -> None:
            if (job := next(waiting, None)) is not None:
                future = client.submit(_work, work, job, pure=False)
                running[future] = job
                ended.add(future)

        for _ in range(_QUEUED):
            submit()
        for future in ended:
            job = running.pop(future)
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = failed(job, "Each worker that took it was killed, probably for lack of memory.")
            except Exception as error:
                cause = f"{type(error).__name__}: {error}".splitlines()[0].rstrip(".")
                raise CslearnError(
                    f"The cluster at {address} failed: {cause}. "
                    "Check that it runs, with this cslearn on each worker. A rerun skips what is done."
                ) from error
            yield result
            submit()


def _work(work: Callable[[Job], Result], job: Job) -> Result:
    from distributed import get_worker

    with _ONE_AT_A_TIME:
        # The worker's threads go to the blocks of one file.
        os.environ.setdefault("CSLEARN_THREADS", str(get_worker().state.nthreads))
        return work(job)
