"""An algorithm as programs in which each call of `env` is one node, whatever the problem and the network."""

import inspect
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.calls import CALLS, FACTS, Role
from theorylab.algorithms.compressors import Compressor
from theorylab.algorithms.env import Env
from theorylab.tracing.numbers import Size, step_number
from theorylab.tracing.program import Program
from theorylab.tracing.recorder import Recorder, within_tracer
from theorylab.tracing.standin import Standin, broadcast
from theorylab.tracing.trace import paths, trace

_SIGNATURES = {name: inspect.signature(getattr(Env, name)) for name in CALLS}


def _setting(call: str, name: str, value: Any) -> Any:
    return bool(value) if _SIGNATURES[call].parameters[name].annotation is bool else value


class RecordingEnv:
    """A node's op is the call's name. Its arguments are the call's, in order, without those that are None.

    Its detail names those arguments, and then holds the settings that are not numbers or arrays.
    """

    def __init__(self, recorder: Recorder, facts: Any) -> None:
        self.recorder, self._facts = recorder, facts
        self.agents = Size.along(recorder, recorder.leading[1], axis=1)

    def __getattr__(self, name: str) -> Any:
        if name in CALLS:
            return partial(self._by_table, name)
        if name not in FACTS:
            raise AttributeError(f"env has no {name!r}")
        return self._fact(name)

    @within_tracer
    def _fact(self, name: str) -> Any:
        value = getattr(self._facts, name)
        if Role.PER_AGENT in FACTS[name] and "agents" in self.recorder.hidden:  # a plain array would show its shape
            return broadcast(self.recorder, value, (self.recorder.leading[1], 1), 1)
        return value

    @within_tracer
    def _by_table(self, name: str, /, *positional: Any, **named: Any) -> Standin:
        call, bound = CALLS[name], _SIGNATURES[name].bind(self, *positional, **named)
        bound.apply_defaults()
        arguments = dict(list(bound.arguments.items())[1:])
        settings = [_setting(name, setting, arguments.pop(setting)) for setting in call.settings]
        if isinstance(call.width, str):
            width = int(arguments.pop(call.width))
        else:
            width = call.width or next(iter(arguments.values())).shape[-1]
        return self._call(name, width, *settings, kind=call.kind, **arguments)

    def _call(self, op: str, width: int, *settings: Any, kind: str = "f", **arguments: Any) -> Standin:
        recorder, given = self.recorder, {name: value for name, value in arguments.items() if value is not None}
        args = []
        for value in given.values():
            if np.ndim(value):
                args.append(broadcast(recorder, value, (*recorder.leading, np.shape(value)[-1]), 2).node)
            else:
                args.append(value.node if isinstance(value, Standin) else recorder.number(value))
        recorder.effects.append(recorder.add(op, args, width, (tuple(given), *settings)))
        return Standin.rows(recorder, recorder.effects[-1], kind)

    @property
    def k(self) -> Any:
        return step_number(self.recorder)

    @property
    def awake(self) -> Any:
        return self._call("awake", 1, kind="b")

    @within_tracer
    def exchange(self, a: Any, compressor: Compressor | None = None, only: Any = None) -> tuple[Standin, Standin]:
        whole = compressor is None and only is None
        sent: Any = a.astype(float) if whole else self._call("compress", a.shape[-1], compressor, a=a, only=only)
        return sent, self.mix(sent)


class Tracing:
    """An algorithm's three functions, recorded for states shaped (trials, agents, width).

    Args:
        facts: has those attributes of `Env`, such as `gap`, that the algorithm reads. They become constants.
        hidden: of "agents" and "dim", the sizes whose every use must show, as a "size" node that a slot or a guard
            depends on. A size that only shapes an array or bounds a slice along its own kind of axis is no use.

    Each method raises `Untraceable`. A trace cannot see state that the algorithm keeps on itself, nor its own random
    numbers: ask `engine.purity.impurity` first.
    """

    def __init__(
        self, algorithm: Algorithm, facts: Any, shape: tuple[int, int, int], hidden: frozenset[str] = frozenset()
    ) -> None:
        self._algorithm, self._facts, self._shape, self._hidden = algorithm, facts, shape, hidden
        self.init = self._trace(lambda inputs, env: algorithm.init(inputs["x0"], env), {"x0": shape[2]})
        self.widths = {name: node.width for name, node in self.init.outputs.items()}

    def _trace(self, function: Any, widths: Mapping[str, int], k: int = 0) -> Program:
        def traced(inputs: dict[str, Any], recorder: Recorder) -> Any:
            returned = function(inputs, RecordingEnv(recorder, self._facts))
            recorder.exceptions.clear()  # only a loop could act on them, and a certificate refuses what makes them
            return returned

        return trace(traced, self._shape[:2], widths, k, self._hidden, self._shape[2])

    def step(self, k: int) -> Program:
        """The path of step k. `Program.scalars(k)` gives its step sizes."""
        return self._trace(self._algorithm.step, self.widths, k)

    def steps(self) -> list[Program]:
        """The step's paths; just one, unless it branches on `env.k`."""
        return paths(self.step)

    def estimate(self) -> Program:
        """Its output is called "x"."""
        return self._trace(lambda state, env: {"x": self._algorithm.estimate(state)}, self.widths)
