"""Cases for the claims about penalized diffusion."""

from typing import Any

import numpy as np
from hypothesis import strategies as st

from theorylab.instances import strategies
from theorylab.instances.case import Case
from theorylab.instances.hard_cases import CaseFamily
from theorylab.instances.long_runs import FaceCase
from theorylab.networks.build import network
from theorylab.problems.noise import GradientNoise, Noise, StreamingLms
from theorylab.problems.objectives import Quadratic
from theorylab.problems.penalties import PENALTIES, Penalty
from theorylab.problems.polyhedra import HalfSpace
from theorylab.problems.problem import Problem
from theorylab.theory.claim import Paper

TS = Paper(
    "ts",
    "Towfic and Sayed",
    "Penalized diffusion",
    numbered=(
        *(f"Assumption {number}" for number in range(1, 6)),
        *(f"{kind} {number}" for kind in ("Fact", "Theorem", "Remark") for number in (1, 2)),
    ),
    unclaimed={
        "Assumption 1": "It asks only for a feasible problem, and `solve` refuses any other.",
        "Remark 1 and Remark 2": "They extend the results to networks with one strongly convex cost. They give no step "
        "condition or constant to check, and leave the proof to another paper.",
    },
)
_ASSUMED = frozenset({"smooth", "strongly_convex", "static_network"})
# Assumption 3 asks for one bound on the penalties' curvature, which a ball's penalty lacks.
_HARD = CaseFamily(_ASSUMED, max_dim=2).polyhedral()
ordinary_cases = strategies.ordinary_cases(_ASSUMED, 3, 2)
convex_cases = strategies.or_hard(ordinary_cases, _HARD)
quadratic_cases = strategies.or_hard(ordinary_cases, _HARD.where(shape=("quadratic",)))
penalties = st.builds(Penalty, st.sampled_from(PENALTIES), st.just(0.25))
noises = st.builds(GradientNoise, st.sampled_from([1.0, 0.0625]), st.sampled_from([0.0, 0.5])) | st.just(
    StreamingLms(0.5)
)
FACE = "4 agents in 4 dimensions, with the optimum inside a face"


def on_a_line(centers: list[float], cap: float | None = None, x: Any = 0.0, noise: Noise | None = None) -> Case:
    """Agent i has the cost (w - centers[i])^2 / 2, all ask that w <= cap, and all weights are equal."""
    agents = len(centers)
    objective = Quadratic(np.ones((agents, 1, 1)), np.array(centers)[:, None])
    problem = Problem(objective, None if cap is None else HalfSpace([1.0], cap), noise=noise)
    return Case(problem, network(f"complete:{agents}"), np.zeros((agents, 1)) + np.reshape(x, (-1, 1)))


face_cases = st.builds(FaceCase, st.integers(0, 999))
