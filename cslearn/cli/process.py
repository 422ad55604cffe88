"""A command's process: how it starts, and how it stops."""

import atexit
import gc
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from cslearn.runtime import kernels

INTERRUPTED = 130
_PATIENCE = 0.3  # seconds for a kernel to return after Ctrl-C
_YOUNG_OBJECTS = 100_000  # between collections; imports make about as many, and hardly any garbage


def take_over() -> None:
    """Set up a process that runs one command and nothing else."""
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # or the exit searches every module for garbage
    kernels.on_first_compile.append(say_compiling)


def say_compiling() -> None:
    print("note: compiling kernels for this machine, which can take a minute.", file=sys.stderr)


def leave_kernels_at_a_signal(last_words: bytes) -> None:
    """End the process if Ctrl-C or SIGTERM finds it in a long kernel, where Python cannot raise.

    Nothing is left half written, since no kernel runs while a file is open for writing.
    """
    if os.name != "posix":
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)

    def watch(main: int) -> None:
        while number := os.read(reading, 1):
            if number[0] in (signal.SIGINT, signal.SIGTERM):
                time.sleep(_PATIENCE)
                if _in_kernel(sys._current_frames().get(main)):
                    os.write(2, last_words)
                    os._exit(INTERRUPTED)

    threading.Thread(target=watch, args=(threading.get_ident(),), daemon=True).start()


def _in_kernel(frame: FrameType | None) -> bool:
    while frame and frame.f_code.co_qualname != "Kernel.__call__":
        frame = frame.f_back
    return frame is not None


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    """Take SIGTERM as Ctrl-C, so that a job which is stopped clears its half-written files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
