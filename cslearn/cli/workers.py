"""Running a folder's jobs in processes of their own."""

import multiprocessing
import os
import signal
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from cslearn.cli import process
from cslearn.runtime.kernels import on_first_compile
from cslearn.runtime.parallel import cores

Job = TypeVar("Job")
Result = TypeVar("Result")


def run(
    work: Callable[[Job], Result], jobs: Sequence[Job], failed: Callable[[Job, str], Result]
) -> Iterator[Result]:
    """Yield each job's result as it ends."""
    workers = min(cores(), len(jobs))
    if workers == 1:
        yield from map(work, jobs)
        return
    waiting = deque(jobs)
    while waiting:
        # A worker that dies takes the whole pool along. Its files are tried alone, to find the one at fault.
        suspects: list[Job] = []
        yield from _in_pool(work, waiting, workers, suspects)
        for job in suspects:
            guilty: list[Job] = []
            yield from _in_pool(work, deque([job]), 1, guilty)
            if guilty:
                yield failed(job, "Its process was killed, probably for lack of memory.")


def _in_pool(
    work: Callable[[Job], Result], waiting: deque[Job], workers: int, lost: list[Job]
) -> Iterator[Result]:
    """Work through `waiting` until it is empty or the pool breaks, adding unfinished jobs to `lost`."""
    running: dict[Future[Result], Job] = {}
    # Forking is unsafe once a library has started threads.
    context = multiprocessing.get_context("spawn")
    unsaid = context.Semaphore(len(on_first_compile))
    with ProcessPoolExecutor(workers, context, _start_worker, (cores() // workers, unsaid)) as pool:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < workers:
                job = waiting.popleft()
                try:
                    running[pool.submit(_work, work, job)] = job
                except BrokenProcessPool:
                    lost.append(job)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                try:
                    yield future.result()
                except BrokenProcessPool:
                    lost.append(job)


def _start_worker(threads: int, unsaid: Any) -> None:
    on_first_compile.append(lambda: process.say_compiling() if unsaid.acquire(False) else None)
    process.leave_kernels_at_a_signal(b"")
    os.environ["CSLEARN_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _work(work: Callable[[Job], Result], job: Job) -> Result:
    # Ctrl-C stops a file and clears its scratch. An idle worker would only print a traceback.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with process.stopping_cleanly():
            return work(job)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
