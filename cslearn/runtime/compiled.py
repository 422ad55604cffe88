"""Kernels: sequential loops that numba compiles once, and that later run from disk without numba.

A kernel makes no array and raises nothing. It takes arrays, numbers, None and (named) tuples of those, and
gives Python nothing, a number or a tuple of numbers. It releases the GIL and checks no bounds.
"""

import os
from collections.abc import Callable
from typing import Any, TypeVar

from cslearn.runtime.kernels.kernel import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])


def bare_kernel(function: Function) -> Function:
    """Compile a function when it is first called."""
    return _wrapped(function, inline=False)


def inlined(function: Function) -> Function:
    """Compile a small kernel into its callers."""
    return _wrapped(function, inline=True)


def _wrapped(function: Any, inline: bool) -> Any:
    return function if os.environ.get("NUMBA_DISABLE_JIT", "0") != "0" else Kernel(function, inline)
