"""The array that records what is done to it. `functions.py` has the rules for NumPy's functions."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from theorylab.arrays import Array
from theorylab.tracing.program import Node
from theorylab.tracing.recorder import NOT_LOCAL, Recorder, within_tracer
from theorylab.tracing.selection import Selection

# The modules that build on this one fill in a rule for each NumPy function, and those that `numbers.py` names.
RULES: dict[Any, Callable[..., Any]] = {}
_DTYPES = {"b": np.dtype(bool), "i": np.dtype(int), "f": np.dtype(float)}
_METHODS = {
    *("sum", "mean", "max", "min", "prod", "any", "all", "var", "std", "argmax", "argmin", "cumsum"),
    *("copy", "round", "dot", "take", "repeat", "squeeze", "swapaxes"),
}


class _View(NamedTuple):
    """The `entries` of a base, whose node was `seen`. Where NumPy copies for some memory layouts, it is not `sure`."""

    base: "Standin"
    seen: Node
    entries: Array
    sure: bool = True


class Standin(NDArrayOperatorsMixin):
    """Attributes:
    lengths: of its axes. `shape` is the same, unless the trace hides sizes.
    lead: how many of the first axes are trials and agents. The others, its `trail`, make up each agent's row.
    kind: "f", "i" or "b", as in a dtype.
    is_pythons: whether it stands for one of Python's own numbers.
    """

    is_pythons = False

    def __init__(self, recorder: Recorder, node: Node, shape: tuple[int, ...], lead: int, kind: str = "f") -> None:
        self.recorder, self.lengths, self.lead, self.kind = recorder, shape, lead, kind
        self._node: Node | None = node  # None where it may or may not have been changed
        self._view: _View | None = None
        self.is_array = bool(shape)  # unlike a scalar, an array with no axes can be changed in place
        self._is_argument = node.op == "input"

    @classmethod
    def rows(cls, recorder: Recorder, node: Node, kind: str = "f") -> "Standin":
        """The node as an array shaped (trials, agents, width)."""
        return cls(recorder, node, (*recorder.leading, node.width), 2, kind)

    trail = property(lambda self: self.lengths[self.lead :])
    ndim = property(lambda self: len(self.lengths))
    size = property(lambda self: math.prod(self.shape))
    dtype = property(lambda self: _DTYPES[self.kind])

    @property
    def shape(self) -> tuple[int, ...]:
        return RULES["shape"](self) if self.recorder.hidden and self.recorder.in_traced_code else self.lengths

    @property
    def node(self) -> Node:
        view = self._view
        if view and view.base.node is not view.seen:  # the array that this is a view of has been changed
            self._node = self.recorder.taken(view.base.node, view.entries) if view.sure else None
            self._view = view._replace(seen=view.base.node)
        if self._node is None:
            self.recorder.refuse("it changes an array that may or may not share its memory with another; copy it first")
        return self._node

    def like(self, node: Node, trail: Sequence[int] | None = None, kind: str | None = None) -> "Standin":
        """Another array over the same trials and agents."""
        shape = self.lengths if trail is None else (*self.lengths[: self.lead], *trail)
        made = Standin(self.recorder, node, shape, self.lead, kind or self.kind)
        made._is_argument = False
        return made

    def own_axis(self, axis: Any) -> int:
        """An axis's place in the trail."""
        if axis is None and not self.lead and self.ndim == 1:
            return 0
        if not isinstance(axis, int | np.integer) or not -self.ndim <= axis < self.ndim or axis % self.ndim < self.lead:
            self.recorder.refuse(NOT_LOCAL)
        return int(axis % self.ndim - self.lead)

    def _entries(self, move: Callable[[Array], Array]) -> tuple[Array, bool]:
        """Which entries of a row a function that only moves numbers picks, and whether its result is a view."""
        width, marks = math.prod(self.trail), (2, 3)[2 - self.lead :]
        numbered = np.arange(math.prod(marks) * width).reshape(*marks, *self.trail)
        real = np.shape(move(np.broadcast_to(False, self.shape)))
        try:
            moved = np.asarray(move(numbered))
        except (IndexError, ValueError):
            self.recorder.refuse(NOT_LOCAL)
        if real[: self.lead] != self.shape[: self.lead] or moved.shape != marks + real[self.lead :]:
            self.recorder.refuse(NOT_LOCAL)
        by_owner = moved.reshape(math.prod(marks), -1) - width * np.arange(math.prod(marks))[:, None]
        if (by_owner != by_owner[0]).any() or (by_owner >= width).any():
            self.recorder.refuse(NOT_LOCAL)
        return by_owner[0].reshape(real[self.lead :]), np.may_share_memory(moved, numbered)

    def _picked(self, entries: Array, is_view: bool, sure: bool = True) -> "Standin":
        picked = self.like(self.recorder.taken(self.node, entries), entries.shape)
        picked._view = _View(self, self.node, entries, sure) if is_view else None
        return picked

    def as_view_of(self, base: "Standin", sure: bool = True) -> "Standin":
        """Makes this array, which is the base broadcast, follow changes to it."""
        if base.ndim:
            entries = np.arange(base.node.width).reshape(base.trail[max(0, len(base.trail) - len(self.trail)) :])
            self._view = _View(base, base.node, np.broadcast_to(entries, self.trail), sure)
        return self

    def rearranged(self, move: Callable[[Array], Array]) -> "Standin":
        return self._picked(*self._entries(move))

    @within_tracer
    def reshape(self, *shape: Any) -> "Standin":
        wanted = RULES["lengths"](shape[0] if len(shape) == 1 else shape, self.lead)
        shape = np.broadcast_to(False, self.shape).reshape(wanted).shape
        if shape[: self.lead] != self.shape[: self.lead]:
            self.recorder.refuse(NOT_LOCAL)
        only_splits = sum(length > 1 for length in self.trail) <= 1
        return self._picked(np.arange(math.prod(self.trail)).reshape(shape[self.lead :]), True, only_splits)

    def _as_mask(self, index: Any) -> Any:
        """A boolean stand-in over this array's first axes, with an axis of one for each of the others."""
        is_mask = isinstance(index, Standin) and index.kind == "b" and index.shape == self.shape[: index.ndim]
        return index[(..., *[None] * (self.ndim - index.ndim))] if is_mask and index.lead == self.lead == 2 else None

    @within_tracer
    def __getitem__(self, index: Any) -> Any:
        index = RULES["index"](self, index)
        if (mask := self._as_mask(index)) is not None:
            return Selection(self.like(self.node), mask.node, self.ndim - index.ndim)
        if any(isinstance(part, Standin) and part.ndim for part in (index if type(index) is tuple else [index])):
            self.recorder.refuse("it indexes by the state's values; np.where can do that")
        return self.rearranged(lambda array: array[index])

    @within_tracer
    def __setitem__(self, index: Any, value: Any) -> None:
        index = RULES["index"](self, index)
        if (mask := self._as_mask(index)) is not None:
            self.overwrite(np.where(mask, self[index].aligned(value), self))
        else:
            target = self[index]
            target._view = _View(self, self.node, self._entries(lambda array: array[index])[0])
            target.overwrite(value)

    def overwrite(self, value: Any) -> None:
        if self._is_argument:
            self.recorder.refuse("it changes its argument in place")
        is_scalar = not self.ndim and isinstance(value, Standin) and not (value.node.width or self.node.width)
        full = (value if is_scalar else broadcast(self.recorder, value, self.shape, self.lead)).astype(self.dtype).node
        if self._view and not self._view.sure:
            self._view.base._forget()
            self._view = None
        if self._view is None:
            self._node = full
            return
        base, entries = self._view.base, self._view.entries.ravel()
        sources = np.arange(base.node.width)
        sources[entries] = base.node.width + np.arange(len(entries))
        joined = self.recorder.add("join", [base.node, full], base.node.width + full.width)
        base.overwrite(base.like(self.recorder.taken(joined, sources)))

    def _forget(self) -> None:
        if self._is_argument:
            self.recorder.refuse("it changes its argument in place")
        if self._view:
            self._view.base._forget()
        self._node = self._view = None

    @within_tracer
    def astype(self, dtype: Any, copy: bool | None = True) -> "Standin":
        kind = np.dtype(dtype).kind
        if np.dtype(dtype) not in _DTYPES.values():
            self.recorder.refuse(f"it converts to {np.dtype(dtype)}")
        if not copy and kind == self.kind and self.is_array:
            return self
        changed: Any = self
        if kind not in (self.kind, "f") and self.kind != "b":
            changed = self != 0 if kind == "b" else np.trunc(self)
        return self.like(changed.node, kind=kind)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return np.clip(self, min, max)

    def __copy__(self) -> "Standin":
        return self.like(self.node) if self.is_array else self

    def __deepcopy__(self, memo: Any) -> "Standin":
        return self.__copy__()

    @within_tracer
    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(value, Selection) for value in inputs):
            return NotImplemented
        return RULES[np.ufunc](self.recorder, ufunc, method, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in RULES:
            self.recorder.refuse(f"{function.__module__}.{function.__name__} cannot be traced")
        if function in (np.shape, np.size):  # the answer depends on who asks
            return RULES[function](*arguments, **options)
        return within_tracer(lambda _: RULES[function](*arguments, **options))(self)

    def __getattr__(self, name: str) -> Any:
        if name in _METHODS:
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        if name.startswith("_"):
            raise AttributeError(name)
        self.recorder.refuse(f".{name} cannot be traced")

    def __len__(self) -> int:
        return operator.index(self.shape[0])

    def __iter__(self) -> Iterator[Any]:
        if not self.ndim:
            raise TypeError("a number cannot be iterated over")
        return (self[place] for place in range(len(self)))

    # What follows asks for a concrete value. A function of env.k alone has one on each path.

    def _refuse_conversion(self) -> NoReturn:
        self.recorder.refuse(f"it needs {'the state' if self.node.width else 'env.k'} as a plain number or array")

    def __bool__(self) -> bool:
        if self.node.width:
            self.recorder.refuse("it branches on the state's values; np.where can do that")
        return self.recorder.decide(self.node)

    def __index__(self) -> int:
        if self.node.width or self.recorder.samples[self.node] % 1:
            self._refuse_conversion()
        value = int(self.recorder.samples[self.node])
        self.recorder.decide((self == value).node)
        return value

    def __hash__(self) -> int:
        return hash(self.__index__())

    def _plain(self) -> Any:
        """A function of hidden sizes alone has one value, which becomes a condition of the trace."""
        if self.node.width or self.node in self.recorder.varying:
            self._refuse_conversion()
        value = self.recorder.samples[self.node]
        self.recorder.decide((self == value).node)
        return self.dtype.type(value)

    def __int__(self) -> int:
        return int(self._plain())

    def __float__(self) -> float:
        return float(self._plain())

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(self._plain(), dtype)

    def __repr__(self) -> str:
        self.recorder.refuse("it prints or formats a value")

    def __format__(self, specification: str) -> str:
        return repr(self)

    def __floor__(self) -> Any:
        return RULES["python"](np.floor(self.astype(float)).astype(int))

    def __ceil__(self) -> Any:
        return RULES["python"](np.ceil(self.astype(float)).astype(int))

    def __trunc__(self) -> Any:
        return RULES["python"](self.astype(int))

    def __round__(self, digits: None = None) -> Any:
        if digits is not None:
            self.recorder.refuse("round with digits cannot be traced")
        return RULES["python"](np.rint(self.astype(float)).astype(int))


def kind_of(value: Any) -> str:
    kind = value.kind if isinstance(value, Standin) else np.asarray(value).dtype.kind
    return "i" if kind == "u" else kind


def _node_in(recorder: Recorder, value: Any, trail: tuple[int, ...]) -> Node:
    if not isinstance(value, Standin):
        return recorder.constant(np.asarray(value), trail)
    surplus = value.trail[: max(0, len(value.trail) - len(trail))]
    if value.recorder is not recorder:
        recorder.refuse("it uses a value that it kept from an earlier call")
    if len(value.trail) != len(trail) if value.lead else math.prod(surplus) != 1:
        recorder.refuse(NOT_LOCAL)
    return recorder.stretched(value.node, value.trail, trail)


def combined(recorder: Recorder, op: str, values: Sequence[Any], kind: str, function: Any) -> Standin:
    """An operation entry by entry, under NumPy's broadcasting. On scalars it is computed by `function`."""
    shape = np.broadcast_shapes(*(v.shape if isinstance(v, Standin) else np.shape(v) for v in values))
    axes = next((len(v.trail) for v in values if isinstance(v, Standin) and v.lead), None)
    if axes is None:
        axes = 1 if len(shape) > 1 and shape[-2] == recorder.leading[1] else len(shape)
    lead = len(shape) - axes
    if lead > 2 or shape[:lead] != recorder.leading[2 - lead :]:
        recorder.refuse(NOT_LOCAL)
    args = [_node_in(recorder, value, shape[lead:]) for value in values]
    if not shape and not any(arg.width for arg in args):
        return Standin(recorder, recorder.scalar(op, function, args), (), 0, kind)
    node = recorder.add(op, args, max(1, *(arg.width for arg in args)))
    return Standin(recorder, recorder.spread(node, math.prod(shape[lead:])), shape, lead, kind)


def broadcast(recorder: Recorder, value: Any, shape: tuple[int, ...], lead: int) -> Standin:
    """A number, an array or a stand-in, as a new stand-in of this shape."""
    if np.broadcast_shapes(np.shape(value), shape) != shape:
        raise ValueError(f"could not broadcast shape {np.shape(value)} into shape {shape}")
    node = recorder.spread(_node_in(recorder, value, shape[lead:]), math.prod(shape[lead:]))
    return Standin(recorder, node, shape, lead).like(node, kind=kind_of(value))
