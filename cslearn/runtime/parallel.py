"""Spreading blocks of work over the cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """Return how many threads to use: `CSLEARN_THREADS`, or else the cores that this process may run on."""
    asked = os.environ.get("CSLEARN_THREADS", "")
    if asked.isdecimal() and int(asked):
        return int(asked)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Apply a function that releases the GIL to every item, keeping their order.

    The caller works too, helped by whichever cores are idle or fall idle, so calls may be nested freely.
    After an error no further item starts, and the earliest item's error is raised. Ctrl-C is raised at
    once, and the helpers stop at their next kernel.
    """
    items = list(items)
    if len(items) < 2 or (threads := cores()) < 2:
        return [function(item) for item in items]
    return _pool.run(_Job(function, items), threads)


def stop_if_abandoned() -> None:
    """End a helper's work if the call that it serves was interrupted."""
    if threading.get_ident() in abandoned:
        raise KeyboardInterrupt


class _Job:
    def __init__(self, function: Callable[[Any], Any], items: list[Any]) -> None:
        self.function, self.items = function, items
        self.waiting = deque(range(len(items)))
        self.results: list[Any] = [None] * len(items)
        self.errors: dict[int, BaseException] = {}
        self.helpers: set[int] = set()
        self.parents: tuple[_Job, ...] = getattr(_current, "jobs", ())

    def work(self, catching: type[BaseException]) -> None:
        """Do items until none is left."""
        before, _current.jobs = getattr(_current, "jobs", ()), (*self.parents, self)
        try:
            while True:
                try:
                    index = self.waiting.popleft()
                except IndexError:
                    return
                try:
                    stop_if_abandoned()
                    self.results[index] = self.function(self.items[index])
                except catching as error:
                    self.waiting.clear()
                    self.errors[index] = error
        finally:
            _current.jobs = before


class _Pool:
    """Helper threads, which sleep between jobs. They are daemons, so that an exit never waits for one."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._jobs: list[_Job] = []
        self._started = self._busy = self._most = 0

    def run(self, job: _Job, threads: int) -> list[Any]:
        try:
            with self._changed:
                self._jobs.append(job)
                self._most = threads - 1
                while self._started < min(self._most, self._busy + len(job.items) - 1):
                    self._started += 1
                    threading.Thread(target=self._serve, name="cslearn", daemon=True).start()
                self._changed.notify_all()
            job.work(Exception)
            with self._changed:
                while job.helpers:  # meanwhile, help with what they have handed out in turn
                    inner = next((one for one in self._jobs if one.waiting and job in one.parents), None)
                    self._help(inner, Exception) if inner else self._changed.wait()
        except BaseException:
            with self._changed:
                for one in self._jobs:
                    if one is job or job in one.parents:
                        one.errors[-1] = KeyboardInterrupt()
                        one.waiting.clear()
                        abandoned.update(one.helpers)
            raise
        finally:
            with self._changed:
                self._jobs = [one for one in self._jobs if one is not job]
                if not job.parents:
                    abandoned.discard(threading.get_ident())
        if job.errors:
            raise job.errors[min(job.errors)]
        return job.results

    def _serve(self) -> None:
        with self._changed:
            while True:
                job = next((one for one in self._jobs if one.waiting), None)
                if job and self._busy < self._most:
                    self._busy += 1
                    self._help(job, BaseException)
                    self._busy -= 1
                    abandoned.discard(threading.get_ident())
                else:
                    self._changed.wait()

    def _help(self, job: _Job, catching: type[BaseException]) -> None:
        """Work on a job, with the lock let go meanwhile."""
        job.helpers.add(threading.get_ident())
        try:
            self._changed.release()
            job.work(catching)
        except BaseException as error:
            job.errors[-1] = error
            raise
        finally:
            self._changed.acquire()
            job.helpers.discard(threading.get_ident())
            self._changed.notify_all()


abandoned: set[int] = set()  # the helpers of interrupted calls
_current = threading.local()
_pool = _Pool()
if hasattr(os, "register_at_fork"):  # a child has none of the threads
    os.register_at_fork(after_in_child=lambda: _Pool.__init__(_pool))


class _SerialBlas:
    """Keeps NumPy's BLAS to one thread while any caller is inside, since its own would only fight ours."""

    def __init__(self) -> None:
        self._lock, self._inside = threading.Lock(), 0

    @cached_property
    def _pools(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._inside:
                self._limit = self._pools.limit(limits=1)
            self._inside += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._inside -= 1
            if not self._inside:
                self._limit.restore_original_limits()


serial_blas = _SerialBlas()
