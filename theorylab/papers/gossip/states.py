"""The states from which gossip's one-event inequalities are checked."""

from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.algorithms.gossip_projection import GossipRandomProjection
from theorylab.arrays import Array, norm
from theorylab.instances import strategies
from theorylab.instances.case import Case
from theorylab.networks.random_links import PoissonGossip
from theorylab.papers.gossip.setting import step_error_bound
from theorylab.papers.one_step import step_cases
from theorylab.papers.random_projection.witnesses import LINES, QUADRANT, SITUATIONS, Situation
from theorylab.problems.objectives import Quadratic
from theorylab.problems.polyhedra import HalfSpace, Hyperplane
from theorylab.problems.problem import Problem

Q = 0.1
RUN = 512
Counted = tuple[Case, Array]  # with each agent's number of updates so far


def _at_event(case: Case, k: int, error: Any = 0.0) -> Counted:
    """Each agent's step is 1 / (k gamma_i), and this share of Lemma 3's a_k."""
    net: Any = case.network
    return replace(case, k=k - 1), np.round(1 / (1 / (k * net.wake_rates) + error * step_error_bound(net, k, Q))) - 1


@st.composite
def late_states(draw: st.DrawFn) -> Counted:
    case = draw(step_cases(shared=True, gossip=True, exact_c=True))
    k, common = draw(st.sampled_from([10**6, 10**4, 10**8])), case.nearest(case.x[0])
    gradient = norm(case.problem.objective.subgradient(np.broadcast_to(common, case.x.shape))).max()
    x = (case.x[0] if draw(st.booleans()) else common) + draw(strategies.arrays(*case.x.shape)) * gradient / k
    return _at_event(replace(case, x=x), k, draw(strategies.arrays(len(x), low=-0.75, high=0.75)))


def _on_a_path(situation: Situation, shared: bool) -> Case:
    return situation.case(True, shared, PoissonGossip(f"path:{situation.agents}"))


def witness_late_states(apart: bool = False) -> list[Counted]:
    """The agents agree, or are all feasible and at rest; with `apart` they may be anywhere."""
    chosen = [s for name, s in SITUATIONS.items() if apart or np.ndim(s.x) < 2 or name == "spread out, and feasible"]
    # A step that is too short falls behind the promised progress, the more so the further it has to go.
    lagging = [Situation(QUADRANT, [-1, -1], [1, 0], [-1 - distance, -1]) for distance in (0.75, 5)]
    states = [_at_event(_on_a_path(situation, True), 10**6) for situation in chosen]
    states += [_at_event(_on_a_path(situation, True), 10**4, -0.75) for situation in lagging]
    if not apart:
        return states
    # Two pairs are pulled apart faster than the link between them draws them together.
    sides, rare = np.array([[1, 0], [1, 0], [-1, 0], [-1, 0]]), 1e-6
    calls = [[0, 1, 0, 0], [1 - rare, 0, rare, 0], [0, rare, 0, 1 - rare], [0, 0, 1, 0]]
    pairs = Situation(QUADRANT, -2 - sides, sides, -2, agents=4).case(True, True, PoissonGossip("path:4", calls))
    return [*states, _at_event(pairs, 10**4)]


def witness_states() -> list[tuple[Case, int, float]]:
    """With the count of updates, and tau."""
    cases = [_on_a_path(situation, False) for situation in SITUATIONS.values()]
    # No step exceeds 1, so it takes a steep cost to overshoot.
    steep = Problem(Quadratic(np.tile(64 * np.eye(2), (2, 1, 1)), np.zeros((2, 2))), LINES)
    along = _on_a_path(SITUATIONS["pulled along a wedge"], True)
    further = [(Case(steep, PoissonGossip("path:2"), np.ones((2, 2))), 0, 1.0), (along, 63, 1.0)]
    return [(case, 10**4, 8.0) for case in cases] + [(case, 0, 1.0) for case in cases] + further


def far_sleeper() -> list[Counted]:
    """f = 0 and X = {x <= 0} on a path of 3. One end is at 1 and the rest at -1, so every midpoint is feasible."""
    problem = Problem(Quadratic(np.zeros((3, 1, 1)), np.zeros((3, 1))), HalfSpace([1.0], 0.0))
    return [_at_event(Case(problem, PoissonGossip("path:3"), np.array([[1.0], [-1.0], [-1.0]])), 10**8)]


def run_on_lines(degrees: Any, start: Any) -> list[Counted]:
    """The second half of a run with f = 0, on a path of 4 that shares lines through the origin at these angles.

    Both sides of (6) are then quadratic forms, so each state is scaled to unit size, by a power of 2.
    """
    angles = np.radians(degrees)
    lines = Hyperplane(np.column_stack([-np.sin(angles), np.cos(angles)]), 0.0)
    problem = Problem(Quadratic(np.zeros((4, 2, 2)), np.zeros((4, 2))), lines)
    case = Case(problem, PoissonGossip("path:4"), np.tile(start, (4, 1)))
    simulation, states = case.simulation(GossipRandomProjection()), []
    simulation.advance(RUN // 2)
    while simulation.k < RUN:
        x, updates = simulation.state["x"][0], simulation.state["updates"][0, :, 0]
        states.append((replace(case, x=np.ldexp(x, -np.frexp(np.abs(x).max())[1]), k=simulation.k), updates))
        simulation.advance(1)
    return states


def three_lines_run() -> list[Counted]:
    return run_on_lines([0, 60, 120], [2.0, 1.0])


def two_quadratics() -> list[Case]:
    return [
        Case(
            Problem(Quadratic(np.ones((2, 1, 1)), [[1.0], [-1.0]]), HalfSpace([1.0], 4.0)),
            PoissonGossip("path:2"),
            np.zeros((2, 1)),
        )
    ]
