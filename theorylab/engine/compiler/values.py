"""Machine values with Python's operators. Using one writes an instruction; nothing is computed until the loop runs."""

from typing import Any

from llvmlite import ir

FLOAT, INTEGER, LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
ELEMENTS = {"float64": FLOAT, "int64": INTEGER, "uint64": INTEGER, "uint32": LANE}


def _arithmetic(on_floats: str | None, on_integers: str | None, swapped: bool = False) -> Any:
    def apply(self: "Value", other: Any) -> "Value":
        a, b = self.matched(other)
        instruction = getattr(self.builder, str(on_floats if a.is_float else on_integers))
        return self.new(instruction(b.ir, a.ir) if swapped else instruction(a.ir, b.ir))

    return apply


def _comparison(sign: str) -> Any:
    def apply(self: "Value", other: Any) -> "Value":
        a, b = self.matched(other)
        on_floats = self.builder.fcmp_unordered if sign == "!=" else self.builder.fcmp_ordered
        return self.new((on_floats if a.is_float else self.builder.icmp_signed)(sign, a.ir, b.ir))

    return apply


class Value:
    """A float, a 64-bit integer or a truth value; or a vector of floats or truth values. Scalars broadcast."""

    __hash__ = object.__hash__

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.ir = builder, value
        self.size: int = getattr(value.type, "count", 1)
        self.element = getattr(value.type, "element", value.type)
        self.is_float = self.element == FLOAT

    def new(self, value: Any) -> "Value":
        return Value(self.builder, value)

    def sized(self, size: int) -> "Value":
        if size == self.size:
            return self
        first = self.builder.insert_element(ir.VectorType(self.element, size)(ir.Undefined), self.ir, LANE(0))
        return self.new(self.builder.shuffle_vector(first, first, ir.VectorType(LANE, size)(None)))

    def matched(self, other: Any) -> tuple["Value", "Value"]:
        other = other if isinstance(other, Value) else self.new(self.element(other))
        size = max(self.size, other.size)
        return self.sized(size), other.sized(size)

    def parts(self) -> list["Value"]:
        if self.size == 1:
            return [self]
        return [self.new(self.builder.extract_element(self.ir, LANE(place))) for place in range(self.size)]

    def halves(self) -> list["Value"]:
        half = self.size // 2
        masks = [ir.VectorType(LANE, half)([LANE(first + j) for j in range(half)]) for first in (0, half)]
        return (
            self.parts() if half == 1 else [self.new(self.builder.shuffle_vector(self.ir, self.ir, m)) for m in masks]
        )

    def as_float(self) -> "Value":
        convert = self.builder.sitofp if self.element == INTEGER else self.builder.uitofp
        return self.new(convert(self.ir, FLOAT if self.size == 1 else ir.VectorType(FLOAT, self.size)))

    def as_integer(self) -> "Value":
        return self.new(self.builder.fptosi(self.ir, INTEGER))

    def __neg__(self) -> "Value":
        return self.new(self.builder.fneg(self.ir))

    def __invert__(self) -> "Value":
        return self ^ 1

    def __bool__(self) -> bool:
        raise TypeError("a machine value is not known while the loop is written")

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", swapped=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", None), _arithmetic("fdiv", None, swapped=True)
    __mod__, __rshift__ = _arithmetic(None, "urem"), _arithmetic(None, "lshr")
    __and__, __or__, __xor__ = _arithmetic(None, "and_"), _arithmetic(None, "or_"), _arithmetic(None, "xor")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    __eq__, __ne__ = _comparison("=="), _comparison("!=")


def vector(parts: list[Value]) -> Value:
    if len(parts) == 1:
        return parts[0]
    whole = ir.VectorType(FLOAT, len(parts))(ir.Undefined)
    for place, part in enumerate(parts):
        whole = part.builder.insert_element(whole, part.ir, LANE(place))
    return parts[0].new(whole)


def _alike(*values: Any) -> list[Value]:
    """With one size. Python's numbers take the type of the first machine value, if there is one."""
    model = max((value for value in values if isinstance(value, Value)), key=lambda value: value.size)
    return [model.matched(value)[1] for value in values]


def where(condition: Value, then: Any, otherwise: Any) -> Value:
    if not isinstance(then, Value) and not isinstance(otherwise, Value):
        then = condition.new(FLOAT(then))
    then, otherwise = (value.sized(max(value.size, condition.size)) for value in _alike(then, otherwise))
    return then.new(then.builder.select(condition.ir, then.ir, otherwise.ir))


def declared(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    module = builder.module
    return module.globals.get(name) or ir.Function(module, ir.FunctionType(result, arguments), name)


def native(name: str, *arguments: Any) -> Value:
    """One of LLVM's own functions of floats, such as sqrt."""
    values = _alike(*arguments)
    model, kinds = values[0], [value.ir.type for value in values]
    suffix = "f64" if model.size == 1 else f"v{model.size}f64"
    function = declared(model.builder, f"llvm.{name}.{suffix}", kinds[0], kinds)
    return model.new(model.builder.call(function, [value.ir for value in values]))


def from_c(name: str, *arguments: Any) -> Value:
    """A function of C's mathematical library, entry by entry."""
    values = _alike(*arguments)
    builder = values[0].builder
    function = declared(builder, name, FLOAT, [FLOAT] * len(values))
    entries = zip(*(value.parts() for value in values), strict=True)
    return vector([Value(builder, builder.call(function, [part.ir for part in parts])) for parts in entries])


def fma(a: Any, b: Any, c: Any) -> Value:
    return native("fmuladd", a, b, c)


def larger(bound: Any, value: Value) -> Value:
    """The larger of the two; NaN if `value` is."""
    return where(value < bound, bound, value)


def smaller(bound: Any, value: Value) -> Value:
    return where(value > bound, bound, value)


class Pointer:
    """Memory that holds floats or integers."""

    def __init__(self, builder: Any, address: Any, element: Any) -> None:
        self.builder, self.ir, self.element = builder, address, element

    def __add__(self, offset: Any) -> "Pointer":
        offset = offset.ir if isinstance(offset, Value) else INTEGER(offset)
        return Pointer(self.builder, self.builder.gep(self.ir, [offset], inbounds=True), self.element)

    def _as(self, kind: Any) -> Any:
        return self.builder.bitcast(self.ir, kind.as_pointer())

    def load(self, size: int = 1) -> Value:
        kind = self.element if size == 1 else ir.VectorType(self.element, size)
        loaded = self.builder.load(self._as(kind), align=4 if self.element == LANE else 8, typ=kind)
        return Value(self.builder, self.builder.zext(loaded, INTEGER) if self.element == LANE else loaded)

    def __getitem__(self, index: Any) -> Value:
        return (self + index).load()

    def __setitem__(self, index: Any, value: Any) -> None:
        stored = value.ir if isinstance(value, Value) else self.element(value)
        self.builder.store(stored, (self + index)._as(stored.type), align=8)

    def prefetch(self) -> None:
        """Starts to bring this line into the nearest cache, for reading."""
        address = self._as(FLOAT)
        fetch = declared(self.builder, "llvm.prefetch.p0", ir.VoidType(), [address.type, LANE, LANE, LANE])
        self.builder.call(fetch, [address, LANE(0), LANE(3), LANE(1)])
