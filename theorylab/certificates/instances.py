"""Explicit members of a class of problems, and their replay."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from theorylab.algorithms.base import Algorithm, unmet
from theorylab.arrays import Array
from theorylab.certificates.checker.form import Form, Setting
from theorylab.certificates.replay_classes import Told
from theorylab.engine.environment import World
from theorylab.engine.running import run
from theorylab.engine.setup import Setup
from theorylab.networks.base import Network, PeriodicNetwork
from theorylab.networks.build import network
from theorylab.optimum.certified import Optimum
from theorylab.problems.objectives import Objective
from theorylab.problems.problem import Problem


def facts_of(setting: Setting) -> dict[str, float]:
    """What `env` tells the step."""
    gap, convexity = float(1 - setting.sigma), float(setting.convexity)
    costs = {"smoothness": 1.0, "row_smoothness": 1.0, "convexity": convexity, "rows": 1}
    return costs | {"gap": gap, "margin": gap, "L": 1.0, "R": float(setting.distance) / math.sqrt(2)}


@dataclass(frozen=True)
class Method:
    """An algorithm as the members of one class see it.

    Attributes:
        facts: those that its code reads from `env`, with their values.
        notes: limits on how surely the form stands for the code.
    """

    algorithm: Algorithm
    setting: Setting
    form: Form
    facts: dict[str, float]
    notes: tuple[str, ...] = ()

    def told(self, problem: Problem, network: Network) -> dict[str, float]:
        """The facts that it reads and that differ on this instance."""
        env = World(Setup.of(problem, network, compiled=False)).env(0)
        return {name: v for name, v in self.facts.items() if not math.isclose(getattr(env, name), v, rel_tol=1e-12)}

    def on(self, problem: Problem, network: Network) -> Algorithm:
        """What is run on a member of the class. The class may be wider than what the algorithm requires."""
        told = self.told(problem, network)
        return Told(self.algorithm, **told) if told or unmet(self.algorithm, problem, network) else self.algorithm


def problem_in(setting: Setting, objective: Objective, start: Any = None, sets: Any = None) -> Problem:
    """A problem on which `env.L` and `env.R` are those of the class."""
    return Problem(objective, sets, start=start, reach=float(setting.distance), lipschitz=1.0)


def shuffling(sigma: float, order: tuple[int, ...]) -> Array:
    """Weights that are not negative, and act on the disagreement as sigma times a permutation of the agents."""
    return (1 - sigma) / len(order) + sigma * np.eye(len(order))[list(order)]


def network_of(weights: Any) -> Network:
    return network(weights=weights[0]) if len(weights) == 1 else PeriodicNetwork(weights)


@dataclass(frozen=True)
class Witness:
    """An instance of the class, and what its replay through `run` showed.

    Attributes:
        kind: what `value` is. For "rate" and "diverges", the factor by which the distance from the optimum changed in
            each step from `since` to `steps`; for "biased", the distance left; for "horizon", f(the mean answer) - f*.
    """

    kind: Literal["rate", "diverges", "biased", "horizon"]
    problem: Problem
    network: Network
    optimum: Array
    steps: int
    since: int = 0
    value: float = 0.0
    words: str = ""

    def answers(self, method: Method, steps: int) -> Array:
        best = Optimum(self.optimum, float(self.problem.value(self.optimum)), 0.0, 0.0, "by construction")
        algorithm = method.on(self.problem, self.network)
        return run(algorithm, self.problem, self.network, steps, optimum=best, compiled=False).estimates[0]

    def distance(self, method: Method, steps: int) -> float:
        """The root of the agents' mean squared distance from the optimum."""
        return float(np.linalg.norm(self.answers(method, steps) - self.optimum) / np.sqrt(self.problem.agents))
