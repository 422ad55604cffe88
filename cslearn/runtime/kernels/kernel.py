"""The object that stands for a kernel: it finds, or makes, the machine code for each call."""

import functools
import hashlib
import inspect
import threading
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from cslearn.runtime import parallel
from cslearn.runtime.kernels import cache, loader, on_first_compile
from cslearn.runtime.kernels.signature import Signature, signature_of

_LOCK = threading.RLock()


class Kernel:
    def __init__(self, function: FunctionType, inline: bool) -> None:
        functools.update_wrapper(self, function)
        self.function, self.inline = function, inline
        self._count = function.__code__.co_argcount
        self._entries: tuple[tuple[loader.Entry, tuple[type, ...]], ...] = ()
        self._loaded: set[Signature] = set()
        # Machine code returns plain tuples.
        self._named = getattr(function.__annotations__.get("return"), "_make", None)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self._count:
            bound = inspect.signature(self.function).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        if parallel.abandoned:
            parallel.stop_if_abandoned()
        entries = self._entries
        for entry, classes in entries:
            result = entry(classes, arguments)
            if result is not classes:  # which says that the types are not the entry's
                return self._named(result) if self._named else result
        self._load(signature_of(arguments))
        if self._entries is entries:
            raise OverflowError(f"{self.function.__name__} was given an integer of more than 64 bits.")
        return self(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        """What numba takes this for when another kernel calls it."""
        from cslearn.runtime.kernels.compiler import type_of_kernel

        return type_of_kernel(self)

    def _load(self, signature: Signature) -> None:
        with _LOCK:
            if signature in self._loaded:
                return
            name = cache.file_name(self.function.__name__, _fingerprint(self), *_described(signature, ()))
            code = cache.read(name)
            if code is None:
                while on_first_compile:
                    on_first_compile.pop()()
                from cslearn.runtime.kernels.compiler import machine_code

                code = machine_code(self, signature)
                cache.write(name, code)
            cache.used[name] = code
            self._entries += ((loader.load(code), signature.classes),)
            self._loaded.add(signature)


@functools.cache
def _fingerprint(kernel: Kernel) -> str:
    """Hash a kernel's bytecode and the value of all that it names, which numba takes for constants."""
    function = kernel.function
    names = tuple(dict.fromkeys(_names(function.__code__)))
    cells = tuple(cell.cell_contents for cell in function.__closure__ or ())
    named = tuple((name, function.__globals__[name]) for name in names if name in function.__globals__)
    others = tuple(pair for pair in named if pair[1] is not kernel)  # it may call itself
    parts = _described((kernel.inline, function.__code__, function.__defaults__, cells, others), names)
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _described(value: Any, names: tuple[str, ...]) -> Iterator[str]:
    """Spell a value out, the same in every process. Of a module, only the attributes in `names` count."""
    if isinstance(value, Kernel):
        yield _fingerprint(value)
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _described(item, names)
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {value.strides} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, CodeType):
        yield f"{value.co_code.hex()} {value.co_argcount} {value.co_names}"
        yield from _described(value.co_consts, names)
    elif isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__ not in ("numpy", "math"):
            for name in filter(vars(value).__contains__, names):
                yield from _described((name, vars(value)[name]), tuple(one for one in names if one != name))
    elif isinstance(value, type):
        members = {name: one.value for name, one in getattr(value, "__members__", {}).items()}
        yield f"{value.__name__} {getattr(value, '_fields', '')} {getattr(value, '_field_defaults', members)}"
    elif isinstance(value, FunctionType) and value.__module__ == "cslearn.runtime.vectors":
        yield f"{value.__name__} {cache.source_hash(Path(__file__).parents[1] / 'vector_code.py')}"
    elif isinstance(value, FunctionType):
        yield f"{value.__module__} {value.__qualname__}"
    else:
        yield repr(value)
