"""The Env that algorithms run in: NumPy, batched over trials."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from theorylab.algorithms.env import Env
from theorylab.arrays import Array
from theorylab.chance import Chance, Choices, HashedChance, Stream
from theorylab.engine.setup import Setup
from theorylab.errors import InputError
from theorylab.networks.base import Links, StaticNetwork
from theorylab.optimum.projection import OwnProjection, project_on_all
from theorylab.problems.penalties import AgentPenalties, Penalty
from theorylab.problems.problem import Problem
from theorylab.problems.svm import SvmComponent

# Compiled operations are chosen by the instance alone, so that batching cannot change a result's rounding.
COMPILED_AGENTS = 32


class World:
    """The part of the environment that lasts from step to step: prepared operations, and the counters."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.shape = (setup.trials, setup.problem.agents, setup.problem.dim)
        self.gains = None if setup.gains is None else setup.gains[:, None, None]
        self.everyone = np.broadcast_to(True, (*self.shape[:2], 1))
        self.wake_rate = np.broadcast_to(setup.network.wake_rates[:, None], (self.shape[1], 1))
        self.rounds = 0
        self.messages: Any = 0
        self.gradient_calls: Any = 0
        self._enter(setup.problem)

    def _enter(self, problem: Problem) -> None:
        self.problem = problem
        self.penalties: dict[Penalty, AgentPenalties] = {}
        for prepared in ("subgradient", "project", "project_in_turn"):
            vars(self).pop(prepared, None)

    def env(self, k: int, chance: Chance | None = None) -> "StepEnv":
        """The environment of step k; k = -1 is that of `init`."""
        if self.setup.problem.drift:
            self._enter(self.setup.problem.at(max(k, 0)))
        return StepEnv(self, max(k, 0), chance or HashedChance(self.setup.keys, k))

    def _compiled(self, operation: str, *arguments: Any, worthwhile: bool = False) -> Any:
        """The compiled form of an operation, or None if it has none or would not repay loading."""
        if not self.setup.compiled or self.setup.problem.drift or not (worthwhile or self.shape[1] >= COMPILED_AGENTS):
            return None
        from theorylab.engine.kernels import operations

        return getattr(operations, operation)(*arguments)

    def on_objective(self, method: str, x: Array, *more: Any) -> Array:
        joined = self.setup.joined_objective
        if joined is None:
            return getattr(self.problem.objective, method)(x, *more)
        flat = [np.broadcast_to(a, (*self.shape[:2], 1)).reshape(-1, 1) for a in more]
        return getattr(joined, method)(x.reshape(-1, self.shape[2]), *flat).reshape(self.shape)

    @cached_property
    def mix(self) -> Callable[[Array], Array] | None:
        return self._compiled("mixer", self.setup.network)

    @cached_property
    def subgradient(self) -> Callable[[Array], Array]:
        objective = self.setup.joined_objective or self.problem.objective
        return self._compiled("subgradient", objective) or (lambda x: self.on_objective("subgradient", x))

    @cached_property
    def project(self) -> Callable[[Array], Array]:
        if self.problem.constraints is None:
            return np.array
        only_set = self.problem.only_set
        return self._compiled("projector", only_set) or (
            only_set.project if only_set else OwnProjection(self.problem.constraints)
        )

    @cached_property
    def project_in_turn(self) -> Callable[[Array, int, HashedChance], Array] | None:
        return self._compiled("sequential_projector", self.problem.constraints, worthwhile=True)

    @cached_property
    def agent_choices(self) -> Choices:
        return Choices(np.array([0, self.shape[1]]))

    @cached_property
    def hops(self) -> tuple[Choices, Array]:
        network = self.setup.network
        if not isinstance(network, StaticNetwork):
            raise InputError("env.walk needs a static network")
        return Choices(network.weights.indptr, network.weights.data), network.weights.indices


class StepEnv(Env):
    """The Env of one step. `theorylab.Env` documents its calls."""

    __slots__ = ("_chance", "_k", "_step_links", "_world")

    def __init__(self, world: World, k: int, chance: Chance) -> None:
        self._world, self._k, self._chance = world, k, chance
        self._step_links: Links | None = None

    def __getattr__(self, name: str) -> Any:
        known = ", ".join(name for name in vars(Env) if not name.startswith("_"))
        raise AttributeError(f"env has no {name!r}; it has {known}")

    k = property(lambda self: self._k)
    agents = property(lambda self: self._world.shape[1])
    L = property(lambda self: self._world.setup.problem.lipschitz)
    R = property(lambda self: self._world.setup.problem.radius)
    gap = property(lambda self: self._world.setup.told_gap or self._world.setup.network.gap)
    smoothness = property(lambda self: self._world.problem.objective.smoothness)
    convexity = property(lambda self: self._world.problem.objective.convexity)
    wake_rate = property(lambda self: self._world.wake_rate)

    def _links(self) -> Links:
        if self._step_links is None:
            self._step_links = self._world.setup.network.links(self._k, self._chance)
        return self._step_links

    def _checked(self, call: str, a: Array, any_width: bool = False) -> Array:
        shape = self._world.shape
        if type(a) is np.ndarray and a.shape == shape:
            return a
        a = np.asarray(a, dtype=float)
        if (
            a.ndim not in (2, 3)
            or a.shape[:-1] not in (shape[:2], shape[1:2])
            or not (any_width or a.shape[-1] == shape[2])
        ):
            wanted = f"({shape[0]}, {shape[1]}, {'any width' if any_width else shape[2]})"
            raise InputError(f"env.{call} needs an array shaped (trials, agents, dim) = {wanted}, not {a.shape}")
        return np.broadcast_to(a, (*shape[:2], a.shape[-1]))

    @property
    def awake(self) -> Array:
        awake = self._links().awake
        return self._world.everyone if awake is None else awake

    def mix(self, a: Array) -> Array:
        world, links = self._world, self._links()
        world.rounds += 1
        world.messages = world.messages + links.messages
        return (world.mix or links.mix)(self._checked("mix", a, any_width=True))

    def subgradient(self, x: Array, only: Array | None = None) -> Array:
        world, x = self._world, self._checked("subgradient", x)
        noise = world.problem.noise
        if noise and world.setup.joined_objective and isinstance(self._chance, HashedChance):
            trials = zip(world.setup.problems, x[:, None], self._chance.each_trial(Stream.NOISE), strict=True)
            gradient = np.concatenate([noise.gradient(own.objective, at, chance) for own, at, chance in trials])
        else:
            gradient = noise.gradient(world.problem.objective, x, self._chance) if noise else world.subgradient(x)
        if world.gains is not None:
            gradient = gradient * world.gains
        return self._counted(gradient, only, 0.0)

    def prox(self, x: Array, alpha: float | Array, only: Array | None = None) -> Array:
        world, x = self._world, self._checked("prox", x)
        return self._counted(
            world.on_objective("prox", x, alpha if world.gains is None else alpha * world.gains), only, x
        )

    def _counted(self, result: Array, only: Array | None, otherwise: float | Array) -> Array:
        world = self._world
        if only is None or only is world.everyone:
            world.gradient_calls = world.gradient_calls + world.shape[1]
            return result
        world.gradient_calls = world.gradient_calls + np.add.reduce(only, axis=(-2, -1), dtype=float)
        return np.where(only, result, otherwise)

    def project(self, x: Array) -> Array:
        return self._world.project(self._checked("project", x))

    def project_random(self, x: Array, count: int = 1) -> Array:
        x, constraints = self._checked("project_random", x), self._world.problem.constraints
        if constraints is None or count < 1:
            return np.array(x)
        costly = count > 1 or isinstance(constraints.families[0], SvmComponent)
        if costly and isinstance(self._chance, HashedChance) and self._world.project_in_turn:
            return self._world.project_in_turn(x, count, self._chance)
        for _ in range(count):
            x = constraints.project_random(x, self._chance)
        return x

    def mirror(self, z: Array, alpha: float | Array, weight: float = 0.0) -> Array:
        world, z = self._world, self._checked("mirror", z)
        regularizer = world.problem.regularizer
        if regularizer is None:
            return world.problem.mirror.minimizer(z, alpha, world.project)
        strength = alpha * weight * (1.0 if world.gains is None else world.gains)
        return world.project(regularizer.prox(-alpha * z, strength))

    def penalty_gradient(self, x: Array, penalty: Penalty) -> Array:
        world, x = self._world, self._checked("penalty_gradient", x)
        if world.problem.constraints is None:
            return np.zeros(x.shape)
        if penalty not in world.penalties:
            world.penalties[penalty] = AgentPenalties(world.problem.constraints, penalty)
        return world.penalties[penalty].gradient(x)

    def average(self, a: Array, among: Array | None = None) -> Array:
        world, a = self._world, self._checked("average", a, any_width=True)
        count: Any = world.shape[1] if among is None else np.add.reduce(among, axis=(-2, -1), dtype=float)
        world.rounds += 1
        world.messages = world.messages + count
        total = np.einsum("...ij->...j", a if among is None else a * among)
        return (total / np.asarray(count)[..., None])[..., None, :].repeat(world.shape[1], axis=-2)

    def project_global(self, x: Array) -> Array:
        x = self._checked("project_global", x)
        # Centralized methods hold one point many times over.
        if (x == x[..., :1, :]).all():
            return project_on_all(self._world.problem.constraints, x[..., :1, :]).repeat(x.shape[-2], axis=-2)
        return project_on_all(self._world.problem.constraints, x)

    def _mask(self, agent: Array) -> Array:
        return (agent == np.arange(self._world.shape[1]))[..., None].astype(float)

    def random_agent(self) -> Array:
        return self._mask(self._chance.choose(Stream.AGENTS, self._world.agent_choices))

    def walk(self, token: Array) -> Array:
        choices, targets = self._world.hops
        hops = targets[self._chance.choose(Stream.AGENTS, choices)]
        return self._mask(hops[np.arange(len(hops)), token[..., 0].argmax(axis=-1)][:, None])
