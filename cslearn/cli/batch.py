"""Converting one file, or a folder of them on all cores or on a cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from cslearn.cli import cluster
from cslearn.cli.terminal import printable
from cslearn.formats.losses import some_of
from cslearn.formats.stores import Location
from cslearn.runtime.errors import CslearnError, CslearnWarning, warn
from cslearn.runtime.parallel import cores

Job = tuple[Location, Location]


@dataclass(frozen=True)
class Done:
    """One converted file: its line for the user, and the size of its `.csl` side."""

    summary: str
    samples: int
    size: int
    skipped: bool = False  # an earlier run did it


@dataclass(frozen=True)
class _Outcome:
    source: Location
    result: Done | str  # or the error
    notes: Sequence[str] = ()


Convert = Callable[[Location, Location], Done]


def run_one(convert: Convert, source: Location, target: Location, scheduler: str | None = None) -> None:
    """Convert a file. Its notes are held back until it succeeds, so that an error stands alone."""
    if scheduler:
        raise CslearnError(f"--scheduler is for folders, and {source} is none. Leave it out.")
    with _stopping_cleanly():
        done, notes = _with_notes(convert, (source, target))
    for note in notes:
        warn(note)
    print(printable(done.summary))


def run_folder(convert: Convert, jobs: Sequence[Job], scheduler: str | None = None) -> int:
    """Convert every (source, target), going on past failures, and return the exit status."""
    from tqdm import tqdm

    done, failed = [], []
    if scheduler:
        outcomes = cluster.run(
            scheduler, partial(_attempt, convert), jobs, lambda job, why: _Outcome(job[0], why)
        )
    else:
        outcomes = _outcomes(convert, jobs)
    with _stopping_cleanly(), tqdm(total=len(jobs), unit="file", disable=None, leave=False) as bar:
        for count, outcome in enumerate(outcomes, 1):
            bar.update()
            for note in outcome.notes:
                bar.write(f"note: {_naming(outcome.source, note)}", sys.stderr)
            if isinstance(outcome.result, Done):
                done.append(outcome.result)
                bar.write(f"[{count}/{len(jobs)}] {printable(outcome.result.summary)}", sys.stdout)
                sys.stdout.flush()
            else:
                failed.append(outcome.source)
                bar.write(f"error: {_naming(outcome.source, outcome.result)}", sys.stderr)
    samples, size = sum(file.samples for file in done), sum(file.size for file in done)
    skipped = sum(file.skipped for file in done)
    counts = f"{len(done) - skipped} done, {len(failed)} failed" + f", {skipped} skipped" * bool(skipped)
    print(f"{counts}: {samples:,} samples, {size:,} bytes as .csl.")
    if failed:
        print(f"error: these failed: {some_of(sorted(map(str, failed)))}", file=sys.stderr)
    return 1 if failed else 0


@contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """Take SIGTERM as Ctrl-C, so that a job which is stopped clears its half-written files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)


def _naming(source: Location, message: str) -> str:
    return printable(message if str(source) in message else f"{source}: {message}")


def _with_notes(convert: Convert, job: Job) -> tuple[Done, list[str]]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CslearnWarning)
        done = convert(*job)
    return done, list(dict.fromkeys(str(warning.message) for warning in caught))


def _attempt(convert: Convert, job: Job) -> _Outcome:
    try:
        return _Outcome(job[0], *_with_notes(convert, job))
    except (CslearnError, OSError) as error:
        return _Outcome(job[0], str(error))
    except Exception as error:  # whatever one file does, the others must still be converted
        return _Outcome(job[0], f"{type(error).__name__}: {error}. Convert it alone to see more.")


def _outcomes(convert: Convert, jobs: Sequence[Job]) -> Iterator[_Outcome]:
    workers = min(cores(), len(jobs))
    if workers == 1:
        yield from (_attempt(convert, job) for job in jobs)
        return
    waiting = deque(jobs)
    while waiting:
        # A worker that dies takes the whole pool along. Its files are tried alone, to find the one at fault.
        suspects: list[Job] = []
        yield from _in_pool(convert, waiting, workers, suspects)
        for job in suspects:
            guilty: list[Job] = []
            yield from _in_pool(convert, deque([job]), 1, guilty)
            if guilty:
                yield _Outcome(job[0], "Its process was killed, probably for lack of memory.")


def _in_pool(convert: Convert, waiting: deque[Job], workers: int, lost: list[Job]) -> Iterator[_Outcome]:
    """Work through `waiting` until it is empty or the pool breaks, adding unfinished jobs to `lost`."""
    running: dict[Future[_Outcome], Job] = {}
    # Forking is unsafe once a library has started threads.
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, _start_worker, (cores() // workers,)) as pool:
        while running or (waiting and not lost):
            while waiting and not lost and len(running) < workers:
                job = waiting.popleft()
                try:
                    running[pool.submit(_work, convert, job)] = job
                except BrokenProcessPool:
                    lost.append(job)
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                try:
                    yield future.result()
                except BrokenProcessPool:
                    lost.append(job)


def _start_worker(threads: int) -> None:
    os.environ["CSLEARN_THREADS"] = os.environ["OMP_NUM_THREADS"] = str(threads)
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _work(convert: Convert, job: Job) -> _Outcome:
    # Ctrl-C stops a file and clears its scratch. An idle worker would only print a traceback.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with _stopping_cleanly():
            return _attempt(convert, job)
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
