"""Compiles a kernel, with all that it calls, into one object file.

numba would optimise and assemble each function on its own, and again inside each caller. Here it only
translates them, and LLVM works once, on the whole.
"""

import os
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.imputils import lower_constant
from numba.core.registry import CPUDispatcher
from numba.extending import models, register_model

import cslearn.runtime.vector_code  # noqa: F401
from cslearn.runtime.kernels import entry
from cslearn.runtime.kernels.cache import processor
from cslearn.runtime.kernels.loader import ENTRY
from cslearn.runtime.kernels.signature import Signature

_OPTIONS = {
    "nopython": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}


class _Translation(codegen.AOTCodeLibrary):
    """A function's LLVM code, as numba wrote it."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _Program(_Translation):
    def _optimize_final_module(self) -> None:
        module = self._final_module
        for value in (*module.functions, *module.global_variables):
            if not value.is_declaration and value.name != ENTRY:
                value.linkage = llvm.Linkage.internal
        passes, builder = self._codegen._module_pass_manager()
        passes.run(module, builder)


class _Codegen(codegen.JITCPUCodegen):
    """Has the settings of numba's own, but runs nothing."""

    def _get_host_cpu_name(self) -> str:
        return processor()

    def _get_host_cpu_features(self) -> str:
        return os.environ.get("NUMBA_CPU_FEATURES", "")

    def _add_module(self, module: Any) -> None:
        pass

    def set_env(self, name: str, environment: Any) -> None:
        pass


@cache
def _codegen() -> _Codegen:
    return _Codegen("cslearn")


class _Pipeline(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Translation(_codegen(), "kernel")


class _Dispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constant arguments and not for each, unless one must be constant."""
        plain = tuple(map(types.unliteral, args))
        try:
            return super().get_call_template(plain, kws)
        except Exception:
            if plain == tuple(args):
                raise
        return super().get_call_template(args, kws)


@cache
def _dispatcher(kernel: Any) -> _Dispatcher:
    options = {**_OPTIONS, "forceinline": kernel.inline}
    return _Dispatcher(kernel.function, locals={}, targetoptions=options, pipeline_class=_Pipeline)


class _KernelType(types.Dispatcher):
    """Unlike its parent, leaves no address of this process in the code that names it."""


register_model(_KernelType)(models.OpaqueModel)
lower_constant(_KernelType)(lambda context, *_: context.get_dummy_value())


def type_of_kernel(kernel: Any) -> Any:
    return _KernelType(_dispatcher(kernel))


@global_compiler_lock
def machine_code(kernel: Any, signature: Signature) -> bytes:
    arguments = tuple(entry.numba_type(kind, signature.classes) for kind in signature.arguments.items)
    _dispatcher(kernel).compile(arguments)
    compiled: Any = _dispatcher(kernel).overloads[arguments]
    program = _Program(_codegen(), kernel.__name__)
    module = program.create_ir_module("entry")
    entry.write_entry(module, compiled, signature)
    program.add_ir_module(module)
    program.add_linking_library(compiled.library)
    if program.has_dynamic_globals:
        raise TypeError(f"{kernel.__name__} names a global array that is too large or strided. Pass it in.")
    return program.emit_native_object()
