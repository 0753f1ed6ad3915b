"""Dual averaging with random links and noisy subgradients: Sections 7 and 8."""

import math
import operator
from dataclasses import replace
from functools import partial, reduce
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy.stats import beta, binom

from theorylab.algorithms.schedules import Schedule
from theorylab.arrays import Array, Matrix, norm
from theorylab.chance import HashedChance, trial_keys
from theorylab.engine.expectation import every_weight_matrix
from theorylab.instances import strategies
from theorylab.networks.build import network
from theorylab.networks.random_links import (
    EdgeFailure,
    EdgeGossip,
    EdgeInclusion,
    PoissonGossip,
    RandomLinks,
    RandomMatching,
)
from theorylab.networks.weights import degrees, laplacian, max_degree
from theorylab.papers.dual_averaging.cases import DAW, RunCase, per_step, run_cases, slowed
from theorylab.papers.dual_averaging.fixed_network import MIXING_FAULTS, about_runs
from theorylab.papers.dual_averaging.witnesses import dissenter, outvoted, steady_descent
from theorylab.papers.one_step import OBJECTIVE_FAULTS, Maker
from theorylab.problems.noise import GradientNoise
from theorylab.theory.sides import FALSE_ALARM, STANDARD_ERRORS, Sides, on_average

_TRIALS = 64
_DELTA = 0.1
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
    stored=lambda: [(EdgeFailure("path:2", 0.75), 2, 0.7, 0)],
)
def _random_mixing(draw_of: Any, case: tuple[RandomLinks, int, float, int]) -> Sides:
    net, steps, eps, seed = case
    keys = trial_keys(seed, range(400))
    mass = np.tile(np.eye(net.agents)[:, :1], (len(keys), 1, 1))
    for k in range(steps):
        mass = net.links(k, HashedChance(keys, draw_of(k))).mix(mass)
    count = np.count_nonzero(norm(mass[..., 0] - 1 / net.agents) >= eps)
    # Clopper and Pearson's lower limit for the probability.
    least = beta.ppf(FALSE_ALARM, count, len(keys) - count + 1) if count else 0.0
    return Sides(least, {"second moment": (1 - net.gap) ** steps / eps**2})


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
    slip="typo",
)
def _printed_failure_mean(subject: None, net: EdgeFailure) -> Sides:
    printed = np.eye(net.agents) - net.rate * net.edge_weight * (
        np.diag(degrees(net.adjacency)) + net.adjacency.toarray()
    )
    return Sides.equal(_mean_weights(net), printed)


@DAW.claim(
    "43",
    "(43)",
    "lambda_2(E[((I + P) / 2)^2]) - 1 <= -(1 - lambda_2(E[P])) / 2",
    "symmetric, doubly stochastic P",
    cases=st.builds(EdgeFailure, _tiny_graphs, _failure_rates) | _tiny_graphs.map(EdgeInclusion),
    subject=0.5,
    stored=lambda: [EdgeFailure("path:2", 0.5)],
    broken={"a walk that is much lazier": 0.9},
)
def _lazy_walk(laziness: float, net: RandomLinks) -> Sides:
    drawn = every_weight_matrix(net)
    lazy = laziness * np.eye(net.agents) + (1 - laziness) * drawn.state["weights"]
    second = [np.linalg.eigvalsh(drawn.expect(matrices))[-2] for matrices in (lazy @ lazy, drawn.state["weights"])]
    return Sides(second[0] - 1, {"half the gap": -(1 - second[1]) / 2})


def _tuned(case: RunCase, share: float) -> RunCase:
    """The step that makes the bound least, and so hardest to meet."""
    problem = case.problem
    return replace(
        case, schedule=Schedule(share * problem.radius * math.sqrt(case.network.gap) / problem.lipschitz, 0.5)
    )


def _usually(errors: Array, terms: dict[str, Any], probability: float) -> Sides:
    """Each trial exceeds the bound with at most this probability, so all but the few largest errors are within it."""
    allowed = int(binom.isf(FALSE_ALARM, len(errors), probability))
    return Sides(np.sort(errors, axis=0)[-1 - allowed], terms)


def _about_long_runs(cases: Any) -> dict[str, Any]:
    return about_runs(*OBJECTIVE_FAULTS, *MIXING_FAULTS, cases=cases) | {"kind": "statistical", "examples": 4}


def _theorem_3_witnesses() -> list[RunCase]:
    reliable = EdgeFailure("complete:4", 0.125)
    return [
        outvoted(2048, reliable),
        steady_descent(2048, net=reliable),
        dissenter(EdgeFailure("complete:4", 0.875), 64),
    ]


@DAW.claim(
    "theorem-3",
    "Theorem 3",
    "with random links, the error exceeds the theorem's bound with probability at most 1 / T",
    f"as Theorem 1, with independent P(t); n >= 3, as in the proof; {_TRIALS} trials",
    stored=_theorem_3_witnesses,
    unneeded={"gradients": "The network term is at least six times as large, and has far more slack than that."},
    **_about_long_runs(
        run_cases(st.sampled_from([16, 256]), random_networks, least_agents=3).map(lambda case: _tuned(case, 0.04))
    ),
)
def _theorem_3(make: Maker, case: RunCase) -> Sides:
    steps, n = case.steps, case.network.agents
    deviation = 6 * math.log(steps**2 * n) / case.network.gap + 1 / (steps * math.sqrt(n)) + 2
    terms = case.optimization_terms() | {"network": 3 * case.problem.lipschitz**2 * deviation * case.alphas.sum()}
    return _usually(case.final_errors(make(case.schedule), _TRIALS).max(axis=1), per_step(terms, case), 1 / steps)


def _theorem_4_witnesses() -> list[RunCase]:
    faint = GradientNoise(2.0**-16)
    return [
        outvoted(512, noise=faint),
        steady_descent(1024, noise=faint),
        dissenter(slowed(network("complete:8"), 1 / 64), 128, noise=faint),
    ]


_FLUCTUATION = (
    "No error has exceeded even the bound on the mean that often. By a normal approximation for two agents, that takes "
    "about 100,000 steps."
)


@DAW.claim(
    "theorem-4",
    "Theorem 4",
    "with noisy subgradients, the expected error is within the first bound, and each of the other two is exceeded with "
    f"probability at most delta = {_DELTA}",
    f"unbiased, bounded, uncorrelated noise; a bounded set; n >= 2; {_TRIALS} trials, with a margin of "
    f"{STANDARD_ERRORS} standard errors on the mean",
    stored=_theorem_4_witnesses,
    unneeded={
        "gradients": "Theorem 1 needs only a sixteenth of it, and the network term has had that much slack.",
        **dict.fromkeys(("Azuma", "Freedman's range", "Freedman's variance"), _FLUCTUATION),
    },
    **_about_long_runs(
        run_cases(st.sampled_from([16, 256]), least_agents=2, noise=GradientNoise(0.25)).map(
            lambda case: _tuned(case, 0.12)
        )
    ),
)
def _theorem_4(make: Maker, case: RunCase) -> Sides:
    problem, steps, n = case.problem, case.steps, case.network.agents
    noise: Any = problem.noise
    # The last two bounds need L to hold for every draw, and not only in the mean square.
    surely = problem.objective.lipschitz(problem.reach, problem.mirror.dual_order) + math.sqrt(noise.variance)
    mixing = 3 * math.log(steps * math.sqrt(n)) / case.network.gap * case.alphas.sum()

    def terms(lipschitz: float) -> dict[str, float]:
        gradients, links = lipschitz**2 * np.array([8 * case.earlier_alphas.sum(), mixing])
        return per_step({"start": case.start_cost, "gradients": gradients, "network": links}, case)

    span = surely * (problem.reach + problem.mirror.norm(case.comparator))
    surprise = math.log(1 / _DELTA) / steps
    azuma = {"Azuma": 8 * span * math.sqrt(surprise)}
    freedman = {"Freedman's range": 3 * span * surprise, "Freedman's variance": 4 * span * math.sqrt(surprise / n)}
    errors = case.final_errors(make(case.schedule), _TRIALS)
    tails = (_usually(errors, terms(surely) | more, _DELTA) for more in (azuma, freedman))
    return reduce(operator.and_, tails, on_average(errors, terms(problem.lipschitz)))
