"""The ordinary instances: one small example of each kind of problem, chosen to expose bias.

Each has one minimizer, of norm about 1, and gradients that are 1-Lipschitz where they exist. The static weights have no
negative eigenvalue, so ordinary step sizes are stable.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, promises, requirements
from theorylab.arrays import Array
from theorylab.chance import generator
from theorylab.instances.specification import Space, Specification, promises_needed, ruling_out
from theorylab.networks.base import Network, PeriodicNetwork, StaticNetwork
from theorylab.networks.build import network
from theorylab.networks.delays import Delayed
from theorylab.networks.families import from_edges
from theorylab.networks.message_loss import MessageLoss
from theorylab.networks.random_links import PoissonGossip
from theorylab.optimum.certified import Optimum, solve
from theorylab.problems.constraints import Constraints
from theorylab.problems.instances import origin_ball, random_hessians, unit_vectors
from theorylab.problems.noise import GradientNoise
from theorylab.problems.objectives import Quadratic, WeightedL1
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.problems.regularizers import Regularizer
from theorylab.problems.samples import SampleLoss, deal_evenly

FULL_SIZE = (5, 3)
SMALLER_SIZES = ((2, 1), (3, 1), (3, 2))
_REACH = 8.0
_ROWS = 4
_RIDGE = 0.25


@dataclass(frozen=True, eq=False)
class Instance:
    """`planted` is the minimizer, where that is known without a solver."""

    problem: Problem
    network: Network
    planted: Array | None = None

    @cached_property
    def optimum(self) -> Optimum:
        if self.planted is None:
            return solve(self.problem)
        return Optimum(self.planted, float(self.problem.value(self.planted)), 0.0, 0.0, "planted")

    @property
    def minimizer(self) -> Array:
        return self.optimum.point if self.planted is None else self.planted

    @property
    def accuracy(self) -> float:
        """The distance within which the minimizer is known."""
        return 1e-7 + 4 * float(np.sqrt(self.optimum.gap)) if self.planted is None else 0.0


def changed(problem: Problem, **parts: Any) -> Problem:
    kept = {
        name: getattr(problem, name) for name in ("objective", "constraints", "regularizer", "noise", "start", "reach")
    }
    return Problem(**kept | parts)


class _Parts:
    """Random parts of an instance. Numbers are rounded, so that a counterexample is short."""

    def __init__(self, rng: np.random.Generator, agents: int, dim: int) -> None:
        self.rng, self.agents, self.dim = rng, agents, dim
        self.axes = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
        self.optimum = self.axes.sum(axis=0) / np.sqrt(dim)
        self.start = np.round(-0.5 * self.optimum + 0.5 * rng.uniform(-1, 1, (agents, dim)), 2)

    def quadratics(self, pull: Any = 0.0, flat: bool = False) -> Quadratic:
        """Costs that pull in unlike directions. At `self.optimum` their mean gradient is -pull."""
        curvatures: Array = self.rng.uniform(0.55, 0.95, (self.agents, self.dim))
        hessians: Array = np.round(random_hessians(self.rng, curvatures), 2)
        if flat:
            curvatures[np.arange(self.agents), np.arange(self.agents) % (self.dim + 1) % self.dim] *= (
                np.arange(self.agents) % 2
            )
            hessians = np.round(curvatures, 2)[:, None, :] * np.eye(self.dim)
        offsets = (
            unit_vectors(self.rng, self.agents, self.dim) if self.dim > 1 else np.linspace(-1, 1, self.agents)[:, None]
        )
        shift = np.linalg.solve(hessians.mean(axis=0), pull - np.einsum("nij,nj->i", hessians, offsets) / self.agents)
        return Quadratic(hessians, np.round(self.optimum + offsets + shift, 2))

    def kinks(self) -> WeightedL1:
        """In each coordinate most agents have their kink at the optimum, and the others lie to one side."""
        outliers = self.rng.permuted(np.tile(np.arange(self.agents)[:, None] < self.agents // 2, self.dim), axis=0)
        weights = np.where(outliers, 0.5, 1.0) * self.rng.uniform(0.5, 0.57, outliers.shape)
        return WeightedL1(
            np.round(weights, 2), np.round(self.optimum + outliers * self.rng.uniform(0.5, 1, outliers.shape), 2)
        )

    def rows(self) -> SampleLoss:
        """Least squares with a ridge. No point fits all of an agent's rows, so a drawn row's gradient stays noisy."""
        count = self.agents * _ROWS
        features = np.round(0.85 * unit_vectors(self.rng, count, self.dim), 2)
        misfit = self.rng.uniform(-0.5, 0.5, count) + np.repeat(np.linspace(-0.5, 0.5, self.agents), _ROWS)
        misfit -= np.linalg.pinv(features.T) @ (features.T @ misfit - count * _RIDGE * self.optimum)
        deal = deal_evenly(np.arange(count), np.arange(self.agents))
        return SampleLoss("least-squares", features, np.round(features @ self.optimum + misfit, 2), deal, _RIDGE)

    def split_sets(self) -> tuple[Constraints, Array]:
        """Two half-spaces for each agent, of which the last two agents' first are active; and a pull against those."""
        normals = unit_vectors(self.rng, 2 * self.agents, self.dim)
        active = [2 * self.agents - 2, 2 * self.agents - 4][: self.dim]
        normals[active] = self.axes[: len(active)] + 0.2 * self.axes[: len(active)][::-1]
        normals = np.round(normals, 2)
        slack = np.where(np.isin(np.arange(2 * self.agents), active), 0.0, 1.0)
        sets = HalfSpace(normals, np.round(normals @ self.optimum + slack, 2))
        return Constraints(sets, np.arange(2 * self.agents).reshape(-1, 2).tolist()), 0.15 * normals[active].sum(axis=0)

    def problem(self, objective: Any = None, constraints: Any = None, **options: Any) -> Problem:
        return Problem(objective or self.quadratics(), constraints, start=self.start, reach=_REACH, **options)

    def fan(self) -> StaticNetwork:
        """A hub joined to every agent of a path: an irregular graph."""
        rim = np.arange(1, self.agents)
        chords = rim[:-1] if self.agents > 3 else rim[:0]
        return network(from_edges(self.agents, np.append(0 * rim, chords), np.append(rim, chords + 1)))

    def turns(self) -> PeriodicNetwork:
        """A ring whose even and odd links take turns."""
        steps, eye = [], np.eye(self.agents)
        for first in (0, 1):
            pairs = (
                eye[first : self.agents - 1 + first : 2] - np.roll(eye, -1, axis=0)[first : self.agents - 1 + first : 2]
            )
            pairs = pairs[: self.agents // 2] if self.agents > 2 or first == 0 else pairs[:0]
            steps.append(eye - pairs.T @ pairs / 2)
        return PeriodicNetwork(steps)

    def digraph(self) -> StaticNetwork:
        """A one-way ring on which everyone also sends to agent 0, with push weights."""
        links = np.roll(np.eye(self.agents), 1, axis=0)
        links[0, 1:] = 1
        return network(links, "push")

    def digraphs(self) -> PeriodicNetwork:
        """A one-way ring's even links, then its odd ones, and then everyone sends to agent 0. Senders keep half."""
        eye, senders = np.eye(self.agents), np.arange(self.agents)
        receivers = [senders + (senders % 2 == 0), senders + (senders % 2 == 1), 0 * senders]
        return PeriodicNetwork([(eye + eye[:, each % self.agents]) / 2 for each in receivers])


def _split(parts: _Parts) -> Instance:
    constraints, pull = parts.split_sets()
    return Instance(parts.problem(parts.quadratics(pull), constraints), parts.fan())


@dataclass(frozen=True)
class Scenario:
    """A kind of instance, with an ordinary example of it.

    Attributes:
        features: its place on the axes of `Specification`.
        call: an algorithm is run on it only if it makes this call to env.
        part_of: the scenario whose checks take this one in, if it has none of its own.
    """

    name: str
    build: Callable[[_Parts], Instance]
    features: Mapping[str, Any] = field(default_factory=dict)
    call: str | None = None
    part_of: str | None = None

    @property
    def lacks(self) -> frozenset[str]:
        """The assumptions that its instances do not meet. An unconstrained one can be put inside a ball."""
        return frozenset(ruling_out(self.features))

    def is_promised_by(self, algorithm: Algorithm) -> bool:
        return all(word in promises(algorithm) for word in promises_needed(self.features))

    def is_open_to(self, algorithm: Algorithm) -> bool:
        return self.is_promised_by(algorithm) and not requirements(algorithm) & self.lacks

    def instance(
        self, seed: int, variant: int = 0, size: tuple[int, int] = FULL_SIZE, bounded: bool = False
    ) -> Instance:
        """The ordinary example. If it must be `bounded`, one without constraints is put inside a ball."""
        built = self.build(_Parts(generator(seed, "validation", self.name, variant), *size))
        if bounded and built.problem.constraints is None:
            return Instance(changed(built.problem, constraints=origin_ball(size[1], 2.0)), built.network)
        return built

    def specification(self, space: Space) -> Specification:
        """The mildest specification of this kind."""
        return space.changed(space.mild, **self.features)


SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("unlike-objectives", lambda p: Instance(p.problem(), p.fan())),
        Scenario("flat-objectives", lambda p: Instance(p.problem(p.quadratics(flat=True)), p.fan()), {"flat": True}),
        Scenario("nonsmooth", lambda p: Instance(p.problem(p.kinks()), p.fan()), {"shape": "kinked", "flat": True}),
        Scenario(
            "shared-constraint",
            lambda p: Instance(p.problem(p.quadratics(0.5 * p.optimum), origin_ball(p.dim, 1.0)), p.fan()),
            {"sets": "ball"},
        ),
        Scenario("split-constraints", _split, {"sets": "split-wedge"}),
        Scenario("time-varying-links", lambda p: Instance(p.problem(), p.turns()), {"links": "turns"}),
        Scenario("directed", lambda p: Instance(p.problem(), p.digraph()), {"links": "directed"}),
        Scenario(
            "digraphs-in-turn",
            lambda p: Instance(p.problem(), p.digraphs()),
            {"links": "changing-directed"},
            part_of="directed",
        ),
        Scenario("message-loss", lambda p: Instance(p.problem(), MessageLoss(p.fan(), 0.3)), {"links": "lossy"}),
        Scenario("delays", lambda p: Instance(p.problem(), Delayed(p.fan(), 4)), {"links": "late"}),
        Scenario(
            "asynchronous", lambda p: Instance(p.problem(), PoissonGossip(f"star:{p.agents}")), {"links": "gossip"}
        ),
        Scenario("noisy-gradients", lambda p: Instance(p.problem(noise=GradientNoise(0.25)), p.fan()), {"noise": 0.5}),
        Scenario(
            "composite", lambda p: Instance(p.problem(regularizer=Regularizer(0.1, 0.2)), p.fan()), {"regularizer": 0.1}
        ),
        Scenario("sampled-rows", lambda p: Instance(p.problem(p.rows()), p.fan()), {"shape": "rows"}, call="sample"),
    )
}
