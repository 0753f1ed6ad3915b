"""Single steps of the random projection methods, each of which needs one term of their bounds or shows one fault."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from theorylab.arrays import Array
from theorylab.instances.case import Case
from theorylab.networks.base import Network, PeriodicNetwork
from theorylab.networks.build import network
from theorylab.problems.constraints import Constraints
from theorylab.problems.objectives import Objective, Quadratic, WeightedL1
from theorylab.problems.polyhedra import HalfSpace, Hyperplane, Slab
from theorylab.problems.problem import Problem

TINY = 2.0**-14
_FAR = 2.0**10
LINES, QUADRANT = Hyperplane(np.eye(2), 0.0), HalfSpace(np.eye(2), 0.0)
WEDGE = Hyperplane([[-1 / 16, 1], [1 / 16, 1]], 0.0)


def sloping(slopes: Array, smooth: bool) -> Objective:
    """Costs with these gradients at the origin, and all but linear around it."""
    if smooth:
        return Quadratic(np.abs(slopes)[:, None, :] * np.eye(slopes.shape[1]) / _FAR, -_FAR * np.sign(slopes))
    return WeightedL1(np.abs(slopes), -_FAR * np.sign(slopes))


@dataclass(frozen=True)
class Situation:
    """Agents at `x` in the plane, with two sets that they share or hold in turn.

    Attributes:
        slopes: of the costs; by default the costs are |x|^2 / 2 or, where they have kinks, the l1 norm.
        mixing: whether the step averages everyone. Otherwise no link is up in it, which Assumption 4 allows.
    """

    sets: Slab
    x: Any
    slopes: Any = None
    target: Any = 0.0
    alpha: float = TINY
    mixing: bool = True
    agents: int = 2

    def case(self, smooth: bool, shared: bool, net: Network | None = None) -> Case:
        shape, ones = (self.agents, 2), np.ones((self.agents, 2))
        if self.slopes is not None:
            objective = sloping(ones * self.slopes, smooth)
        else:
            objective = Quadratic(ones[:, None] * np.eye(2), 0 * ones) if smooth else WeightedL1(ones, 0 * ones)
        held = Constraints(self.sets, self.agents if shared else [[agent % 2] for agent in range(self.agents)])
        if net is None:
            average = np.full((self.agents, self.agents), 1 / self.agents)
            net = network(f"complete:{self.agents}") if self.mixing else PeriodicNetwork([np.eye(self.agents), average])
        x = np.broadcast_to(self.x, shape).astype(float)
        return Case(Problem(objective, held), net, x, 0, np.ones(2) * self.target, self.alpha)


_OPPOSED = [[1, 0], [-1, 0]]
SITUATIONS = {
    "far from both sets": Situation(LINES, 2, slopes=0),
    "pushed out of a corner": Situation(QUADRANT, 0, slopes=-1, alpha=1 / 4),
    "a step that overshoots": Situation(LINES, 1, alpha=64),
    "pulled apart, with no link up": Situation(QUADRANT, [[-3, -1], [-1, -1]], _OPPOSED, [-2, -1], mixing=False),
    "pulled apart, and averaged": Situation(QUADRANT, [[-3, -1], [-1, -1]], _OPPOSED, [-2, -1]),
    "each on its own side of a wedge": Situation(WEDGE, [[1, 1 / 16], [1, -1 / 16]], [-1, 0], mixing=False),
    "on its two sides, and averaged": Situation(WEDGE, [[1, 1 / 16], [1, -1 / 16]], slopes=0),
    "pulled gently along a wedge": Situation(WEDGE, [1, 0], [-1, 0]),
    "pulled along a wedge": Situation(WEDGE, [1, 0], [-1, 0], alpha=1 / 64),
    "downhill to the left": Situation(QUADRANT, -1, slopes=1, target=-3),
    "downhill to the right": Situation(QUADRANT, -3, slopes=-1, target=-1),
    "at rest": Situation(LINES, 0, slopes=0, alpha=1),
    "spread out, and feasible": Situation(QUADRANT, [[-1, -1], [-3, -3], [-5, -5]], slopes=0, target=-5, agents=3),
    "one agent far out": Situation(QUADRANT, [[4, 4], [0, 0], [0, 0]], slopes=0, agents=3),
    "one agent at the target, with no link up": Situation(LINES, [[0, 0], [2, 2]], slopes=0, mixing=False),
}


def witness_cases(smooth: bool, shared: bool) -> list[Case]:
    return [situation.case(smooth, shared) for situation in SITUATIONS.values()]
