"""Hands each plain loop the arrays of a case, and the draws that the library makes in its first trial."""

from functools import partial
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

import theorylab as tl
from benchmarks import plain as loops
from benchmarks.racing import Case, Contender, plain
from theorylab.chance import HashedChance, Stream, trial_keys


def chances(steps: int) -> list[HashedChance]:
    keys = trial_keys(0, [0])
    return [HashedChance(keys, k) for k in range(steps)]


def drawn_components(case: Case, chance: HashedChance) -> np.ndarray:
    constraints = case.problem.constraints
    return constraints.members[chance.choose(Stream.COMPONENTS, constraints.choices)[0]]


def hinge_arrays(case: Case) -> tuple[np.ndarray, float]:
    """The features times their labels, and the ball's radius."""
    objective = case.problem.objective
    return objective.features * objective.targets[:, None], float(case.problem.only_set.radii[0])


def theorem_scale(case: Case) -> float:
    """Dual averaging's default step at t = 1."""
    return case.problem.radius * case.network.gap**0.5 / (4 * case.problem.lipschitz)


def quadratic_arrays(case: Case) -> tuple[np.ndarray, np.ndarray]:
    return case.problem.objective.hessians, case.problem.objective.centers


def half_space_arrays(case: Case) -> tuple[np.ndarray, np.ndarray]:
    sets = case.problem.constraints.families[0]
    return sets.normals, sets.upper


def dual_averaging(case: Case) -> Contender:
    arguments = case.network.weights, *hinge_arrays(case), theorem_scale(case), case.steps
    return plain(partial(loops.dual_averaging, *arguments), case.work)


def tracking(case: Case, share: float) -> Contender:
    objective = case.problem.objective
    if isinstance(objective, tl.Quadratic):
        gradient = partial(loops.quadratic_gradient, *quadratic_arrays(case))
    else:
        signed = sp.csr_array(objective.features * objective.targets[:, None])
        blocks = sp.block_diag([signed[a:b] for a, b in pairwise(objective.offsets)], format="csr")
        gradient = partial(loops.logistic_gradient, blocks, blocks.T, -objective.weights)
    start, alpha = np.zeros((objective.agents, objective.dim)), share / objective.smoothness
    return plain(partial(loops.tracking, case.network.weights, gradient, start, alpha, case.steps), case.work)


def l1_over_balls(case: Case, proximal: bool) -> Contender:
    objective, balls = case.problem.objective, case.problem.constraints.families[0]
    draws = np.array([drawn_components(case, chance) for chance in chances(case.steps)])
    arrays = case.problem.start, objective.weights, objective.centers, balls.centers, balls.radii
    return plain(partial(loops.l1_over_balls, case.network.weights, *arrays, draws, proximal), case.work)


def quadratics_over_half_spaces(case: Case, batch: int) -> Contender:
    draws = np.array([[drawn_components(case, chance) for _ in range(batch)] for chance in chances(case.steps)])
    arrays = *quadratic_arrays(case), *half_space_arrays(case)
    return plain(partial(loops.quadratics_over_half_spaces, case.network.weights, *arrays, draws), case.work)


def gossip(case: Case) -> Contender:
    """Its work is counted in events."""
    network, events = case.network, []
    for chance in chances(case.steps):
        edge = chance.choose(Stream.LINKS, network.choices).item()
        pair = [int(network.first[edge]), int(network.second[edge])]
        events.append([*pair, *drawn_components(case, chance)[pair].tolist()])
    return plain(partial(loops.gossip, *quadratic_arrays(case), *half_space_arrays(case), events), case.steps)


def diffusion(case: Case) -> Contender:
    problem, method = case.problem, tl.algorithm("diffusion-atc")
    shape = problem.agents, problem.dim + 1
    draws = np.concatenate([chance.unit_noise(shape, gaussian=False) for chance in chances(case.steps)])
    stream = problem.objective.roots, problem.objective.centers, np.sqrt(2 * np.array(problem.noise.variances))
    arguments = case.network.weights, *stream, *half_space_arrays(case), method.mu, method.eta, draws
    return plain(partial(loops.diffusion, *arguments), case.work)


def gradient_descent(case: Case, alpha: float) -> Contender:
    arguments = case.network.weights, *quadratic_arrays(case), alpha, case.steps
    return plain(partial(loops.gradient_descent, *arguments), case.work)
