"""The three ways in which numba compiles a sequential loop. All release the GIL and are kept on disk."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

import cslearn.runtime.vector_code  # noqa: F401

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that makes arrays of its own."""
    return _compile(function)


def bare_kernel(function: Function) -> Function:
    """Compile a function that makes no array, without the reference counts that slow its every call."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small bare kernel into its callers."""
    return _compile(function, _nrt=False, forceinline=True)


def _compile(function: Function, **options: Any) -> Any:
    try:
        return numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    except RuntimeError:  # no folder is writable, as in some containers: compile in each process
        return numba.njit(nogil=True, error_model="numpy", **options)(function)
