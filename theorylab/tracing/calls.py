"""An algorithm as programs in which each call of `env` is one node, whatever the problem and the network."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.problems.penalties import Penalty
from theorylab.tracing.program import Program
from theorylab.tracing.recorder import Recorder
from theorylab.tracing.standin import Standin, broadcast
from theorylab.tracing.trace import paths, trace

_FACTS = ("L", "R", "gap", "margin", "smoothness", "convexity", "rows", "row_smoothness", "wake_rate")


class RecordingEnv:
    """A node's op is the call's name. Its arguments are the call's, in order, without those that are None.

    Its detail names those arguments, and then holds the settings that are not numbers or arrays.
    """

    def __init__(self, recorder: Recorder, facts: Any) -> None:
        self._recorder, self._facts, self.agents = recorder, facts, recorder.leading[1]

    def __getattr__(self, name: str) -> Any:
        if name not in _FACTS:
            raise AttributeError(f"env has no {name!r}")
        return getattr(self._facts, name)

    def _call(self, op: str, width: int, *settings: Any, kind: str = "f", **arguments: Any) -> Any:
        recorder, given = self._recorder, {name: value for name, value in arguments.items() if value is not None}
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
        return Standin(self._recorder, self._recorder.step_number(), (), 0, "i")

    @property
    def awake(self) -> Any:
        return self._call("awake", 1, kind="b")

    def mix(self, a: Any) -> Any:
        return self._call("mix", a.shape[-1], a=a)

    def pull(self, a: Any) -> Any:
        return self._call("pull", a.shape[-1], a=a)

    def exchange(self, a: Any, compressor: Any = None, only: Any = None) -> Any:
        whole = compressor is None and only is None
        sent = np.copy(a) if whole else self._call("compress", a.shape[-1], compressor, a=a, only=only)
        return sent, self.mix(sent)

    def coin(self, p: Any, shared: bool = False) -> Any:
        return self._call("coin", 1, bool(shared), kind="b", p=p)

    def sample(self, count: int = 1) -> Any:
        return self._call("sample", int(count), kind="i")

    def subgradient(self, x: Any, only: Any = None, rows: Any = None) -> Any:
        return self._call("subgradient", x.shape[-1], x=x, only=only, rows=rows)

    def prox(self, x: Any, alpha: Any, only: Any = None) -> Any:
        return self._call("prox", x.shape[-1], x=x, alpha=alpha, only=only)

    def project(self, x: Any) -> Any:
        return self._call("project", x.shape[-1], x=x)

    def project_random(self, x: Any, count: int = 1) -> Any:
        return self._call("project_random", x.shape[-1], x=x, count=count)

    def mirror(self, z: Any, alpha: Any, weight: Any = 0.0) -> Any:
        return self._call("mirror", z.shape[-1], z=z, alpha=alpha, weight=weight)

    def penalty_gradient(self, x: Any, penalty: Penalty) -> Any:
        return self._call("penalty_gradient", x.shape[-1], penalty, x=x)

    def average(self, a: Any, among: Any = None) -> Any:
        return self._call("average", a.shape[-1], a=a, among=among)

    def project_global(self, x: Any) -> Any:
        return self._call("project_global", x.shape[-1], x=x)

    def random_agent(self) -> Any:
        return self._call("random_agent", 1)

    def walk(self, token: Any) -> Any:
        return self._call("walk", 1, token=token)


class Tracing:
    """An algorithm's three functions, recorded for states shaped (trials, agents, width).

    Args:
        facts: has those attributes of `Env`, such as `gap`, that the algorithm reads. They become constants.

    Each method raises `Untraceable`. A trace cannot see state that the algorithm keeps on itself, nor its own random
    numbers: ask `engine.purity.impurity` first.
    """

    def __init__(self, algorithm: Algorithm, facts: Any, shape: tuple[int, int, int]) -> None:
        self._algorithm, self._facts, self._leading = algorithm, facts, shape[:2]
        self.init = self._trace(lambda inputs, env: algorithm.init(inputs["x0"], env), {"x0": shape[2]})
        self.widths = {name: node.width for name, node in self.init.outputs.items()}

    def _trace(self, function: Any, widths: Mapping[str, int], k: int = 0) -> Program:
        def traced(inputs: dict[str, Any], recorder: Recorder) -> Any:
            return function(inputs, RecordingEnv(recorder, self._facts))

        return trace(traced, self._leading, widths, k)

    def step(self, k: int) -> Program:
        """The path of step k. `Program.scalars(k)` gives its step sizes."""
        return self._trace(self._algorithm.step, self.widths, k)

    def steps(self) -> list[Program]:
        """The step's paths; just one, unless it branches on `env.k`."""
        return paths(self.step)

    def estimate(self) -> Program:
        """Its output is called "x"."""
        return self._trace(lambda state, env: {"x": self._algorithm.estimate(state)}, self.widths)
