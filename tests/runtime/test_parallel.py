import signal
import threading
import time

import pytest

from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.parallel import thread_map

PATIENCE = 60  # seconds, after which a wait counts as a hang


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("CSLEARN_THREADS", "2")


def test_nested_calls_keep_their_order_and_the_number_of_threads():
    inside, most = set(), []

    def leaf(number):
        inside.add(number)
        time.sleep(0.001)
        most.append(len(inside))
        inside.remove(number)
        return number

    found = thread_map(lambda tens: thread_map(leaf, range(10 * tens, 10 * tens + 10)), range(5))
    assert [number for row in found for number in row] == list(range(50))
    assert max(most) <= 2


@pytest.mark.parametrize("by_the_caller", [True, False])
def test_a_thread_that_falls_idle_helps_with_an_inner_call(by_the_caller):
    caller, both = threading.get_ident(), threading.Barrier(2, timeout=PATIENCE)

    def outer(_):
        both.wait()
        if (threading.get_ident() == caller) == by_the_caller:
            assert sorted(thread_map(lambda _: both.wait(), range(2))) == [0, 1]

    thread_map(outer, range(2))


def test_the_earliest_error_is_raised_and_no_more_items_start():
    both, started = threading.Barrier(2, timeout=PATIENCE), []

    def fail(number):
        started.append(number)
        both.wait()
        raise ValueError(number)

    with pytest.raises(ValueError, match="0"):
        thread_map(fail, range(9))
    assert sorted(started) == [0, 1]


def test_ctrl_c_returns_at_once_and_stops_a_helper_at_its_next_kernel():
    both, stopped, twice = (
        threading.Barrier(2, timeout=PATIENCE),
        threading.Event(),
        bare_kernel(lambda x: 2 * x),
    )

    def work(_):
        both.wait()
        if threading.current_thread() is threading.main_thread():
            signal.raise_signal(signal.SIGINT)
        try:
            while True:
                twice(1)
        finally:
            stopped.set()

    with pytest.raises(KeyboardInterrupt):
        thread_map(work, range(2))
    assert stopped.wait(PATIENCE)
    assert thread_map(lambda number: both.wait() * 0 + twice(number), range(2)) == [0, 2]
