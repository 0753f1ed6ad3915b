"""The proofs that `validate` quotes: one on a typical class, and one on the class of an instance that seems to fail."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm, requirements
from theorylab.certificates.bounds import Bounds, quick_proof
from theorylab.certificates.checker.lyapunov import converges
from theorylab.certificates.classes import setting_of
from theorylab.certificates.instances import facts_of
from theorylab.certificates.replay_code import WithConstants
from theorylab.certificates.statement import schedule_converges
from theorylab.engine.environment import World
from theorylab.engine.setup import Setup
from theorylab.errors import InputError
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem
from theorylab.theory.constants.regularity import regularity
from theorylab.theory.faults import WithReplacedCalls

_MOST_AGENTS = 600  # the spectrum is dense
_ROOM = 1e-9  # by which a class is widened, so that rounding cannot leave the instance outside it


def typical_supermartingale(algorithm: Algorithm) -> Bounds | None:
    """On the widest class that the method's `requires` allows, at sigma 0.5 and, for own sets, regularity 4."""
    needs = requirements(algorithm)
    sets = {} if "unconstrained" in needs else {"constrained": True} if "shared_set" in needs else {"regularity": 4}
    varying = not needs & {"static_network", "symmetric_weights"}
    return quick_proof(algorithm, sigma=0.5, supermartingale=True, varying=varying, smooth="smooth" in needs, **sets)


def _network_class(network: Network) -> dict[str, Any] | None:
    """The least class that holds it."""
    if "doubly_stochastic" not in network.traits or network.agents > _MOST_AGENTS or (network.wake_rates != 1).any():
        return None
    steps = [step.weights.toarray() - 1 / network.agents for step in network.period]
    if not steps:
        is_known = getattr(network, "exact", False)  # only links that are drawn afresh have it; others may have memory
        return {"sigma": math.sqrt(1 - network.gap) + _ROOM, "random_links": True} if is_known else None
    if len(steps) > 1 or "symmetric_weights" not in network.traits:
        return {"sigma": max(np.linalg.norm(step, 2) for step in steps) + _ROOM, "varying": True}
    values = np.linalg.eigvalsh(steps[0])
    return {"sigma": values[-1] + _ROOM, "least_eigenvalue": values[0] - _ROOM}


def _as_on(algorithm: Algorithm, problem: Problem, network: Network, scale: float) -> Algorithm:
    """The step with this instance's constants, on costs that are `scale` times those of a class."""
    env = World(Setup.of(problem, network, compiled=False)).env(0)
    told = WithConstants(algorithm, **{name: getattr(env, name) for name in facts_of(setting_of(0, 1))})
    calls = {
        "subgradient": lambda env, *arguments, **options: scale * env.subgradient(*arguments, **options),
        "prox": lambda env, x, alpha, *arguments, **options: env.prox(x, scale * alpha, *arguments, **options),
    }
    return WithReplacedCalls(told, calls)


def _proofs(algorithm: Algorithm, problem: Problem, network: Network, links: dict[str, Any]) -> Iterator[Bounds | None]:
    costs, sets, sizes = problem.objective, problem.constraints, {"agents": problem.agents, "dim": problem.dim}
    if sets is None and costs.convexity > 0 and costs.smoothness < math.inf:
        kappa = costs.smoothness / costs.convexity * (1 + _ROOM)
        yield quick_proof(_as_on(algorithm, problem, network, costs.smoothness), kappa=kappa, **links, **sizes)
    with np.errstate(invalid="ignore"):
        is_lipschitz = costs.lipschitz(math.inf) < math.inf
    if is_lipschitz or (costs.smoothness < math.inf and sets is not None and sets.reach < math.inf):
        problems = {"supermartingale": True, "smooth": not is_lipschitz, **links, **sizes}
        subject = _as_on(algorithm, problem, network, 1.0)
        # Any constant shows whether there is a proof at all, and the sets' own is costly to find.
        bounds = quick_proof(subject, **problems, **({} if sets is None else {"regularity": 1}))
        if bounds and sets is not None:
            bounds = quick_proof(subject, **problems, regularity=max(1, regularity(sets).upper) * (1 + 1e-5))
        if bounds and bounds.certificate and bounds.method and converges(bounds.certificate):
            yield bounds if schedule_converges(bounds.method) else None


def proof_of_convergence(algorithm: Algorithm, problem: Problem, network: Network) -> Bounds | None:
    """A proof that the method, as it runs on this very instance, reaches the optimum."""
    is_plain = not (problem.noise or problem.regularizer or problem.drift) and "quadratic_mirror" in problem.traits
    try:
        links = _network_class(network) if is_plain else None
        found = next((each for each in _proofs(algorithm, problem, network, links) if each), None) if links else None
    except InputError:
        return None
    return found
