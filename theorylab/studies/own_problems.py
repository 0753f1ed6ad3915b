"""What a user may put in the place of a study's problems: a function of their own, and gradient noise."""

import hashlib
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

from theorylab.arrays import Array
from theorylab.chance import generator
from theorylab.errors import InputError
from theorylab.inspection.loading import load_object
from theorylab.inspection.places import describe_failure
from theorylab.inspection.reachable import contents
from theorylab.instances.scenarios import changed
from theorylab.optimum.certified import Optimum
from theorylab.problems.mirrors import MIRRORS
from theorylab.problems.noise import GradientNoise, Noise, SampledRow
from theorylab.problems.problem import Problem
from theorylab.problems.samples import SampleLoss
from theorylab.studies.ensembles import Ensemble

Maker: TypeAlias = Callable[..., Problem]  # takes the number of agents, and perhaps a seed


def code_key(*values: object) -> str:
    """Changes with the user's code and data that these values reach."""
    return hashlib.sha256(repr(contents(list(values), {})).encode()).hexdigest()


def name_of_maker(make: Maker) -> str:
    name = getattr(make, "__name__", "")
    return name if name.isidentifier() else "of your function"


def load_maker(given: str | Maker) -> Maker:
    """From a function, or "file.py:function". A file is run as code."""
    make = load_object(given, "function") if isinstance(given, str) else given
    if not callable(make):
        raise InputError(
            f"a problem of your own is a function from the number of agents and a seed to a Problem, not a "
            f"{type(make).__name__}"
        )
    return make


def users_problem(make: Maker, agents: int, seed: int) -> Problem:
    what = f"the problem {name_of_maker(make)}"
    try:
        # Only a second argument without a default, or one that is called so, is the seed.
        parameters = inspect.signature(make).parameters
        required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
        if len(required) > 1:
            problem = make(agents, seed)
        else:
            problem = make(agents, seed=seed) if "seed" in parameters else make(agents)
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} could not be made for {agents} agents: {describe_failure(error)}") from error
    if not isinstance(problem, Problem):
        raise InputError(f"{what} must be a theorylab.Problem, not a {type(problem).__name__}")
    if problem.agents != agents:
        raise InputError(f"{what} was asked for {agents} agents, and has {problem.agents}")
    return problem


@dataclass(frozen=True)
class OwnProblems(Ensemble):
    """A trial has the same seed at every size, so the function can keep its objective as the agents grow in number."""

    seed: int
    make: Maker
    least_agents: int
    sortable = False

    def problem(self, agents: int, trial: int, order: Array | None = None) -> Problem:
        problem = users_problem(self.make, agents, int(generator(self.seed, "own problem", trial).integers(2**32)))
        if problem.drift:
            raise InputError(f"the optimum of {self.label} moves, so there is no time at which it is reached")
        return problem

    def example(self) -> Problem:
        return self.problem(self.least_agents, 0)

    def describe(self) -> str:
        return (
            f"Each trial makes {self.label} at each size, with one seed. If its objective changes with n, the "
            "exponents in n reflect that too."
        )

    @property
    def label(self) -> str:
        return f"the problem {name_of_maker(self.make)}"

    def key(self, first: Problem) -> str:
        """The problem itself shows a change in a file that the function reads."""
        return f"{self.seed} {code_key(self.make, first)}"


def as_noise(noise: Noise | float | str | None) -> Noise | None:
    if noise is None or isinstance(noise, Noise):
        return noise
    if isinstance(noise, Real) and not isinstance(noise, bool):
        return GradientNoise(float(noise)) if noise else None
    if isinstance(noise, str) and noise == "rows":
        return SampledRow()
    raise InputError(f"noise is a variance, such as 0.1, or rows for one sampled row of data; not {noise!r}")


def with_noise(problem: Problem, noise: Noise | None) -> Problem:
    """L grows so as to bound the noisy gradients too."""
    if noise is None:
        return problem
    if problem.noise:
        raise InputError("this problem has noise of its own, so no more can be added")
    if isinstance(noise, SampledRow) and not isinstance(problem.objective, SampleLoss):
        raise InputError("the noise rows samples rows of data, and this problem has none; give a variance")
    relative, variance = (
        noise.moments(problem.objective, problem.reach) if isinstance(problem.objective, noise.fits) else (0, 0)
    )
    spread, drift = math.sqrt(relative * problem.reach**2 + variance), problem.drift
    return changed(
        problem,
        noise=noise,
        mirror=next(name for name, mirror in MIRRORS.items() if type(mirror) is type(problem.mirror)),
        lipschitz=math.hypot(problem.lipschitz, spread)
        if problem.mirror.dual_order == 2
        else problem.lipschitz + spread,
        drift=drift and (lambda k: with_noise(drift(k), noise)),
    )


@dataclass(frozen=True)
class Noisy(Ensemble):
    exact: Ensemble
    noise: Noise

    @property
    def sortable(self) -> bool:  # type: ignore[override]
        return self.exact.sortable

    def problem(self, agents: int, trial: int, order: Array | None = None) -> Problem:
        return self._noisy(self.exact.problem(agents, trial, order))

    def example(self) -> Problem:
        return self._noisy(self.exact.example())

    def _noisy(self, problem: Problem) -> Problem:
        noisy = with_noise(problem, self.noise)
        if isinstance(self.noise, SampledRow) and not isinstance(self.exact, OwnProblems):
            noisy.lipschitz = problem.lipschitz  # it is the steepest row's, and must not change with n
        return noisy

    def solution(self, problem: Problem) -> Optimum:
        return self.exact.solution(problem)

    @property
    def _noise_in_words(self) -> str:
        if isinstance(self.noise, GradientNoise) and not self.noise.relative:
            return f"gradient noise of variance {self.noise.variance:g}"
        return "gradients of one sampled row" if isinstance(self.noise, SampledRow) else "noisy gradients"

    def describe(self) -> str:
        return f"{self.exact.describe()} Each agent has {self._noise_in_words}, drawn on its own."

    @property
    def label(self) -> str:
        return f"{self.exact.label}, and with {self._noise_in_words}"

    def key(self, first: Problem) -> str:
        return f"{self.exact.key(first)} noise {code_key(self.noise)}"
