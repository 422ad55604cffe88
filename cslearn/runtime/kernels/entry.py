"""Writes the function through which Python calls a kernel: `entry(classes, arguments)`.

It reads the arguments straight from Python's and NumPy's objects, and checks the class, type, dimensions and
flags of each. If one is not what it was compiled for, it returns `classes` and runs nothing.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np.arrayobj import populate_array
from numba.np.numpy_support import from_dtype

from cslearn.runtime.kernels.loader import ENTRY
from cslearn.runtime.kernels.signature import ALIGNED, CONTIGUOUS, FLAGS, TWINS, WRITEABLE, Kind, Signature

_BYTE, _INT, _LONG, _SIZE = ir.IntType(8), ir.IntType(32), ir.IntType(64), cgutils.intp_t
_OBJECT = _BYTE.as_pointer()
_WORD = _SIZE.width // 8
# What follows an object's head, in NumPy 2's PyArrayObject and PyArray_Descr.
_ARRAY = {
    "data": _OBJECT,
    "nd": _INT,
    "dimensions": _SIZE.as_pointer(),
    "strides": _SIZE.as_pointer(),
    "base": _OBJECT,
    "descr": _OBJECT,
    "flags": _INT,
}
_DESCR = {
    "typeobj": _OBJECT,
    "kind": _BYTE,
    "type": _BYTE,
    "byteorder": _BYTE,
    "unused": _BYTE,
    "type_num": _INT,
    "flags": _LONG,
    "elsize": _SIZE,
}


def numba_type(kind: Kind, classes: tuple[type, ...]) -> Any:
    cls = classes[kind.cls]
    if cls is np.ndarray:
        return types.Array(
            from_dtype(np.dtype(kind.dtype)),
            kind.dimensions,
            "C" if kind.flags & CONTIGUOUS else "A",
            readonly=not kind.flags & WRITEABLE,
            aligned=bool(kind.flags & ALIGNED),
        )
    if issubclass(cls, tuple):
        return types.BaseTuple.from_types([numba_type(item, classes) for item in kind.items], cls)
    return from_dtype(np.dtype(kind.dtype)) if kind.dtype else types.none


def write_entry(module: Any, compiled: Any, signature: Signature) -> None:
    context, result = compiled.target_context, compiled.signature.return_type
    entry = _Entry(module, context, signature.classes)
    builder = entry.builder
    values = entry.items(builder.function.args[1], signature.arguments)
    thread = entry.call("PyEval_SaveThread", _OBJECT)
    status, value = context.call_conv.call_function(
        builder, context.declare_function(module, compiled.fndesc), result, compiled.signature.args, values
    )
    entry.call("PyEval_RestoreThread", ir.VoidType(), thread)
    with builder.if_then(status.is_error, likely=False):
        error = builder.load(ir.GlobalVariable(module, _OBJECT, "PyExc_RuntimeError"))
        entry.call("PyErr_SetString", ir.VoidType(), error, entry.text(f"{compiled.fndesc.qualname} failed."))
        builder.ret(_OBJECT(None))
    builder.ret(entry.boxed(value, result))


class _Entry:
    def __init__(self, module: Any, context: Any, classes: tuple[type, ...]) -> None:
        self.context, self.classes = context, classes
        function = ir.Function(module, ir.FunctionType(_OBJECT, [_OBJECT, _OBJECT]), ENTRY)
        first, self.refusal = function.append_basic_block(), function.append_basic_block()
        self.builder = ir.IRBuilder(self.refusal)
        self.call("Py_IncRef", ir.VoidType(), function.args[0])
        self.builder.ret(function.args[0])
        self.builder.position_at_end(first)

    def call(self, name: str, result: Any, *values: Any) -> Any:
        shape = ir.FunctionType(result, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, shape, name), values)

    def text(self, text: str) -> Any:
        return self.context.insert_const_string(self.builder.module, text)

    def pointer(self, thing: Any, offset: int, kind: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(thing, [_SIZE(offset)]), kind.as_pointer())

    def read(self, thing: Any, offset: int, kind: Any = _OBJECT) -> Any:
        return self.builder.load(self.pointer(thing, offset, kind))

    def fields(self, thing: Any, layout: dict[str, Any], *names: str) -> list[Any]:
        start = self.pointer(thing, object.__basicsize__, ir.LiteralStructType(layout.values()))
        places = (list(layout).index(name) for name in names)
        return [self.builder.load(cgutils.gep_inbounds(self.builder, start, 0, at)) for at in places]

    def item(self, items: Any, at: int) -> Any:
        return self.read(items, tuple.__basicsize__ + at * _WORD)

    def classes_of(self, thing: Any, cls: type) -> tuple[Any, Any]:
        """Return an object's class, and `cls`."""
        wanted = self.item(self.builder.function.args[0], self.classes.index(cls))
        return self.read(thing, object.__basicsize__ - _WORD), wanted

    def require(self, *checks: tuple[Any, str, Any]) -> None:
        passed = cgutils.true_bit
        for found, sign, wanted in checks:
            wanted = wanted if isinstance(wanted, ir.Value) else found.type(wanted)
            passed = self.builder.and_(passed, self.builder.icmp_unsigned(sign, found, wanted))
        onward = self.builder.append_basic_block()
        self.builder.cbranch(passed, onward, self.refusal)
        self.builder.position_at_end(onward)

    def require_class(self, thing: Any, cls: type) -> None:
        found, wanted = self.classes_of(thing, cls)
        self.require((found, "==", wanted))

    def items(self, thing: Any, kind: Kind) -> list[Any]:
        self.require((self.read(thing, object.__basicsize__, _SIZE), "==", len(kind.items)))
        return [self.unboxed(self.item(thing, at), item) for at, item in enumerate(kind.items)]

    def unboxed(self, thing: Any, kind: Kind) -> Any:
        cls, wanted = self.classes[kind.cls], numba_type(kind, self.classes)
        if cls is np.ndarray:
            return self.array(thing, kind, wanted)
        if kind.dtype:
            return self.number(thing, cls, wanted)
        self.require_class(thing, cls)
        if wanted == types.none:
            return self.context.get_dummy_value()
        return self.context.make_tuple(self.builder, wanted, self.items(thing, kind))

    def array(self, thing: Any, kind: Kind, wanted: Any) -> Any:
        builder, dtype = self.builder, np.dtype(kind.dtype)
        self.require((self.call("PyType_IsSubtype", _INT, *self.classes_of(thing, np.ndarray)), "!=", 0))
        data, count, shape, strides, descr, flags = self.fields(
            thing, _ARRAY, "data", "nd", "dimensions", "strides", "descr", "flags"
        )
        letter, order, size = self.fields(descr, _DESCR, "kind", "byteorder", "elsize")
        self.require(
            (count, "==", kind.dimensions),
            (builder.and_(flags, _INT(FLAGS)), "==", kind.flags),
            (letter, "==", ord(dtype.kind)),
            (order, "!=", ord(">" if np.little_endian else "<")),
            (size, "==", dtype.itemsize),
        )
        shape, strides = (
            [builder.load(builder.gep(sizes, [_SIZE(axis)])) for axis in range(kind.dimensions)]
            for sizes in (shape, strides)
        )
        array = self.context.make_array(wanted)(self.context, builder)
        data = builder.bitcast(data, array.data.type)
        populate_array(array, data, shape, strides, _SIZE(dtype.itemsize), meminfo=None)
        return array._getvalue()

    def number(self, thing: Any, cls: type, wanted: Any) -> Any:
        builder, stored = self.builder, self.context.get_data_type(wanted)
        twin = next((twin for twin in TWINS if TWINS[twin] is cls), cls)
        value = cgutils.alloca_once(builder, stored)
        with builder.if_else(builder.icmp_unsigned("==", *self.classes_of(thing, twin))) as (same, other):
            with same:
                if twin in (bool, int):
                    overflow = cgutils.alloca_once(builder, _INT)
                    found = self.call("PyLong_AsLongLongAndOverflow", _LONG, thing, overflow)
                    self.require((builder.load(overflow), "==", 0))
                    builder.store(builder.trunc(found, stored), value)
                else:
                    builder.store(self.read(thing, object.__basicsize__, stored), value)
            with other:
                self.require_class(thing, cls)
                builder.store(self.read(thing, object.__basicsize__, stored), value)
        return self.context.data_model_manager[wanted].from_data(builder, builder.load(value))

    def boxed(self, value: Any, kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            items = self.call("PyTuple_New", _OBJECT, _SIZE(len(kind)))
            with self.builder.if_then(cgutils.is_not_null(self.builder, items)):
                for at, item in enumerate(kind):  # type: ignore[arg-type, var-annotated]
                    boxed = self.boxed(self.builder.extract_value(value, at), item)
                    self.call("PyTuple_SetItem", _INT, items, _SIZE(at), boxed)
            return items
        if kind == types.none:
            none = ir.GlobalVariable(self.builder.module, _BYTE, "_Py_NoneStruct")
            self.call("Py_IncRef", ir.VoidType(), none)
            return none
        wide: Any
        if isinstance(kind, types.Boolean):
            name, wide = "PyBool_FromLong", types.long_
        elif isinstance(kind, types.Integer):
            signed = types.unliteral(kind).signed
            name = "PyLong_FromLongLong" if signed else "PyLong_FromUnsignedLongLong"
            wide = types.int64 if signed else types.uint64
        elif isinstance(kind, types.Float):
            name, wide = "PyFloat_FromDouble", types.float64
        else:
            raise TypeError(f"A kernel cannot give Python a {kind}.")
        return self.call(name, _OBJECT, self.context.cast(self.builder, value, kind, wide))
