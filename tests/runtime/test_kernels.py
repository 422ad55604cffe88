"""Kernels read their arguments rightly, and survive whatever happens to their cache."""

import math
import os
import subprocess
import sys
from types import ModuleType
from typing import NamedTuple

import numpy as np
import pytest

from cslearn.runtime.compiled import bare_kernel, inlined
from cslearn.runtime.kernels import loader


class Span(NamedTuple):
    start: int
    stop: int


class Backwards(NamedTuple):
    stop: int
    start: int


def total(values):
    result = 0
    for at in range(len(values)):
        result += values[at]
    return result


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Give the test an empty cache; return the list of what it compiles."""
    from cslearn.runtime.kernels import compiler

    names, usual = [], compiler.machine_code
    monkeypatch.setenv("CSLEARN_KERNELS", str(tmp_path / "kernels"))
    monkeypatch.setattr(compiler, "machine_code", lambda *given: names.append(given[0]) or usual(*given))
    return names


def test_each_type_and_layout_is_read_as_what_it_is():
    summed, values = bare_kernel(total), np.arange(-4, 9)
    kinds = (values.astype(kind) for kind in (np.int32, np.float64, np.uint8, np.int8, np.longlong))
    for array in (values, *kinds, values[::-2], np.frombuffer(b"\0" + values.tobytes(), np.int64, offset=1)):
        assert summed(array) == sum(array.tolist())
    for wrong in (values.astype(">i8"), values.astype("m8[s]"), values.astype(object), list(values), "1"):
        with pytest.raises(TypeError, match="cannot take"):
            summed(wrong)
    assert bare_kernel(lambda table: table[0, 1])(values[:4].reshape(2, 2).T) == values[2]


def test_numbers_and_tuples_go_in_and_come_back():
    @bare_kernel
    def echo(number, span, nothing=None):
        return number, (span.stop - span.start, nothing is None)

    for number in (
        -(2**63),
        np.int64(5),
        0.1,
        np.float64(2),
        np.float32(0.5),
        True,
        np.False_,
        np.uint8(200),
    ):
        found = echo(number, Span(1, 4))
        assert found == (number, (3, True))
        assert type(found[0]) is type(np.array(number).item())
    assert echo(np.uint64(2**64 - 1), span=Backwards(1, 4)) == (2**64 - 1, (-3, True))
    with pytest.raises(OverflowError):
        echo(2**63, Span(1, 4))


def test_a_fault_inside_a_kernel_is_raised():
    with pytest.raises(RuntimeError, match="failed"):
        bare_kernel(lambda step: len(range(0, 5, step)))(0)


def test_a_kernel_cannot_write_into_bytes():
    @bare_kernel
    def clear(values):
        values[0] = 0

    clear(np.ones(1, np.uint8))
    with pytest.raises(Exception, match=r"setitem|readonly"):
        clear(np.frombuffer(b"1", np.uint8))


@pytest.mark.parametrize("placed", [True, False], ids=["here", "by LLVM"])
def test_either_loader_finds_tables_and_the_c_library(placed, monkeypatch):
    if not placed:
        monkeypatch.setattr(loader, "_placed", lambda code: None)
    table = np.array([0.5, 1.5])
    assert bare_kernel(lambda at: math.exp(table[at]))(1) == math.exp(1.5)
    assert bare_kernel(lambda number: math.ldexp(number, 3))(1.5) == 12


DAMAGES = {
    "emptied": lambda file: file.write_bytes(b""),
    "cut": lambda file: file.write_bytes(file.read_bytes()[:-9]),
    "altered": lambda file: file.write_bytes(file.read_bytes()[:100] + b"\xcc" * 8 + file.read_bytes()[108:]),
    "removed": lambda file: (file.unlink(), file.parent.rmdir()),
}


@pytest.mark.parametrize("damage", DAMAGES)
def test_damaged_code_is_compiled_again_and_replaced(damage, compilations, tmp_path):
    assert bare_kernel(total)(np.arange(5)) == 10
    DAMAGES[damage](*(tmp_path / "kernels").iterdir())
    for _ in range(2):
        assert bare_kernel(total)(np.arange(5)) == 10
    assert len(compilations) == 2


def test_kernels_run_where_no_cache_can_be_written(compilations, tmp_path):
    (tmp_path / "kernels").touch()  # which stops root too, as permissions would not
    assert bare_kernel(total)(np.arange(5)) == 10


def defined(constant="1", table="2", step="3", unused="4", comment=""):
    """Return a kernel that calls one of another module."""
    other = ModuleType("other")
    scope = {"other": other, "np": np, "inlined": inlined}
    vars(other).update(scope)
    inner = f"{comment}\nONE, UNUSED = {constant}, {unused}\n@inlined\ndef inner(x): return x * ONE + {step}"
    exec(inner, vars(other))
    exec(f"TABLE = np.array([{table}])\n@inlined\ndef outer(x): return other.inner(x) + TABLE[0]", scope)
    return scope["outer"]


def test_code_is_made_anew_only_when_something_that_it_names_changes(compilations):
    assert [defined(**same)(10) for same in ({}, {"unused": 0}, {"comment": "# more\n"})] == [15] * 3
    assert len(compilations) == 1
    assert [defined(**{name: 0})(10) for name in ("constant", "table", "step")] == [5, 13, 12]


def test_a_second_process_needs_no_numba_and_another_processor_gets_its_own_code(tmp_path):
    script = (
        "import sys; from cslearn.runtime.compiled import bare_kernel;"
        "twice = bare_kernel(lambda x: 2 * x);"
        "print(bare_kernel(lambda x: twice(x))(21), 'numba' in sys.modules)"
    )

    def printed(**more):
        environment = os.environ | {"CSLEARN_KERNELS": str(tmp_path), **more}
        return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split()

    assert printed(NUMBA_DISABLE_JIT="1") == ["42", "False"]
    assert [printed(), printed()] == [["42", "True"], ["42", "False"]]
    assert printed(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="", NUMBA_OPT="0") == ["42", "True"]
