"""Makes a kernel's object code callable.

LLVM takes longer to load than a strip takes to decode, so on Linux for x86-64 the code is placed here.
"""

import ctypes
import mmap
import struct
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

ENTRY = "cslearn_entry"
Entry = Callable[[tuple[type, ...], tuple[Any, ...]], Any]
_PROTOTYPE = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object, ctypes.py_object)

# ELF's numbers and records.
_ELF_64, _X86_64 = b"\x7fELF\x02\x01", b"\x3e\x00"
_SYMBOLS, _RELOCATIONS, _PROGRAM = 2, 4, 1
_WRITTEN, _LOADED = 1, 2
_ABSOLUTE_64 = 1
_SECTION, _SYMBOL, _RELOCATION = "<4xIQ8xQQIIQ8x", "<I2xHQ8x", "<QIIq"


def load(code: bytes) -> Entry:
    """The code stays for as long as the process, since a thread may be inside it until the very end."""
    owner, address = _placed(code) or _linked(code)
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(owner))
    return _PROTOTYPE(address)


@cache
def _process() -> ctypes.CDLL:
    return ctypes.CDLL(None)


def _placed(code: bytes) -> tuple[object, int] | None:
    """Copy the code into memory and fill its addresses in. Return None if it needs more than that."""
    if sys.platform != "linux" or not code.startswith(_ELF_64) or code[18:20] != _X86_64:
        return None
    table, count = struct.unpack_from("<Q12xH", code, 40)
    sections = list(struct.iter_unpack(_SECTION, code[table : table + count * struct.calcsize(_SECTION)]))
    contents = [code[offset : offset + size] for _, _, offset, size, *_ in sections]
    image, starts = bytearray(), {}
    for index, (kind, flags, _, size, link, _, alignment) in enumerate(sections):
        if flags & _WRITTEN and size:
            return None
        if kind == _PROGRAM and flags & _LOADED:
            image += bytes(-len(image) % max(alignment, 1))
            starts[index] = len(image)
            image += contents[index]
        elif kind == _SYMBOLS:
            symbols, names = list(struct.iter_unpack(_SYMBOL, contents[index])), contents[link]
    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    memory.write(image)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    addresses, entry = {}, 0
    for index, (at, section, value) in enumerate(symbols):
        name = names[at : names.index(0, at)].decode()
        if section in starts:
            addresses[index] = base + starts[section] + value
        elif not section and name and hasattr(_process(), name):
            addresses[index] = ctypes.c_void_p.from_buffer(getattr(_process(), name)).value
        entry = addresses[index] if name == ENTRY else entry
    for (kind, _, _, _, _, target, _), content in zip(sections, contents, strict=True):
        if kind == _RELOCATIONS and target in starts:
            for at, how, symbol, addend in struct.iter_unpack(_RELOCATION, content):
                if how != _ABSOLUTE_64 or symbol not in addresses:
                    return None
                struct.pack_into("<Q", memory, starts[target] + at, (addresses[symbol] + addend) % 2**64)
    span = ctypes.c_void_p(base), ctypes.c_size_t(len(image))
    return None if _process().mprotect(*span, mmap.PROT_READ | mmap.PROT_EXEC) else (memory, entry)


def _linked(code: bytes) -> tuple[object, int]:
    import llvmlite.binding as llvm

    if b"numba_" in code:  # a few functions of `math` are calls into numba
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine, engine.get_function_address(ENTRY)
