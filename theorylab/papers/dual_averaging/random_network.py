"""Dual averaging with random links and noisy subgradients: Sections 7 and 8."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, Matrix, norm
from theorylab.chance import HashedChance, trial_keys
from theorylab.engine.expectation import every_weight_matrix
from theorylab.networks.random_links import (
    EdgeFailure,
    EdgeGossip,
    EdgeInclusion,
    PoissonGossip,
    RandomLinks,
    RandomMatching,
)
from theorylab.networks.weights import degrees, laplacian, max_degree
from theorylab.papers.dual_averaging.cases import DAW, Maker, RunCase, linear_case, run_cases
from theorylab.problems.noise import GradientNoise
from theorylab.theory import strategies
from theorylab.theory.sides import FALSE_ALARM, Sides
from theorylab.theory.tampering import broken

_TRIALS = 64
_DELTA = 0.1
_NOISE = 0.5
_tiny_graphs = st.integers(2, 5).flatmap(strategies.graphs)
_failure_rates = st.sampled_from([0.5, 0.125, 0.875])
_MODELS: list[Any] = [EdgeGossip, PoissonGossip, RandomMatching, EdgeInclusion, partial(EdgeFailure, failure=0.5)]


def random_networks(agents: int) -> st.SearchStrategy[RandomLinks]:
    return st.builds(lambda model, graph: model(graph), st.sampled_from(_MODELS), strategies.graphs(agents))


def _mean_weights(net: RandomLinks) -> Array:
    drawn = every_weight_matrix(net)
    return drawn.expect(drawn.state["weights"])


@DAW.claim(
    "39",
    "(39)",
    "P[|Phi e_i - 1/n| >= eps] <= lambda_2(E[P^T P])^steps / eps^2, for all five models of random links",
    "independent, doubly stochastic P(t); 400 trials",
    cases=st.tuples(
        st.integers(2, 6).flatmap(random_networks),
        st.integers(1, 40),
        st.sampled_from([0.5, 0.25, 0.0625]),
        st.integers(0, 99),
    ),
    subject=lambda k: k,
    broken={"the same draw at every step": lambda k: 0},
    kind="statistical",
)
def _random_mixing(draw_of: Any, case: tuple[RandomLinks, int, float, int]) -> Sides:
    net, steps, eps, seed = case
    keys = trial_keys(seed, range(400))
    mass = np.tile(np.eye(net.agents)[:, :1], (len(keys), 1, 1))
    for k in range(steps):
        mass = net.links(k, HashedChance(keys, draw_of(k))).mix(mass)
    return Sides.rarely(norm(mass[..., 0] - 1 / net.agents) >= eps, (1 - net.gap) ** steps / eps**2)


@DAW.claim(
    "42",
    "(42)",
    "single-edge gossip has E[P] = I - (D - A) / <1, A 1>",
    cases=_tiny_graphs,
    subject=EdgeGossip,
    broken={"edges drawn through their agents": PoissonGossip},
)
def _gossip_mean(model: Any, graph: Matrix) -> Sides:
    return Sides.equal(_mean_weights(model(graph)), np.eye(graph.shape[0]) - laplacian(graph).toarray() / graph.sum())


@DAW.claim(
    "inclusion",
    "Section 7.3",
    "random edge inclusion has E[P] = (d / (d + 1))^2 I + (2 d + 1) / (d + 1)^2 P, for the largest degree d",
    cases=_tiny_graphs,
    subject=EdgeInclusion,
    broken={"only one end picking": lambda graph: EdgeFailure(graph, 1 - 1 / (degrees(graph).max() + 1))},
)
def _inclusion_mean(model: Any, graph: Matrix) -> Sides:
    idle = (degrees(graph).max() / (degrees(graph).max() + 1)) ** 2
    return Sides.equal(
        _mean_weights(model(graph)), idle * np.eye(graph.shape[0]) + (1 - idle) * max_degree(graph).toarray()
    )


@DAW.claim(
    "failure",
    "Section 7.3",
    "edges that fail with probability rho give E[P] = rho I + (1 - rho) P",
    cases=st.tuples(_tiny_graphs, _failure_rates),
    subject=EdgeFailure,
    broken={"rho taken as the chance of working": lambda graph, rho: EdgeFailure(graph, 1 - rho)},
)
def _failure_mean(model: Any, case: tuple[Matrix, float]) -> Sides:
    graph, rho = case
    return Sides.equal(
        _mean_weights(model(graph, rho)), rho * np.eye(graph.shape[0]) + (1 - rho) * max_degree(graph).toarray()
    )


@DAW.claim(
    "failure-printed",
    "Section 7.3",
    "under edge failures, E[P] = I - (1 - rho) D / (d + 1) - (1 - rho) A / (d + 1)",
    stored=lambda: [EdgeFailure("path:2", 0.5)],
    corrected="failure",
)
def _printed_failure_mean(subject: None, net: EdgeFailure) -> Sides:
    printed = np.eye(net.agents) - net.rate * net.edge_weight * (
        np.diag(degrees(net.adjacency)) + net.adjacency.toarray()
    )
    return Sides.equal(_mean_weights(net), printed)


@DAW.claim(
    "43",
    "(43)",
    "lambda_2(E[((I + P) / 2)^2]) <= (1 + lambda_2(E[P])) / 2",
    "symmetric, doubly stochastic P",
    cases=st.builds(EdgeFailure, _tiny_graphs, _failure_rates) | _tiny_graphs.map(EdgeInclusion),
    subject=0.5,
    broken={"a walk that is much lazier": 0.9},
)
def _lazy_walk(laziness: float, net: RandomLinks) -> Sides:
    drawn = every_weight_matrix(net)
    lazy = laziness * np.eye(net.agents) + (1 - laziness) * drawn.state["weights"]
    second = [np.linalg.eigvalsh(drawn.expect(matrices))[-2] for matrices in (lazy @ lazy, drawn.state["weights"])]
    return Sides(second[0], (1 + second[1]) / 2)


def _tuned(case: RunCase, share: float) -> RunCase:
    """The step that makes the bound least, and so hardest to meet."""
    problem = case.problem
    return replace(
        case, schedule=Schedule(share * problem.radius * math.sqrt(case.network.gap) / problem.lipschitz, 0.5)
    )


_ABOUT_LONG_RUNS: dict[str, Any] = {
    "subject": DualAveraging,
    "broken": broken(DualAveraging, "a flipped gradient"),
    "kind": "statistical",
    "examples": 4,
}


@DAW.claim(
    "theorem-3",
    "Theorem 3",
    "with random links, the error exceeds the theorem's bound with probability at most 1 / T",
    f"as Theorem 1, with independent P(t); {_TRIALS} trials",
    cases=run_cases(st.sampled_from([16, 256]), random_networks, least_agents=3).map(lambda case: _tuned(case, 0.04)),
    stored=lambda: [_tuned(linear_case([1.0] * 3, 2048, Schedule(), EdgeFailure("complete:3", 0.125)), 0.04)],
    **_ABOUT_LONG_RUNS,
)
def _theorem_3(make: Maker, case: RunCase) -> Sides:
    steps, n, squared_lipschitz = case.steps, case.network.agents, case.problem.lipschitz**2
    network_factor = 6 * math.log(steps**2 * n) / case.network.gap + 1 / (steps * math.sqrt(n)) + 2
    bound = case.start_cost + squared_lipschitz * (
        case.earlier_alphas.sum() / 2 + 3 * network_factor * case.alphas.sum()
    )
    errors = case.final_errors(make(case.schedule), _TRIALS).max(axis=1)
    # The median is implied by the test, and shows how much of the bound is used.
    return Sides.rarely(errors > bound / steps, 1 / steps) & Sides(np.median(errors), bound / steps)


@DAW.claim(
    "theorem-4",
    "Theorem 4",
    "with noisy subgradients, the expected error is within the first bound, and each of the other two is exceeded with "
    f"probability at most delta = {_DELTA}",
    f"unbiased, bounded, uncorrelated noise; a bounded set; {_TRIALS} trials, and Hoeffding's margin on the mean",
    cases=run_cases(st.sampled_from([16, 256]), noise=GradientNoise(_NOISE**2)).map(lambda case: _tuned(case, 0.12)),
    stored=lambda: [_tuned(linear_case([1.0] * 2, 2048, Schedule(), noise=GradientNoise(_NOISE**2)), 0.12)],
    **_ABOUT_LONG_RUNS,
)
def _theorem_4(make: Maker, case: RunCase) -> Sides:
    problem, steps, n = case.problem, case.steps, case.network.agents
    lipschitz = problem.objective.lipschitz(problem.reach, problem.mirror.dual_order) + _NOISE
    span, surprise = lipschitz * 2 * problem.reach, math.log(1 / _DELTA)
    mixing = 3 * math.log(steps * math.sqrt(n)) / case.network.gap
    bound = (case.start_cost + lipschitz**2 * (8 * case.earlier_alphas.sum() + mixing * case.alphas.sum())) / steps
    errors = case.final_errors(make(case.schedule), _TRIALS)
    mean = Sides(errors.mean(axis=0), bound, span * math.sqrt(math.log(n / FALSE_ALARM) / (2 * _TRIALS)))
    by_azuma = 8 * span * math.sqrt(surprise / steps)
    by_freedman = 3 * span * surprise / steps + 4 * span * math.sqrt(surprise / (n * steps))
    for agent_errors in errors.T:
        mean &= Sides.rarely(agent_errors > bound + by_azuma, _DELTA) & Sides.rarely(
            agent_errors > bound + by_freedman, _DELTA
        )
    return mean
