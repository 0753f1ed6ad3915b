"""Writes a loop's control flow, and hands out its memory."""

import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from typing import Any

from llvmlite import ir

from theorylab.engine.compiler.arguments import Arguments
from theorylab.engine.compiler.values import ELEMENTS, FLOAT, INTEGER, Pointer, Value, declared

OUT_OF_MEMORY = -1
LEFT_TO_PLAIN = 16  # this status, plus k, says that the loop cannot take step k
_STACK_FLOATS = 256


class Variable:
    """A value that a loop or a branch may change."""

    def __init__(self, writer: "Writer", value: Value) -> None:
        self._builder, self._size = writer.builder, value.size
        self._room = writer.on_stack(value.ir.type)
        self.set(value)

    def get(self) -> Value:
        return Value(self._builder, self._builder.load(self._room))

    def set(self, value: Value) -> None:
        self._builder.store(value.sized(self._size).ir, self._room)


class Writer:
    """Attributes:
    lanes: how many trials each number holds side by side. Every operation is the same in each lane, so a trial's
        result does not depend on this, to the last bit.
    k: the number of the step that is being taken.
    key: the trial's key for its draws. A loop that draws has one lane.
    drawn: what a link model has drawn for this step.
    """

    k: Value
    key: Value
    drawn: Any

    def __init__(self, builder: Any, addresses: Any, arguments: Arguments, lanes: int) -> None:
        self.builder, self.lanes, self._arguments = builder, lanes, arguments
        self._addresses = self.pointer(Value(builder, addresses), INTEGER)
        self._arrays: dict[int, Pointer] = {}
        self._heap_floats = 0
        self._start, self._entry, body = builder.block, builder.append_basic_block(), builder.append_basic_block()
        self._status = self.on_stack(INTEGER)
        builder.position_at_end(self._start)
        builder.store(INTEGER(0), self._status)
        self._exit = builder.append_basic_block()
        builder.position_at_end(self._entry)
        self._heap = builder.phi(INTEGER)
        builder.branch(body)
        builder.position_at_end(body)

    def finish(self) -> Any:
        """Gives the loop's status. Only now is it known how much scratch memory it takes."""
        builder, kind = self.builder, ir.IntType(8).as_pointer()
        builder.branch(self._exit)
        builder.position_at_end(self._start)
        block = builder.call(declared(builder, "malloc", kind, [INTEGER]), [INTEGER(8 * self._heap_floats + 64)])
        address, refused = Value(builder, builder.ptrtoint(block, INTEGER)), builder.append_basic_block()
        self._heap.add_incoming(((address + 63) & -64).ir, self._start)
        builder.cbranch((address == 0).ir, refused, self._entry)
        builder.position_at_end(refused)
        builder.store(INTEGER(OUT_OF_MEMORY), self._status)
        builder.branch(self._exit)
        builder.position_at_end(self._exit)
        builder.call(declared(builder, "free", ir.VoidType(), [kind]), [block])
        return builder.load(self._status)

    def fail_if(self, condition: Value, status: int | Value) -> None:
        """Ends the loop if the condition holds in any lane."""
        with self.when(reduce(operator.or_, condition.parts())):
            self.builder.store(status.ir if isinstance(status, Value) else INTEGER(status), self._status)
            self.builder.branch(self._exit)

    @contextmanager
    def at_entry(self) -> Iterator[None]:
        """What is written here runs once, before the loop."""
        current = self.builder.block
        if current is self._entry:
            yield
            return
        self.builder.position_before(self._entry.terminator)
        yield
        self.builder.position_at_end(current)

    def on_stack(self, kind: Any) -> Any:
        """The optimizer can lift this into registers."""
        first = ir.IRBuilder()
        first.position_at_start(self.builder.function.entry_basic_block)
        return first.alloca(kind)

    def pointer(self, address: Value, element: Any = FLOAT) -> Pointer:
        return Pointer(self.builder, self.builder.inttoptr(address.ir, element.as_pointer()), element)

    def array(self, array: Any) -> Pointer:
        """One of the loop's arguments: a NumPy array, or a `ByGroup`."""
        place = self._arguments.place(array)
        if place not in self._arrays:
            with self.at_entry():
                self._arrays[place] = self.pointer(self._addresses[place], ELEMENTS[str(array.dtype)])
        return self._arrays[place]

    def constant(self, array: Any, index: int = 0) -> Value:
        """An entry of an argument, read once."""
        with self.at_entry():
            return self.array(array)[index]

    def literal(self, value: float | int) -> Value:
        return Value(self.builder, FLOAT(value) if isinstance(value, float) else INTEGER(value))

    def embedded(self, integers: Sequence[int]) -> Pointer:
        kind, module = ir.ArrayType(INTEGER, len(integers)), self.builder.module
        table = ir.GlobalVariable(module, kind, module.get_unique_name("entries"))
        table.linkage, table.global_constant, table.initializer = "internal", True, kind(list(integers))
        return Pointer(self.builder, self.builder.bitcast(table, INTEGER.as_pointer()), INTEGER)

    def scratch(self, floats: int) -> Pointer:
        with self.at_entry():
            if floats <= _STACK_FLOATS:
                stack = self.on_stack(ir.ArrayType(FLOAT, floats))
                stack.align = 64
                return Pointer(self.builder, self.builder.bitcast(stack, FLOAT.as_pointer()), FLOAT)
            room = self.pointer(Value(self.builder, self._heap)) + self._heap_floats
        self._heap_floats += -(-floats // 8) * 8
        return room

    def variable(self, value: Any) -> Variable:
        return Variable(self, value if isinstance(value, Value) else self.literal(value))

    def when(self, condition: Value) -> Any:
        return self.builder.if_then(condition.ir)

    def call(self, address: Value, result: Any, *arguments: Any) -> Value:
        """The C function at this address."""
        function = ir.FunctionType(result, [argument.ir.type for argument in arguments])
        target = self.builder.inttoptr(address.ir, function.as_pointer())
        return Value(self.builder, self.builder.call(target, [argument.ir for argument in arguments]))

    def _as_written(self, branch: Any) -> None:
        """The vectors are already there. Unrolling would slow compiling, and the loops that make a few turns."""
        module = self.builder.module
        hints = [
            module.add_metadata(["llvm.loop.unroll.disable"]),
            module.add_metadata(["llvm.loop.isvectorized", ir.IntType(32)(1)]),
        ]
        loop = module.add_metadata([module.get_unique_name(f"loop{len(module.metadata)}"), *hints])
        loop.operands = (loop, *hints)
        branch.set_metadata("llvm.loop", loop)

    def repeat(self, condition: Any) -> Iterator[None]:
        """`for _ in writer.repeat(lambda: ...)` writes a while loop; Python runs its body once."""
        builder = self.builder
        test, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        builder.cbranch(condition().ir, body, after)
        builder.position_at_end(body)
        yield
        self._as_written(builder.branch(test))
        builder.position_at_end(after)

    def range(self, start: Any, stop: Any, step: int = 1) -> Iterator[Value]:
        counter = self.variable(start)
        for _ in self.repeat(lambda: counter.get() < stop):
            index = counter.get()
            yield index
            counter.set(index.new(self.builder.add(index.ir, INTEGER(step), flags=["nsw"])))
