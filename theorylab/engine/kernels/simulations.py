"""Simulations that hand their steps to a compiled loop."""

import math
import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, State
from theorylab.algorithms.diffusion import PenalizedDiffusion
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.algorithms.gossip_projection import GossipRandomProjection
from theorylab.algorithms.random_projected import RandomProjectedProximal, RandomProjectedSubgradient
from theorylab.algorithms.random_projection import RandomProjection
from theorylab.algorithms.schedules import Schedule, StepSize
from theorylab.arrays import Array
from theorylab.engine.environment import Costs
from theorylab.engine.kernels import diffusion, loops, tables
from theorylab.engine.kernels.compiling import aligned, aligned_copy, register_part, sized
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.networks.base import StaticNetwork
from theorylab.networks.random_links import PoissonGossip
from theorylab.problems.noise import GradientNoise, StreamingLms
from theorylab.problems.objectives import Quadratic, WeightedL1
from theorylab.problems.penalties import PENALTIES
from theorylab.problems.polyhedra import Polyhedral

LANES = 8
# A call returns after about this much work, so that Ctrl-C is heard and the array of step sizes stays small.
_NUMBERS_PER_CALL = 2**26
_STEPS_PER_CALL = 2**16
_NUMBERS_WORTH_A_THREAD = 2**20


def _alphas(step_size: StepSize, first: int, steps: int) -> Array:
    if isinstance(step_size, Schedule):
        return step_size(np.arange(first, first + steps))
    return np.array([step_size(k) for k in range(first, first + steps)], dtype=float)


class CompiledSimulation(Simulation):
    """The trials fall into groups, each with its own arrays, which threads can advance side by side."""

    compiled = True
    algorithm: Any
    groups: list[Any]

    def __init__(self, algorithm: Algorithm, setup: Setup, threads: int) -> None:
        super().__init__(algorithm, setup)
        self._threads, self._is_read = threads, True
        self.dim = sized(setup.problem.dim)
        self.network: Any = setup.network
        self.prepare()

    @staticmethod
    def covers(algorithm: Algorithm, setup: Setup) -> bool:
        raise NotImplementedError

    def prepare(self) -> None:
        """Build the tables, and the groups from the initial state."""
        raise NotImplementedError

    def advance_group(self, group: Any, first: int, steps: int) -> None:
        raise NotImplementedError

    def read_state(self) -> State:
        raise NotImplementedError

    def step_costs(self) -> tuple[int, int]:
        """The gradient calls and the messages of one step."""
        return self.network.agents, self.network.messages

    def spare(self, lanes: int = 1) -> Array:
        return aligned((loops.SPARE_ROWS, self.setup.problem.dim * lanes))

    def _take_steps(self, steps: int) -> None:
        """Threads take groups from a queue, a call at a time, so that three groups keep two cores busy."""
        per_step = self.step_costs()[0] * self.setup.problem.dim * self.setup.trials
        chunk = max(1, min(_STEPS_PER_CALL, _NUMBERS_PER_CALL // per_step))
        threads = min(self._threads, len(self.groups)) if steps * per_step > _NUMBERS_WORTH_A_THREAD else 1
        chunk, last = min(chunk, math.ceil(steps / threads)), self.k + steps
        waiting, stopped = deque((group, self.k) for group in self.groups), threading.Event()

        def take_turns() -> None:
            while not stopped.is_set():
                try:
                    group, first = waiting.popleft()
                except IndexError:
                    return
                # A call with no steps compiles or loads the kernel.
                self.advance_group(group, first, min(chunk, last - first))
                if first + chunk < last:
                    waiting.append((group, first + chunk))

        self._is_read = False
        if threads == 1:
            take_turns()
            return
        with ThreadPoolExecutor(threads - 1) as pool:
            try:
                helpers = [pool.submit(take_turns) for _ in range(threads - 1)]
                take_turns()
                for helper in helpers:
                    helper.result()
            finally:
                stopped.set()

    @property
    def state(self) -> State:
        if not self._is_read:
            self._state, self._is_read = self.read_state(), True
        return self._state

    def costs(self) -> Any:
        calls, messages = self.step_costs()
        each = calls, messages, 1, messages * 64 * self.setup.problem.dim
        return Costs(*(np.full(self.setup.trials, float(cost * self.k)) for cost in each))


class DualAveragingLoop(CompiledSimulation):
    @staticmethod
    def covers(algorithm: Algorithm, setup: Setup) -> bool:
        problem = setup.problem
        plain = tables.covers_samples(problem.objective) and not (problem.noise or problem.regularizer)
        static = isinstance(setup.network, StaticNetwork)
        return type(algorithm) is DualAveraging and static and plain and tables.mirror_table(problem) is not None

    def prepare(self) -> None:
        setup, problem = self.setup, self.setup.problem
        objectives: list[Any] = [each.objective for each in setup.problems]
        gains = np.ones(setup.trials) if setup.gains is None else setup.gains
        sparse, few = tables.stays_sparse(objectives[0]), setup.trials < LANES / 2
        self.across = few and not sparse and not self.network.is_average and isinstance(self.dim, tuple)
        width = 1 if sparse or (setup.trials == 1 and not self.across) else LANES
        self.step_size = self.algorithm.schedule(self.world.env(0))
        self.weights, self.shared = tables.weights_table(self.network), tables.mirror_table(problem)
        if self.across:
            self.weights = tables.across_lanes(self.weights, problem.dim, width)
        self.lanes, self.groups, self.together = (0,) * width, [], 1 if self.across else width
        for first in range(0, setup.trials, self.together):
            trials = np.minimum(np.arange(first, first + self.together), setup.trials - 1)
            x = self._state["x"][trials].swapaxes(0, 1).reshape(-1, problem.dim)
            x = np.pad(x, ((0, -len(x) % width), (0, 0))).reshape(-1, width, problem.dim).swapaxes(1, 2)
            state = aligned((4, *x.shape))
            state[:2] = x
            samples = tables.samples_table([objectives[trial] for trial in trials], gains[trials].tolist(), width)
            self.groups.append((state, *samples, self.spare(width)))

    def advance_group(self, group: Any, first: int, steps: int) -> None:
        state, samples, columns, spare = group
        alphas = _alphas(self.step_size, first, steps)
        loops.dual_averaging(
            state, first, alphas, self.across, self.weights, samples, columns, self.shared, spare, self.dim, self.lanes
        )

    def read_state(self) -> State:
        trials, agents, dim = self.world.shape

        def unpack(packed: Array) -> Array:
            points = packed.swapaxes(1, 2).reshape(-1, self.together, dim)
            return points[:agents].swapaxes(0, 1)

        parts = {"x": 0, "z": 2 + self.k % 2, "average": 1}
        return {
            name: np.ascontiguousarray(np.concatenate([unpack(group[0][part]) for group in self.groups])[:trials])
            for name, part in parts.items()
        }


def _has_component_tables(setup: Setup) -> bool:
    problem = setup.problem
    plain = setup.gains is None and problem.noise is None and tables.costs_table(problem.objective) is not None
    return plain and tables.components_table(problem.constraints) is not None


class _TrialByTrial(CompiledSimulation):
    """A group is one trial: its key, two copies of x, and scratch."""

    def prepare(self) -> None:
        problem = self.setup.problem
        self.costs_table, self.components = (
            tables.costs_table(problem.objective),
            tables.components_table(problem.constraints),
        )
        self.groups = [
            (key, aligned_copy(np.stack([x, x])), self.spare())
            for key, x in zip(self.setup.keys, self._state["x"], strict=True)
        ]

    def read_copy(self, copy: int) -> Array:
        return np.stack([group[1][copy] for group in self.groups])


class RandomProjectionLoop(_TrialByTrial):
    @staticmethod
    def covers(algorithm: Algorithm, setup: Setup) -> bool:
        proximal = type(algorithm) is RandomProjectedProximal and type(setup.problem.objective) is WeightedL1
        known = proximal or type(algorithm) in (RandomProjection, RandomProjectedSubgradient)
        return known and isinstance(setup.network, StaticNetwork) and _has_component_tables(setup)

    def prepare(self) -> None:
        super().prepare()
        self.part = register_part(self.setup.problem.dim)
        self.method = int(getattr(self.algorithm, "batch", 1)), type(self.algorithm) is RandomProjectedProximal
        self.tables = tables.weights_table(self.network), self.costs_table, self.components

    def advance_group(self, group: Any, first: int, steps: int) -> None:
        key, state, spare = group
        alphas = _alphas(self.algorithm.step_size, first, steps)
        loops.random_projection(state, first, alphas, key, *self.method, *self.tables, spare, self.dim, self.part)

    def read_state(self) -> State:
        return {"x": self.read_copy(self.k % 2)}


class GossipLoop(_TrialByTrial):
    @staticmethod
    def covers(algorithm: Algorithm, setup: Setup) -> bool:
        known = type(algorithm) is GossipRandomProjection and isinstance(algorithm.step_size, Schedule)
        return known and type(setup.network) is PoissonGossip and _has_component_tables(setup)

    def prepare(self) -> None:
        super().prepare()
        network, step = self.network, self.algorithm.step_size
        self.groups = [(*group, np.zeros(network.agents)) for group in self.groups]
        edges = tables.draws_table(network.choices, np.arange(len(network.first)))
        ends = np.column_stack([network.first, network.second]).astype(np.int64)
        self.tables = float(step.scale), float(step.power), edges, ends, self.costs_table, self.components

    def advance_group(self, group: Any, first: int, steps: int) -> None:
        key, state, spare, updates = group
        events = np.empty((loops.EVENTS_AT_ONCE, 2, 2), np.int64)
        loops.gossip(state, updates, events, first, steps, key, *self.tables, spare, self.dim)

    def read_state(self) -> State:
        return {"x": self.read_copy(0), "updates": np.stack([group[3] for group in self.groups])[..., None]}

    def step_costs(self) -> tuple[int, int]:
        return 2, 2


class DiffusionLoop(_TrialByTrial):
    @staticmethod
    def covers(algorithm: Algorithm, setup: Setup) -> bool:
        problem, noise = setup.problem, setup.problem.noise
        linear = not problem.constraints or all(
            isinstance(family, Polyhedral) for family in problem.constraints.families
        )
        signs = noise is None or (type(noise) in (GradientNoise, StreamingLms) and not vars(noise)["gaussian"])
        plain = (
            setup.gains is None and type(problem.objective) is Quadratic and isinstance(setup.network, StaticNetwork)
        )
        return isinstance(algorithm, PenalizedDiffusion) and plain and linear and signs

    def _noise_table(self) -> diffusion.NoiseTable:
        problem: Any = self.setup.problem
        noise, unused = problem.noise, np.zeros(1)
        if isinstance(noise, StreamingLms):
            deviations = np.sqrt(2 * np.asarray(noise.variances)) + np.zeros(problem.agents)
            return diffusion.NoiseTable(diffusion.LMS_NOISE, 0.0, 0.0, problem.objective.roots.ravel(), deviations)
        if isinstance(noise, GradientNoise):
            return diffusion.NoiseTable(
                diffusion.ADDED_NOISE, float(noise.relative), float(noise.variance), unused, unused
            )
        return diffusion.NoiseTable(diffusion.NO_NOISE, 0.0, 0.0, unused, unused)

    def _penalty_table(self) -> diffusion.PenaltyTable:
        problem, penalty = self.setup.problem, self.algorithm.penalty
        offsets, normals, levels, equality = np.zeros(problem.agents + 1), np.zeros(0), np.zeros(0), np.zeros(0, bool)
        if problem.constraints:
            held = problem.constraints.held_rows
            levels, normals = problem.constraints.linearize(np.zeros(problem.dim), held.indices)
            offsets, equality = held.indptr, problem.constraints.rows.equality[held.indices]
        kind = PENALTIES.index(penalty.kind)
        return diffusion.PenaltyTable(
            kind, float(penalty.rho), offsets.astype(np.int64), normals.ravel(), -levels, equality
        )

    def prepare(self) -> None:
        super().prepare()
        algorithm = self.algorithm
        self.combine = algorithm.combine != "after", algorithm.combine != "before"
        self.method = float(algorithm.mu), float(algorithm.eta), self.combine
        self.tables = tables.weights_table(self.network), self.costs_table, self._noise_table(), self._penalty_table()

    def advance_group(self, group: Any, first: int, steps: int) -> None:
        key, state, spare = group
        diffusion.penalized_diffusion(state, first, steps, key, *self.method, *self.tables, spare, self.dim)

    def read_state(self) -> State:
        return {"x": self.read_copy(0)}

    def step_costs(self) -> tuple[int, int]:
        return self.network.agents, self.network.messages * sum(self.combine)


COMPILED = (DualAveragingLoop, RandomProjectionLoop, GossipLoop, DiffusionLoop)
