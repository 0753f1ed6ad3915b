"""Two classes that a replay may need. Their source goes into the saved scripts, so they use only public names."""

from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.problems.custom import CustomObjective


class Told(Algorithm):
    """An algorithm that is told the class's constants in place of the instance's, and that requires nothing."""

    def __init__(self, algorithm: Any, **facts: Any) -> None:
        self.algorithm, self.facts = algorithm, facts

    class View:
        def __init__(self, env: Any, facts: Any) -> None:
            vars(self).update(facts, _env=env)

        def __getattr__(self, name: str) -> Any:
            return getattr(self._env, name)

    def init(self, x0: Any, env: Any) -> Any:
        return self.algorithm.init(x0, self.View(env, self.facts))

    def step(self, state: Any, env: Any) -> Any:
        return self.algorithm.step(state, self.View(env, self.facts))

    def estimate(self, state: Any) -> Any:
        return self.algorithm.estimate(state)


class Pieces(CustomObjective):
    """f_i(x) = max over j of slopes[i, j] . x + offsets[i, j]"""

    def __init__(self, slopes: Any, offsets: Any) -> None:
        self.slopes, self.offsets = np.array(slopes), np.array(offsets)
        agents, _, dim = self.slopes.shape
        super().__init__(lambda x: self.levels(x).max(-1), lambda x: self.slope(self.levels(x)), agents, dim)

    def levels(self, x: Any) -> Any:
        return np.einsum("ijd,...id->...ij", self.slopes, x) + self.offsets

    def slope(self, scores: Any) -> Any:
        return self.slopes[np.arange(len(self.slopes)), scores.argmax(-1)]

    def prox(self, x: Any, alpha: Any) -> Any:
        """Exact where the result is not at a kink, and refused where it is."""
        slope = self.slope(self.levels(x) - alpha / 2 * (self.slopes**2).sum(-1))
        if not np.array_equal(self.subgradient(x - alpha * slope), slope):
            raise ValueError("the proximal point is at a kink")
        return x - alpha * slope
