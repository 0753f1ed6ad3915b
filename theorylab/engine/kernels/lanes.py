"""Numbers that hold several trials side by side, one in each lane of a machine vector.

`lanes` is a tuple whose length is the number of trials. With one lane the numbers are plain floats. Every operation is
the same in each lane, so a trial's result does not depend on the width, to the last bit.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

POINTER = types.CPointer(types.float64)
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"Lanes{width}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(_DOUBLE, lanes.width))


def _number(lanes: Any) -> Any:
    return types.float64 if lanes.count == 1 else Lanes(lanes.count)


def _widest(*operands: Any) -> Any:
    return next((operand for operand in operands if isinstance(operand, Lanes)), types.float64)


def _widen(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    if isinstance(source, Lanes):
        return value
    value = context.cast(builder, value, source, types.float64)
    if not isinstance(target, Lanes):
        return value
    first = builder.insert_element(ir.Constant(context.get_value_type(target), ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, target.width), None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, value, kind, signature.return_type) for value, kind in pairs))

    return lower


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        suffix = f"v{kind.count}f64" if isinstance(kind, ir.VectorType) else "f64"
        signature = ir.FunctionType(kind, [kind] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}"), values)

    return emit


def _define_operator(function: Any, instruction: str) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        return lambda a, b: _widest(a, b) if isinstance(_widest(a, b), Lanes) else None

    for operands in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(function, *operands)(_lowering(lambda builder, a, b: getattr(builder, instruction)(a, b)))


for _function, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define_operator(_function, _instruction)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c"""
    return _widest(a, b, c)(a, b, c), _lowering(_llvm("fmuladd"))


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _widest(a)(a), _lowering(_llvm("sqrt"))


@intrinsic
def exp(typing: Any, a: Any) -> Any:
    return _widest(a)(a), _lowering(_llvm("exp"))


@intrinsic
def if_less(typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` where a < b, else `otherwise`; so also `otherwise` where either is NaN."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _widest(a, b, then, otherwise)(a, b, then, otherwise), _lowering(emit)


@intrinsic
def zero(typing: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widen(context, builder, _DOUBLE(0), types.float64, signature.return_type)

    return _number(lanes)(lanes), lower


@intrinsic
def span(typing: Any, dim: Any, lanes: Any) -> Any:
    """The lanes for work that treats all coordinates alike: a lone trial fills them with adjacent coordinates."""
    # LLVM keeps a vector in one piece only if its length is a power of two.
    known = isinstance(dim, types.BaseTuple) and lanes.count == 1
    kind = types.UniTuple(types.intp, math.gcd(dim.count, 8)) if known else lanes
    return kind(dim, lanes), lambda context, builder, signature, values: context.get_constant_null(kind)


def _emit_prefetch(builder: Any, pointer: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, _INDEX, _INDEX, _INDEX])
    fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    # The three constants say: for reading, into the nearest cache, as data.
    builder.call(fetch, [pointer, _INDEX(0), _INDEX(3), _INDEX(1)])


@intrinsic
def align_stack(typing: Any) -> Any:
    """Starts the kernel's frame on a cache line, so that no vector that is spilled to it straddles two."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        anchor = cgutils.alloca_once(builder, _DOUBLE)
        anchor.align = 64
        _emit_prefetch(builder, anchor)  # a use that the optimizer keeps
        return context.get_dummy_value()

    return types.none(), lower


@intrinsic
def prefetch(typing: Any, pointer: Any) -> Any:
    """Starts to bring a line into the cache."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _emit_prefetch(builder, values[0])
        return context.get_dummy_value()

    return types.none(pointer), lower


def _address(context: Any, builder: Any, memory: Any, kind: Any, index: Any, number: Any) -> Any:
    if getattr(kind, "layout", "C") != "C":
        raise TypeError("a kernel was given an array that is not contiguous")
    data = context.make_array(kind)(context, builder, memory).data if isinstance(kind, types.Array) else memory
    element = builder.gep(data, [builder.mul(index, index.type(getattr(number, "width", 1)))], inbounds=True)
    return builder.bitcast(element, context.get_value_type(number).as_pointer())


@intrinsic
def at(typing: Any, memory: Any, index: Any, lanes: Any) -> Any:
    """A pointer to number `index` of a contiguous array, or from another pointer."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, values[0], memory, values[1], _number(lanes))
        return builder.bitcast(address, _DOUBLE.as_pointer())

    return POINTER(memory, types.intp, lanes), lower


@intrinsic
def load(typing: Any, memory: Any, index: Any, lanes: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, values[0], memory, values[1], signature.return_type)
        return builder.load(address, align=8, typ=context.get_value_type(signature.return_type))

    return _number(lanes)(memory, types.intp, lanes), lower


@intrinsic
def store(typing: Any, memory: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, values[0], memory, values[1], value), align=8)
        return context.get_dummy_value()

    return types.none(memory, types.intp, value), lower


@intrinsic
def scratch(typing: Any, dim: Any, lanes: Any, spare: Any, slot: Any) -> Any:
    """Room for one point: on the stack, and so in registers, if `dim` is a tuple; else row `slot` of `spare`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(dim, types.BaseTuple):
            room = cgutils.alloca_once(builder, ir.ArrayType(context.get_value_type(_number(lanes)), dim.count))
            return builder.bitcast(room, _DOUBLE.as_pointer())
        rows = context.make_array(spare)(context, builder, values[2])
        return builder.gep(rows.data, [builder.mul(values[3], builder.extract_value(rows.shape, 1))])

    return POINTER(dim, lanes, spare, types.intp), lower
