"""Teaches numba the types and the LLVM code of `vectors`. Importing it is all that it takes."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from cslearn.runtime import vectors

_LANE = ir.IntType(32)
_ARITHMETIC = {  # the instruction for signed integers, for unsigned ones and for floats
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "truediv": (None, None, "fdiv"),
    "rshift": ("ashr", "lshr", None),
    "lshift": ("shl", "shl", None),
    "and_": ("and_", "and_", None),
    "or_": ("or_", "or_", None),
    "xor": ("xor", "xor", None),
}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}


class VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"vector({dtype}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), kind.lanes))


class _Call:
    """One call that is being compiled: its arguments' types and values."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any) -> None:
        self.context, self.builder, self.values = context, builder, values
        self.kinds, self.result = signature.args, signature.return_type

    def number(self, at: int, kind: Any) -> Any:
        return self.context.cast(self.builder, self.values[at], self.kinds[at], kind)

    def vector(self, at: int, kind: VectorType) -> Any:
        """Return an argument as a vector, repeating it if it is a number."""
        if isinstance(self.kinds[at], VectorType):
            return self.values[at]
        empty = self.context.get_value_type(kind)(ir.Undefined)
        first = self.builder.insert_element(empty, self.number(at, kind.dtype), _LANE(0))
        return self.shuffled(first, [0] * kind.lanes)

    def shuffled(self, vector: Any, lanes: Any) -> Any:
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(_LANE, len(lanes))(list(lanes)))

    def pointer(self, at: Any, kind: Any = None) -> Any:
        """Point into the array that is the first argument."""
        data = self.context.make_array(self.kinds[0])(self.context, self.builder, self.values[0]).data
        pointer = self.builder.gep(data, [at], inbounds=True)
        return (
            self.builder.bitcast(pointer, self.context.get_value_type(kind).as_pointer()) if kind else pointer
        )

    def converted(self, vector: Any, source: Any, dtype: Any) -> Any:
        wanted = self.context.get_value_type(VectorType(dtype, vector.type.count))
        if vector.type == wanted:
            return vector
        wider = source == types.boolean or source.bitwidth < dtype.bitwidth
        names = {
            (True, True): "fpext" if wider else "fptrunc",
            (True, False): "fptosi" if _signed(dtype) else "fptoui",
            (False, True): "sitofp" if _signed(source) else "uitofp",
            (False, False): "trunc" if not wider else "sext" if _signed(source) else "zext",
        }
        return getattr(self.builder, names[_float(source), _float(dtype)])(vector, wanted)

    def compared(self, sign: str, left: Any, right: Any, dtype: Any) -> Any:
        name = "fcmp_ordered" if _float(dtype) else "icmp_signed" if _signed(dtype) else "icmp_unsigned"
        return getattr(self.builder, name)(sign, left, right)

    def intrinsic(self, name: str, result: Any, *values: Any) -> Any:
        kind = values[0].type
        element = getattr(kind, "element", kind).intrinsic_name
        suffix = f"v{kind.count}{element}" if isinstance(kind, ir.VectorType) else element
        shape = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, shape, f"llvm.{name}.{suffix}")
        return self.builder.call(function, values)

    def folded(self, combine: Callable[[Any, Any], Any]) -> Any:
        """Combine the halves of the first argument, until one lane is left."""
        vector = self.values[0]
        while half := vector.type.count // 2:
            vector = combine(*(self.shuffled(vector, range(first, first + half)) for first in (0, half)))
        return self.builder.extract_element(vector, _LANE(0))

    def by_lane(self, find: Callable[[Any], Any]) -> Any:
        """Make a vector of what `find` gives for each lane of the second argument."""
        result = self.context.get_value_type(self.result)(ir.Undefined)
        for lane in map(_LANE, range(self.result.lanes)):
            found = find(self.builder.extract_element(self.values[1], lane))
            result = self.builder.insert_element(result, found, lane)
        return result


def _float(dtype: Any) -> bool:
    return isinstance(dtype, types.Float)


def _signed(dtype: Any) -> bool:
    return getattr(dtype, "signed", False)


def _flat(kind: Any) -> Any:
    """Return the type of a contiguous array's numbers."""
    if kind.layout != "C":
        raise TypeError(f"Vectors need a contiguous array, not {kind}.")
    return kind.dtype


def _shared(*kinds: Any) -> VectorType | None:
    """Return the one type of the vectors among some operands."""
    found = {kind for kind in kinds if not isinstance(kind, types.Number)}
    return found.pop() if len(found) == 1 and isinstance(next(iter(found)), VectorType) else None


def _define(function: Any, result: Callable[..., Any], code: Callable[[_Call], Any], *forms: tuple) -> None:
    """Register the type that a function returns for its arguments' types, and its code."""

    class Template(AbstractTemplate):
        prefer_literal = True

        def generic(self, kinds: Any, _: Any) -> Any:
            return (found := result(*kinds)) and found(*kinds)

    def lower(*arguments: Any) -> Any:
        call = _Call(*arguments)
        value = code(call)
        return call.context.get_dummy_value() if call.result == types.none else value

    infer_global(function)(Template)
    for form in forms or [(types.VarArg(types.Any),)]:
        lower_builtin(function, *form)(lower)


def _binary(function: Any, code: Callable[[_Call, Any, Any, Any], Any], mask: bool = False) -> None:
    def result(*kinds: Any) -> VectorType | None:
        kind = _shared(*kinds)
        return VectorType(types.boolean, kind.lanes) if kind and mask else kind

    def lower(call: _Call) -> Any:
        kind: Any = _shared(*call.kinds)
        return code(call, call.vector(0, kind), call.vector(1, kind), kind.dtype)

    forms = (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)
    _define(function, result, lower, *forms)


def _arithmetic(name: str) -> Callable[..., Any]:
    def code(call: _Call, left: Any, right: Any, dtype: Any) -> Any:
        instruction = _ARITHMETIC[name][2 if _float(dtype) else 0 if _signed(dtype) else 1]
        if instruction is None:
            raise TypeError(f"Vectors of {dtype} have no {name}.")
        return getattr(call.builder, instruction)(left, right, flags=["contract"] * _float(dtype))

    return code


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda call, *sides: call.compared(sign, *sides)


def _extreme(sign: str) -> Callable[..., Any]:
    return lambda call, one, other, dtype: call.builder.select(
        call.compared(sign, one, other, dtype), one, other
    )


def _negated(call: _Call) -> Any:
    vector = call.values[0]
    return (
        call.builder.fneg(vector)
        if _float(call.result.dtype)
        else call.builder.sub(vector.type(None), vector)
    )


def _absolute(call: _Call) -> Any:
    vector = call.values[0]
    if _float(call.result.dtype):
        return call.intrinsic("fabs", vector.type, vector)
    return call.intrinsic("abs", vector.type, vector, cgutils.false_bit)


def _stored(call: _Call) -> None:
    dtype, kind = call.kinds[0].dtype, call.kinds[2]
    pointer = call.pointer(call.number(1, types.intp), VectorType(dtype, kind.lanes))
    call.builder.store(call.converted(call.values[2], kind.dtype, dtype), pointer, align=1)


def _picked(call: _Call) -> Any:
    if isinstance(call.kinds[1], VectorType):
        return call.by_lane(lambda lane: call.builder.extract_element(call.values[0], lane))
    # A tuple's lanes are constants by the time that LLVM chooses a shuffle.
    result = call.context.get_value_type(call.result)(ir.Undefined)
    for at, lane in enumerate(cgutils.unpack_tuple(call.builder, call.values[1])):
        result = call.builder.insert_element(
            result, call.builder.extract_element(call.values[0], lane), _LANE(at)
        )
    return result


def _pair_products(call: _Call) -> Any:
    products = call.builder.mul(*(call.converted(side, types.int16, types.int32) for side in call.values))
    return call.builder.add(
        *(call.shuffled(products, range(first, products.type.count, 2)) for first in (0, 1))
    )


def _count(call: _Call) -> Any:
    bits = call.builder.bitcast(call.values[0], ir.IntType(call.kinds[0].lanes))
    return call.builder.zext(call.builder.ctpop(bits), ir.IntType(64))


def _high_product(call: _Call) -> Any:
    wide = ir.IntType(128)
    product = call.builder.mul(*(call.builder.zext(call.number(at, types.int64), wide) for at in (0, 1)))
    return call.builder.trunc(call.builder.lshr(product, wide(64)), ir.IntType(64))


def _bit_length(call: _Call) -> Any:
    value = call.values[0] if isinstance(call.result, VectorType) else call.number(0, types.int64)
    zeros = call.intrinsic("ctlz", value.type, value, cgutils.false_bit)
    return call.builder.sub(value.type(getattr(value.type, "element", value.type).width), zeros)


for _name in _ARITHMETIC:
    _binary(getattr(operator, _name), _arithmetic(_name))
    _binary(getattr(operator, f"i{_name.rstrip('_')}"), _arithmetic(_name))
for _name, _sign in _COMPARISONS.items():
    _binary(getattr(operator, _name), _comparison(_sign), mask=True)
_binary(vectors.minimum, _extreme("<"))
_binary(vectors.maximum, _extreme(">"))
_define(operator.neg, _shared, _negated, (VectorType,))
_define(abs, _shared, _absolute, (VectorType,))
_define(vectors.square_root, _shared, lambda call: call.intrinsic("sqrt", call.values[0].type, *call.values))
_define(
    operator.getitem,
    lambda vector, lane: vector.dtype if isinstance(vector, VectorType) else None,
    lambda call: call.builder.extract_element(*call.values),
    (VectorType, types.Integer),
)
_define(
    vectors.load,
    lambda array, at, lanes: VectorType(_flat(array), lanes.literal_value),
    lambda call: call.builder.load(call.pointer(call.number(1, types.intp), call.result), align=1),
)
_define(vectors.store, lambda array, at, vector: _flat(array) and types.none, _stored)
_define(
    vectors.read,
    lambda array, at: _flat(array),
    lambda call: call.builder.load(call.pointer(call.number(1, types.intp))),
)
_define(
    vectors.write,
    lambda array, at, value: _flat(array) and types.none,
    lambda call: call.builder.store(
        call.number(2, call.kinds[0].dtype), call.pointer(call.number(1, types.intp))
    ),
)
_define(
    vectors.full,
    lambda lanes, value: VectorType(types.unliteral(value), lanes.literal_value),
    lambda call: call.vector(1, call.result),
)
_define(
    vectors.cast,
    lambda vector, kind: VectorType(kind.dtype, vector.lanes),
    lambda call: call.converted(call.values[0], call.kinds[0].dtype, call.result.dtype),
)
_define(
    vectors.bitcast,
    lambda vector, kind: VectorType(kind.dtype, vector.lanes * vector.dtype.bitwidth // kind.dtype.bitwidth),
    lambda call: call.builder.bitcast(call.values[0], call.context.get_value_type(call.result)),
)
_define(
    vectors.where,
    lambda mask, yes, no: _shared(yes, no),
    lambda call: call.builder.select(
        call.values[0], call.vector(1, call.result), call.vector(2, call.result)
    ),
)
_define(
    vectors.pick,
    lambda vector, lanes: VectorType(
        vector.dtype, lanes.lanes if isinstance(lanes, VectorType) else len(lanes)
    ),
    _picked,
)
_define(
    vectors.take,
    lambda array, places: VectorType(_flat(array), places.lanes),
    lambda call: call.by_lane(lambda at: call.builder.load(call.pointer(at))),
)
_define(
    vectors.total,
    lambda vector: vector.dtype,
    lambda call: call.folded(lambda *halves: _arithmetic("add")(call, *halves, call.result)),
)
_define(
    vectors.least,
    lambda vector: vector.dtype,
    lambda call: call.folded(lambda *halves: _extreme("<")(call, *halves, call.result)),
)
_define(vectors.high_product, lambda one, other: types.int64, _high_product)
_define(vectors.count, lambda mask: types.int64, _count)
_define(
    vectors.pair_products, lambda vector, other: VectorType(types.int32, vector.lanes // 2), _pair_products
)
_define(
    vectors.bit_length, lambda value: value if isinstance(value, VectorType) else types.int64, _bit_length
)
