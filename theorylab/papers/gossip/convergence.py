"""Gossip-based random projection. The paper counts events from 1, so its k is the engine's k + 1."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.gossip_projection import GossipRandomProjection
from theorylab.arrays import Array, norm, squared
from theorylab.engine.expectation import enumerate_step, every_weight_matrix
from theorylab.networks.random_links import EdgeFailure, PoissonGossip
from theorylab.papers.moments import Maker, exact_constant, step_cases, telling_cases
from theorylab.papers.random_projection.convergence import drift, growth
from theorylab.problems.objectives import Quadratic
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.theory import strategies, trends
from theorylab.theory.claim import Paper, Sides
from theorylab.theory.strategies import Case
from theorylab.theory.tampering import Tampered, broken
from theorylab.theory.trends import Step, TrendCase, convergence, finite_sums, trend_cases

GRP = Paper(
    "grp",
    "Lee and Nedić (gossip)",
    "Asynchronous Gossip-Based Random Projection Algorithms for Fully Distributed Problems",
)
_Q = 0.1
_LATE = (
    "late states: k from 10^4 to 10^8, agents within O(1/k) of a feasible point, counts within Lemma 3's bounds for "
    f"q = {_Q}; the exact c, or 4 times the network constant where the sets are split"
)


class SharedStepGossip(GossipRandomProjection):
    """The control: every agent uses the step of the global clock. It minimizes the sum of gamma_i f_i."""

    def own_steps(self, state: State, env: Env) -> Any:
        return self.step_size(env.k) / env.wake_rate.mean()


@st.composite
def gossip_networks(draw: st.DrawFn, agents: int) -> PoissonGossip:
    graph = draw(strategies.graphs(agents))
    calls = graph.toarray() * draw(strategies.arrays(agents, agents, low=0.25, high=1))
    return PoissonGossip(graph, sp.csr_array(calls / calls.sum(axis=1, keepdims=True)))


_networks = st.integers(2, 5).flatmap(gossip_networks)
_cases = step_cases(strategies.quadratics, networks=gossip_networks, least_agents=2)


@GRP.claim(
    "weights",
    "Section II",
    "every W(k) is doubly stochastic and idempotent",
    cases=_networks,
    subject=lambda net: net,
    broken={"several edges at once": lambda net: EdgeFailure(net, 0.5)},
)
def _weights(change: Any, net: PoissonGossip) -> Sides:
    weights = every_weight_matrix(change(net)).state["weights"]
    return Sides.equal([weights.sum(axis=1), weights.sum(axis=2)], 1) & Sides.equal(weights @ weights, weights)


@GRP.claim(
    "gamma",
    "Section IV-A",
    "agent i updates with probability gamma_i = (1 + sum_j P[j calls i]) / m",
    cases=_networks,
    subject=lambda net: (1 + net.calls.toarray().sum(axis=0)) / net.agents,
    broken={"2 / m for every agent": lambda net: np.full(net.agents, 2 / net.agents)},
)
def _wake_rates(formula: Any, net: PoissonGossip) -> Sides:
    drawn = every_weight_matrix(net)
    return Sides.equal(drawn.expect(drawn.state["awake"][..., 0]), formula(net)) & Sides.equal(
        net.wake_rates, formula(net)
    )


def step_error_bound(net: PoissonGossip, k: Any, q: float) -> Any:
    """a_k, the right side of Lemma 3(c)."""
    return 2 / (k ** (1.5 - q) * (1 + net.calls.data.min()) ** 2)


@GRP.claim(
    "lemma-3",
    "Lemma 3",
    "for large k: alpha_i <= 2 / (k gamma_i), alpha_i^2 <= 4 m^2 / (k (1 + p_min))^2 and |alpha_i - 1 / (k gamma_i)| "
    "<= a_k",
    "q = 0.49 and k = 4,096, on a star of 4; the k from which it holds is random",
    cases=trend_cases("gossip"),
    subject=GossipRandomProjection,
    broken={"a shared step": SharedStepGossip},
    kind="trend",
    examples=2,
)
def _step_sizes(make: Maker, case: TrendCase) -> Sides:
    net: Any = case.network
    algorithm: Any = make()
    k, simulation = 4096, Case(case.problem, net, np.zeros((4, 4)), seed=case.seed).simulation(algorithm, 8)
    simulation.advance(k - 1)
    alpha = np.broadcast_to(algorithm.own_steps(simulation.state, simulation.world.env(k - 1)), (8, 4, 1))[..., 0]
    ideal, largest = 1 / (k * net.wake_rates), 2 * net.agents / (k * (1 + net.calls.data.min()))
    return (
        Sides(alpha, 2 * ideal, 0)
        & Sides(alpha, largest, 0)
        & Sides(np.abs(alpha - ideal), step_error_bound(net, k, 0.49), 0)
    )


@dataclass(frozen=True)
class _Event:
    """Every outcome of event `case.k` from the state (`case.x`, `updates`)."""

    make: Maker
    case: Case
    updates: Array

    @cached_property
    def outcomes(self) -> Any:
        def step(state: State, env: Env) -> State:
            return self.make().step(state, env) | {"v": env.mix(state["x"]), "awake": env.awake[..., 0]}

        state = {"x": self.case.x, "updates": self.updates[:, None]}
        return enumerate_step(step, state, self.case.problem, self.case.network, self.case.k)

    @cached_property
    def v(self) -> Array:
        return self.outcomes.state["v"]

    @cached_property
    def z(self) -> Array:
        return self.case.nearest(self.v)

    def to_target(self, x: Array) -> Array:
        return squared(x - self.case.feasible)

    def excess(self, x: Array) -> Array:
        """f_i(x_i) - f_i(target)"""
        values = self.case.problem.objective.values
        return values(np.broadcast_to(x, self.v.shape)) - values(np.broadcast_to(self.case.feasible, self.v.shape))

    def gradient_norms(self, x: Array) -> Array:
        return norm(self.case.problem.objective.subgradient(np.broadcast_to(x, self.v.shape)))

    def printed_constants(self) -> tuple[float, float, float, float]:
        """A(k), B(k) G^2, C(k) and G"""
        net: Any = self.case.network
        k, smoothness = self.case.k + 1, self.case.problem.objective.smoothness
        c = exact_constant(self.case) * (1 if "shared_set" in self.case.problem.traits else 4)
        a, low, high = step_error_bound(net, k, _Q), net.wake_rates.min(), net.wake_rates.max()
        gradient = max(
            self.gradient_norms(x).max() for x in (self.z, self.z.mean(axis=1, keepdims=True), self.case.feasible)
        )
        growing = (1 + 4 * smoothness**2) * high * a + (8 + 24 * c) * smoothness**2 / (k**2 * low)
        return (
            growing,
            (4 * high * a + (8 + 16 * c) / (k**2 * low)) * gradient**2,
            (low / 2 - high * a) / c - 2 * smoothness / k,
            gradient,
        )


@st.composite
def _late_states(draw: st.DrawFn) -> tuple[Case, Array]:
    case, k = draw(_cases), draw(st.sampled_from([10**6, 10**4, 10**8]))
    net: Any = case.network
    x = case.nearest(case.x[0]) + draw(strategies.arrays(*case.x.shape)) / k
    steps = 1 / (k * net.wake_rates) + step_error_bound(net, k, _Q) * draw(
        strategies.arrays(net.agents, low=-0.75, high=0.75)
    )
    return replace(case, x=x, k=k - 1), np.round(1 / steps) - 1


def _far_sleeper() -> list[tuple[Case, Array]]:
    """f = 0 and X = {x <= 0} on a path of 3. One end is at 1 and the rest at -1, so every midpoint is feasible."""
    net, k = PoissonGossip("path:3"), 10**8
    problem = Problem(Quadratic(np.zeros((3, 1, 1)), np.zeros((3, 1))), HalfSpace([1.0], 0.0))
    return [(Case(problem, net, np.array([[1.0], [-1.0], [-1.0]]), k - 1), k * net.wake_rates)]


def _about_events(cases: Any, *faults: str) -> dict[str, Any]:
    return {"cases": cases, "subject": GossipRandomProjection, "broken": broken(GossipRandomProjection, *faults)}


@GRP.claim(
    "lemma-4", "Lemma 4", "the iterate relation (6)", _LATE, **_about_events(_late_states(), "a flipped gradient")
)
@GRP.claim(
    "lemma-4-any-state",
    "Lemma 4, read as holding from any state",
    "(6) at a large k, from a state in which the agents disagree. It credits an agent with progress even when it "
    "sleeps",
    subject=GossipRandomProjection,
    stored=_far_sleeper,
    corrected="lemma-4-awake",
)
def _printed_relation(make: Maker, pair: tuple[Case, Array]) -> Sides:
    event = _Event(make, *pair)
    (growing, drifting, gaining, _), expect = event.printed_constants(), event.outcomes.expect
    progress = 2 / (pair[0].k + 1) * event.excess(event.z) + gaining * squared(event.v - event.z)
    rhs = (1 + growing) * expect(event.to_target(event.v)) + drifting
    return Sides(expect(event.to_target(event.outcomes.state["x"]) + progress), rhs, 1e-13 * (1 + rhs))


@GRP.claim(
    "lemma-4-awake",
    "Lemma 4, corrected",
    "the basic iterate relation with each agent's own step, counting progress only in the events in which it is awake",
    "any state and any k; shared or split sets",
    stored=lambda: [
        (replace(case, network=PoissonGossip("path:3")), 10**4, 8.0) for case in telling_cases(True, False)
    ],
    **_about_events(
        st.tuples(_cases, st.sampled_from([0, 3, 100, 10**4]), st.sampled_from([1.0, 8.0])),
        "a flipped gradient",
        "no projection",
    ),
)
def _awake_relation(make: Maker, triple: tuple[Case, int, float]) -> Sides:
    case, count, tau = triple
    held: Any = case.problem.constraints
    event = _Event(make, case, count * (1.0 + np.arange(held.agents)))
    alpha, smoothness, awake = 1 / (event.updates + 1), case.problem.objective.smoothness, event.outcomes.state["awake"]
    to_components = (held.squared_distances(event.v) * [held.sampling(agent) for agent in range(held.agents)]).sum(
        axis=-1
    )
    progress = 2 * alpha * event.excess(event.z) + 0.75 * to_components
    allowance = (growth(smoothness, tau, alpha) - 1) * event.to_target(event.v) + drift(
        event.gradient_norms(case.feasible), tau, alpha
    )
    allowance += (3 / (8 * tau) + 2 * alpha * smoothness) * squared(event.v - event.z)
    expect = event.outcomes.expect
    return Sides(
        expect(event.to_target(event.outcomes.state["x"]) + awake * progress),
        expect(event.to_target(event.v) + awake * allowance),
    )


@GRP.claim(
    "12",
    "(12)",
    "E sum |x_i(k) - x*|^2 falls with (2 / k) (f(mean z) - f*), up to summable terms",
    _LATE,
    **_about_events(_late_states(), "a flipped gradient"),
)
def _supermartingale(make: Maker, pair: tuple[Case, Array]) -> Sides | None:
    event, (case, _) = _Event(make, *pair), pair
    (growing, drifting, gaining, gradient), expect, k = event.printed_constants(), event.outcomes.expect, case.k + 1
    if gaining <= 0:
        return None
    lhs = event.to_target(event.outcomes.state["x"]) + 2 / k * event.excess(event.z.mean(axis=1, keepdims=True))
    spread = expect(norm(event.v - event.v.mean(axis=1, keepdims=True))).sum()
    rhs = (1 + growing) * event.to_target(case.x).sum() + case.problem.agents * drifting + 4 * gradient / k * spread
    return Sides(expect(lhs).sum(), rhs, 1e-13 * (1 + rhs))


def _whole_gradient(env: Env, x: Array, only: Array) -> Array:
    return np.stack(
        [env.subgradient(np.repeat(x[..., [i], :], env.agents, axis=-2)).sum(axis=-2) for i in range(env.agents)],
        axis=-2,
    )


def _printed_form() -> Tampered:
    return Tampered(GossipRandomProjection(), {"subgradient": _whole_gradient})


def _two_quadratics() -> list[Case]:
    return [
        Case(
            Problem(Quadratic(np.ones((2, 1, 1)), [[1.0], [-1.0]]), HalfSpace([1.0], 4.0)),
            PoissonGossip("path:2"),
            np.zeros((2, 1)),
        )
    ]


@GRP.claim(
    "4b",
    "(4b), corrected",
    "the matrix form (4), with the gradient of f_i, is the update (3)",
    cases=_cases,
    subject=GossipRandomProjection,
    broken={"the gradient of f": _printed_form},
    stored=_two_quadratics,
)
@GRP.claim(
    "4b-printed",
    "(4b)",
    "the matrix form (4), with the gradient of f, is the update (3)",
    subject=_printed_form,
    stored=_two_quadratics,
    corrected="4b",
)
def _matrix_form(make: Maker, case: Case) -> Sides:
    held: Any = case.problem.constraints
    event = _Event(make, case, np.zeros(held.agents))
    moved = event.v - case.problem.objective.subgradient(event.v)
    copies = np.repeat(moved[..., None, :], held.count, axis=-2)
    sampling = np.array([held.sampling(agent) for agent in range(held.agents)])
    projected = (held.project_component(copies, np.arange(held.count)) * sampling[..., None]).sum(axis=-2)
    expected = np.where(event.outcomes.state["awake"][..., None], projected, event.v)
    return Sides.equal(event.outcomes.expect(event.outcomes.state["x"]), event.outcomes.expect(expected))


def _about_trends(*faults: str) -> dict[str, Any]:
    return {"kind": "trend", "examples": 2, **_about_events(trend_cases("gossip"), *faults)}


GRP.claim("lemma-5", "Lemma 5", "sum dist^2(v_i, X) is finite", trends.ASSUMPTIONS, **_about_trends("no projection"))(
    finite_sums(Step.infeasibility)
)
GRP.claim(
    "lemma-6",
    "Lemma 6",
    "sum |v_i - mean v| / k and sum |x_i - v_i|^2 are finite",
    trends.ASSUMPTIONS,
    **_about_trends("no mixing"),
)(finite_sums(Step.weighted_disagreement, Step.squared_move))
GRP.claim(
    "proposition-1",
    "Proposition 1",
    "on a star, every agent converges to the optimum",
    trends.ASSUMPTIONS,
    **_about_trends("no projection"),
)(convergence())
