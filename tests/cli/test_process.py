"""The command in a process of its own."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest

# The command, but with a decoder that stays in one kernel for years.
STUCK = """
import os, sys
from cslearn.cli import decompress, main
from cslearn.runtime.compiled import bare_kernel
from cslearn.runtime.parallel import thread_map

@bare_kernel
def spin(count):
    state = 1
    for step in range(count):
        state = state * state + step
    return state

def stuck(*_):
    spin(1)
    thread_map(lambda _: (os.write(1, b"in\\n"), spin(2**62)), range(2))

decompress._decode = stuck
if __name__ == "__main__":
    sys.exit(main.main())
"""


@pytest.mark.parametrize(
    ("source", "threads", "sent"),
    [("in/a.csl", "1", signal.SIGINT), ("in/a.csl", "2", signal.SIGTERM), ("in", "2", signal.SIGINT)],
)
def test_a_signal_ends_a_command_inside_a_kernel_and_leaves_no_file(source, threads, sent, tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    (tmp_path / "in").mkdir()
    for name in "ab":
        (tmp_path / f"in/{name}.csl").write_bytes(b"never read")
    with subprocess.Popen(
        [sys.executable, "stuck.py", "decompress", source, "out" if source == "in" else "out/a.npy"],
        env=os.environ | {"CSLEARN_THREADS": threads},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    ) as command:
        try:
            for _ in range(int(threads)):
                assert command.stdout.readline() == b"in\n"
            os.killpg(command.pid, sent)
            _, error = command.communicate(timeout=60)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)  # its workers too, which would spin for good
    assert command.returncode == 130
    assert [line for line in error.splitlines() if b"compiling" not in line] == [b"error: interrupted"]
    assert not list(tmp_path.glob("out/*"))


def test_a_command_says_once_that_it_compiles(tmp_path):
    script = """
import sys
from cslearn.cli import compress, main
from cslearn.runtime.compiled import bare_kernel

compress.run = lambda _: bare_kernel(lambda x: x)(0) + bare_kernel(lambda x: -x)(0)
sys.exit(main.main())
"""
    command = [sys.executable, "-c", script, "compress", "in.hea", "out.csl"]
    environment = os.environ | {"CSLEARN_KERNELS": str(tmp_path / "kernels")}
    notes = [subprocess.run(command, env=environment, capture_output=True, check=True).stderr for _ in "12"]
    assert notes[0].startswith(b"note: compiling")
    assert [len(note.splitlines()) for note in notes] == [1, 0]
