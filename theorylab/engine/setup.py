"""What a batch of trials is run on."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from theorylab.arrays import Array
from theorylab.chance import trial_keys
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem
from theorylab.problems.samples import SampleLoss


@dataclass(frozen=True, eq=False)
class Setup:
    """Attributes:
    problems: one for each trial. They may differ in their start and, where it is a `SampleLoss`, in their objective.
    keys: each trial's key for its random draws.
    gains: a factor on each trial's objective as the algorithm sees it, which scales the step of any method.
    told_gap: what `env.gap` says, where that is not the network's own gap.
    compiled: whether a compiled loop may be used; or "always", where one must be.
    """

    problems: Sequence[Problem]
    network: Network
    keys: Array
    gains: Array | None = None
    told_gap: float | None = None
    compiled: bool | str = True

    @classmethod
    def of(
        cls, problem: Problem, network: Network, trials: int = 1, seed: int = 0, compiled: bool | str = True
    ) -> "Setup":
        return cls([problem] * trials, network, trial_keys(seed, range(trials)), compiled=compiled)

    @property
    def problem(self) -> Problem:
        """The first trial's problem, for all that the trials have in common."""
        return self.problems[0]

    @property
    def trials(self) -> int:
        return len(self.problems)

    @cached_property
    def joined_objective(self) -> SampleLoss | None:
        """Where the trials' objectives differ, one objective over trials * agents agents."""
        objectives = [problem.objective for problem in self.problems]
        if all(objective is objectives[0] for objective in objectives):
            return None
        return SampleLoss.joined(objectives)  # type: ignore[arg-type]

    @cached_property
    def data_size(self) -> int:
        """How many numbers of data one trial's gradients read."""
        objective = self.problem.objective
        return int(objective.features.size) if isinstance(objective, SampleLoss) else 0

    def start(self) -> Array:
        shape = (self.problem.agents, self.problem.dim)
        return np.array([np.broadcast_to(problem.start, shape) for problem in self.problems], order="C")
