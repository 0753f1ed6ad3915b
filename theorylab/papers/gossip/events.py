"""Gossip-based random projection: its inequalities for one event, each stated on the increment."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.gossip_projection import GossipRandomProjection
from theorylab.arrays import Array, norm, squared
from theorylab.instances.case import Case, every_outcome
from theorylab.papers.gossip.setting import GRP, step_error_bound
from theorylab.papers.gossip.states import (
    Counted,
    Q,
    far_sleeper,
    late_states,
    three_lines_run,
    two_quadratics,
    witness_late_states,
    witness_states,
)
from theorylab.papers.one_step import OBJECTIVE_FAULTS, Maker, exact_constant, step_cases
from theorylab.papers.random_projection.relations import CURVATURE, drift, growth
from theorylab.theory.claim import Sides
from theorylab.theory.faults import WithReplacedCalls, broken

_LATE = (
    "shared sets and the exact c; k from 10^4 to 10^8, with counts within Lemma 3's bounds for "
    f"q = {Q}; agents within O(G / k) of each other"
)
_cases = step_cases(gossip=True)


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
        return every_outcome(self.case, step, state)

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

    @cached_property
    def gradient(self) -> float:
        """G: the largest gradient at the feasible points that the proofs meet."""
        points = self.z, self.z.mean(axis=1, keepdims=True), self.case.feasible
        return max(self.gradient_norms(x).max() for x in points)

    def printed_constants(self) -> tuple[float, float, float]:
        """A(k), B(k) G^2 and C(k)"""
        net: Any = self.case.network
        k, smoothness, c = self.case.k + 1, self.case.problem.objective.smoothness, exact_constant(self.case)
        a, low, high = step_error_bound(net, k, Q), net.wake_rates.min(), net.wake_rates.max()
        return (
            (1 + 4 * smoothness**2) * high * a + (8 + 24 * c) * smoothness**2 / (k**2 * low),
            (4 * high * a + (8 + 16 * c) / (k**2 * low)) * self.gradient**2,
            (low / 2 - high * a) / c - 2 * smoothness / k,
        )

    @property
    def rounding(self) -> float:
        """Of a difference of squared distances. The terms at k = 10^8 are far below the usual tolerance."""
        return 1e-13 * float(1 + squared(self.case.x).sum() + squared(self.case.feasible))


def _about_events(cases: Any, stored: Any, *faults: str) -> dict[str, Any]:
    broken_ones = broken(GossipRandomProjection, *OBJECTIVE_FAULTS, *faults)
    return {"cases": cases, "stored": stored, "subject": GossipRandomProjection, "broken": broken_ones}


@GRP.claim(
    "lemma-4",
    "Lemma 4",
    "(6): E |x_i(k) - y|^2 - E |v_i - y|^2 + (2 / k) E (f_i(z_i) - f_i(y)) <= A(k) E |v_i - y|^2 + B(k) G^2 - C(k) E "
    "dist^2(v_i, X), where the agents agree as closely as their gradients let them",
    _LATE,
    **_about_events(late_states(), witness_late_states, "no projection"),
)
@GRP.claim(
    "lemma-4-printed",
    "Lemma 4",
    "(6) holds along a run from some k on, also where G = 0; here f = 0, on a path of 4 that shares three lines",
    subject=GossipRandomProjection,
    stored=three_lines_run,
    corrected="lemma-4-awake",
    slip="error",
)
@GRP.claim(
    "lemma-4-any-state",
    "Lemma 4, read as holding from any state",
    "(6) at a large k, from a state in which the agents disagree. It credits an agent with progress even when it "
    "sleeps",
    subject=GossipRandomProjection,
    stored=far_sleeper,
    corrected="lemma-4-awake",
    slip="caution",
)
def _printed_relation(make: Maker, state: Counted) -> Sides | None:
    event = _Event(make, *state)
    (growing, drifting, gaining), expect = event.printed_constants(), event.outcomes.expect
    if gaining <= 0:  # k is not yet large
        return None
    moved = event.to_target(event.outcomes.state["x"]) - event.to_target(event.v)
    terms = {
        "growth": growing * expect(event.to_target(event.v)),
        "drift": drifting,
        "feasibility": -gaining * expect(squared(event.v - event.z)),
    }
    return Sides(expect(moved + 2 / (event.case.k + 1) * event.excess(event.z)), terms, event.rounding)


@GRP.claim(
    "lemma-4-awake",
    "Lemma 4, corrected",
    "the basic iterate relation with each agent's own step, counting progress only in the events in which it is awake",
    "any state and any k; shared or split sets",
    unneeded=CURVATURE,
    **_about_events(
        st.tuples(_cases, st.sampled_from([0, 3, 100, 10**4]), st.sampled_from([1.0, 8.0])),
        witness_states,
        "no projection",
    ),
)
def _awake_relation(make: Maker, triple: tuple[Case, int, float]) -> Sides:
    case, count, tau = triple
    held: Any = case.problem.constraints
    event = _Event(make, case, count * (1.0 + np.arange(held.agents)))
    alpha, smoothness, awake = 1 / (event.updates + 1), case.problem.objective.smoothness, event.outcomes.state["awake"]
    sampling, outside = [held.sampling(agent) for agent in range(held.agents)], squared(event.v - event.z)
    terms = {
        "growth": growth(smoothness, tau, alpha) * event.to_target(event.v),
        "move": -0.75 * (held.squared_distances(event.v) * sampling).sum(axis=-1),
        "distance to z": 3 / (8 * tau) * outside,
        "curvature": 2 * alpha * smoothness * outside,
        "drift": drift(event.gradient_norms(case.feasible), tau, alpha),
    }
    moved, expect = event.to_target(event.outcomes.state["x"]) - event.to_target(event.v), event.outcomes.expect
    return Sides(
        expect(moved + awake * 2 * alpha * event.excess(event.z)),
        {name: expect(awake * term) for name, term in terms.items()},
    )


@GRP.claim(
    "12",
    "(12)",
    "E sum |x_i(k) - x*|^2 falls with (2 / k) (f(mean z) - f*), up to summable terms",
    _LATE + ", and further apart in the stored states",
    **_about_events(late_states(), lambda: witness_late_states(apart=True), "no mixing", "row-stochastic weights"),
)
def _supermartingale(make: Maker, state: Counted) -> Sides | None:
    event, (case, _) = _Event(make, *state), state
    (growing, drifting, gaining), expect, k = event.printed_constants(), event.outcomes.expect, case.k + 1
    if gaining <= 0:
        return None
    moved = event.to_target(event.outcomes.state["x"]) - event.to_target(case.x)
    terms = {
        "growth": growing * event.to_target(case.x).sum(),
        "drift": case.problem.agents * drifting,
        "disagreement": 4 * event.gradient / k * expect(norm(event.v - event.v.mean(axis=1, keepdims=True))).sum(),
    }
    return Sides(expect(moved + 2 / k * event.excess(event.z.mean(axis=1, keepdims=True))).sum(), terms, event.rounding)


def _whole_gradient(env: Env, x: Array, only: Array) -> Array:
    return np.stack(
        [env.subgradient(np.repeat(x[..., [i], :], env.agents, axis=-2)).sum(axis=-2) for i in range(env.agents)],
        axis=-2,
    )


def _printed_form() -> WithReplacedCalls:
    return WithReplacedCalls(GossipRandomProjection(), {"subgradient": _whole_gradient})


@GRP.claim(
    "4b",
    "(4b), corrected",
    "the matrix form (4), with the gradient of f_i, is the update (3)",
    cases=_cases,
    subject=GossipRandomProjection,
    broken={"the gradient of f": _printed_form},
    stored=lambda: [*two_quadratics(), *(case for case, count, _ in witness_states() if count == 0)],
)
@GRP.claim(
    "4b-printed",
    "(4b)",
    "the matrix form (4), with the gradient of f, is the update (3)",
    subject=_printed_form,
    stored=two_quadratics,
    corrected="4b",
    slip="typo",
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
