"""How a kernel becomes machine code, is kept on disk and is called. `compiled` is the way in."""

from collections.abc import Callable

on_first_compile: list[Callable[[], object]] = []
