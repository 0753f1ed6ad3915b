"""Classic false lemmas and true ones, model-labelled from the mathematics before any was checked.

Each false one names the axes on which it can break. Bounds are written as a user would, with their cancellation.
"""

import numpy as np
from numpy.linalg import eigvalsh, norm

import theorylab as tl

FIXED = {"static_network", "symmetric_weights", "unconstrained"}
SMOOTH = FIXED | {"smooth"}
STRONG = SMOOTH | {"strongly_convex"}
SCALES = ("smoothness", "start", "optimum-size", "gradients-at-optimum", "multiplier")
# On ordinary cases the optimum comes from a solver.
SOLVER = 1e-5
FALSE, TRUE = {}, {}


def claim_of(function, requires):
    def sides(_, case):
        return function(case, case.problem.objective, case.x)

    return tl.Claim(function.__name__, sides, tl.strategies.cases(requires))


def false(requires, *axes):
    return lambda function: FALSE.update({function.__name__: (claim_of(function, requires), axes)})


def true(requires):
    return lambda function: TRUE.update({function.__name__: claim_of(function, requires)})


def weights(case):
    return case.network.weights.toarray()


def squared(a):
    return (a**2).sum(axis=(-2, -1))


def centered(x):
    return x - x.mean(axis=-2, keepdims=True)


def other(case):
    return np.broadcast_to(case.point, case.x.shape)


def changes(case):
    """Of the point and of the gradient, between two points."""
    gradient = case.problem.objective.subgradient
    return case.x - other(case), gradient(case.x) - gradient(other(case))


def bregman(f, x, y):
    return f.values(x) - f.values(y) - (f.subgradient(y) * (x - y)).sum(axis=-1)


def mean_gradient(f, point):
    return f.subgradient(np.tile(point, (f.agents, 1))).mean(axis=0)


class Step(tl.Algorithm):
    def __init__(self, rule):
        self.rule = rule

    def init(self, x0, env):
        return {"x": x0}

    def step(self, state, env):
        return {"x": self.rule(state["x"], env)}


class Tracking(tl.Algorithm):
    def init(self, x0, env):
        g = env.subgradient(x0)
        return {"x": x0, "y": g, "g": g}

    def step(self, state, env):
        x = env.mix(state["x"] - 0.2 * env.margin**2 / env.smoothness * state["y"])
        g = env.subgradient(x)
        return {"x": x, "y": env.mix(state["y"] + g - state["g"]), "g": g}


def descent_lemma(name, step):
    """Decentralized gradient descent with the step `step(margin) / L` lowers its penalized objective."""

    def potential(state, case):
        x, f = state["x"], case.problem.objective
        penalty = (x * (x - weights(case) @ x)).sum(axis=(-2, -1)) / 2
        return step(case.network.margin) / f.smoothness * f.values(x).sum(axis=-1) + penalty

    method = Step(lambda x, env: env.mix(x) - step(env.margin) / env.smoothness * env.subgradient(x))
    return tl.Claim.lyapunov(name, method, potential, requires=SMOOTH)


@false(FIXED, "least-eigenvalue")
def weights_are_positive_semidefinite(case, f, x):
    return tl.Sides(-(x * (weights(case) @ x)).sum(), 0)


@false(FIXED, "least-eigenvalue")
def the_second_eigenvalue_sets_the_rate(case, f, x):
    if f.agents > 1:
        return tl.Sides(norm(centered(weights(case) @ x)), max(eigvalsh(weights(case))[-2], 0) * norm(centered(x)))


@false(FIXED, "gap", "least-eigenvalue", "agents", "graph")
def thirty_rounds_halve_the_disagreement(case, f, x):
    return tl.Sides(norm(centered(np.linalg.matrix_power(weights(case), 30) @ x)), norm(centered(x)) / 2)


@false(SMOOTH, "smoothness")
def descent_without_the_smoothness(case, f, x):
    g = f.subgradient(x)
    return tl.Sides(f.values(x - g).sum() - f.values(x).sum(), -squared(g) / 2)


@false(STRONG, "condition-number")
def a_gradient_step_contracts_by_a_thousandth(case, f, x):
    moved, turned = changes(case)
    return tl.Sides(norm(moved - turned / f.smoothness), 0.999 * norm(moved))


@false(SMOOTH, "cost-shape")
def the_trapezoid_rule_is_exact(case, f, x):
    y = other(case)
    return tl.Sides.equal(f.values(y) - f.values(x), ((f.subgradient(x) + f.subgradient(y)) * (y - x)).sum(axis=-1) / 2)


@false(STRONG, "cost-shape")
def polyaks_heavy_ball_has_its_quadratic_rate(case, f, x):
    root, best = np.sqrt(f.smoothness / f.convexity), case.optimum.point
    rate, now, before = (root - 1) / (root + 1), x[0], x[0]
    for _ in range(40):
        now, before = now - (1 + rate) ** 2 / f.smoothness * mean_gradient(f, now) + rate**2 * (now - before), now
    return tl.Sides(norm(now - best), 81 * rate**40 * norm(x[0] - best), SOLVER)


@false(STRONG, "smoothness", "condition-number")
def strong_monotonicity_without_the_modulus(case, f, x):
    moved, turned = changes(case)
    return tl.Sides(squared(moved) / 4, (moved * turned).sum())


@false(FIXED, "agents")
def a_sum_of_norms_without_the_root_of_n(case, f, x):
    return tl.Sides(norm(centered(x), axis=-1).sum(), 2 * norm(centered(x)))


@false({"shared_set"}, "angle")
def sets_meet_at_a_fair_angle(case, f, x):
    to_each = case.problem.constraints.squared_distances(x)
    return tl.Sides(squared(x - case.nearest(x)), 3000 * to_each.sum())


@false(SMOOTH, *SCALES)
def gradients_are_bounded(case, f, x):
    return tl.Sides(norm(f.subgradient(x), axis=-1), 100)


@false(STRONG, "gap", "least-eigenvalue")
def the_gap_and_the_conditioning_are_never_both_small(case, f, x):
    return tl.Sides(f.smoothness / f.convexity / case.network.gap, 5e6)


FALSE["descent_with_the_step_one_over_l"] = descent_lemma("one-over-l", lambda margin: 1), ("least-eigenvalue",)


@true(SMOOTH)
def descent_with_the_smoothness(case, f, x):
    g = f.subgradient(x)
    return tl.Sides(f.values(x - g / f.smoothness).sum() - f.values(x).sum(), -squared(g) / (2 * f.smoothness))


@true(SMOOTH)
def descent_with_a_short_step(case, f, x):
    g, step = f.subgradient(x), case.alpha / (1 + f.smoothness)
    return tl.Sides(f.values(x - step * g) - f.values(x), {"gain": -step / 2 * (g**2).sum(axis=-1)})


@true(SMOOTH)
def cocoercivity(case, f, x):
    moved, turned = changes(case)
    return tl.Sides(squared(turned) / f.smoothness - (moved * turned).sum(), 0)


@true(())
def convexity(case, f, x):
    return tl.Sides(-bregman(f, x, other(case)), 0)


@true(STRONG)
def gradient_descent_has_its_exact_rate(case, f, x):
    excess = f.mean(np.array([x[0], x[0] - mean_gradient(f, x[0]) / f.smoothness])) - case.optimum.value
    return tl.Sides(excess[1], (1 - f.convexity / f.smoothness) ** 2 * excess[0], SOLVER)


@true({"static_network"})
def mixing_contracts_by_the_gap(case, f, x):
    return tl.Sides(squared(weights(case) @ x - x.mean(axis=0)), (1 - case.network.gap) ** 2 * squared(centered(x)))


@true(())
def the_variance_decomposition(case, f, x):
    return tl.Sides.equal(squared(x) - f.agents * (x.mean(axis=0) ** 2).sum(), squared(centered(x)))


@true(())
def a_projection_makes_an_obtuse_angle(case, f, x):
    nearest = case.nearest(x)
    return tl.Sides(((x - nearest) * (case.feasible - nearest)).sum(axis=-1), 0, 1e-8)


@true({"smooth", "unconstrained"})
def the_tracker_keeps_the_mean_gradient(case, f, x):
    after = case.outcomes(Tracking(), case.state(Tracking())).state
    return tl.Sides.equal(after["y"].mean(axis=-2), after["g"].mean(axis=-2))


TRUE["descent_with_the_margin"] = descent_lemma("margin", lambda margin: margin)
TRUE["random_projection_nears_every_feasible_point"] = tl.Claim.lyapunov(
    "fejer",
    Step(lambda x, env: env.project_random(env.mix(x))),
    lambda state, case: squared(state["x"] - case.feasible),
)

# The lemmas above were used while the search was written. Those below were first checked once it was finished.
DEVELOPMENT = FALSE.keys() | TRUE.keys()


@false(FIXED, "least-eigenvalue")
def the_laplacian_is_at_most_one_point_nine(case, f, x):
    return tl.Sides(norm(x - weights(case) @ x), 1.9 * norm(centered(x)))


@false(STRONG, "least-eigenvalue")
def descent_with_a_tenth_of_the_step_is_nonexpansive(case, f, x):
    moved, turned = changes(case)
    return tl.Sides(norm(weights(case) @ moved - 0.1 * turned / f.smoothness), norm(moved))


@false(SMOOTH, "smoothness")
def cocoercivity_with_the_root_of_l(case, f, x):
    moved, turned = changes(case)
    return tl.Sides(squared(turned), np.sqrt(f.smoothness) * (moved * turned).sum())


@false(STRONG, "condition-number")
def the_step_one_over_two_mu_is_nonexpansive(case, f, x):
    moved, turned = changes(case)
    return tl.Sides(squared(moved - turned / (2 * f.convexity)) - squared(moved), 0)


@false(STRONG, "condition-number")
def gradients_turn_by_at_most_eighty_degrees(case, f, x):
    moved, turned = changes(case)
    return tl.Sides(0.17 * norm(moved) * norm(turned), (moved * turned).sum())


@false(STRONG, "cost-shape")
def bregman_distances_are_nearly_symmetric(case, f, x):
    return tl.Sides(bregman(f, x, other(case)), 3 * bregman(f, other(case), x))


@false(SMOOTH, "cost-shape")
def the_gradient_at_the_mean_is_the_mean_gradient(case, f, x):
    return tl.Sides.equal(f.subgradient((x + other(case)) / 2), (f.subgradient(x) + f.subgradient(other(case))) / 2)


@false(FIXED, "agents")
def no_agent_is_three_deviations_out(case, f, x):
    return tl.Sides(norm(centered(x), axis=-1).max(), 3 * np.sqrt(squared(centered(x)) / f.agents))


@false(FIXED, "dimension")
def the_one_norm_without_the_root_of_d(case, f, x):
    return tl.Sides(np.abs(x).sum(axis=-1), 2 * norm(x, axis=-1))


@false(STRONG, "gradients-at-optimum", "smoothness")
def agents_nearly_share_their_minimizer(case, f, x):
    return tl.Sides(norm(f.subgradient(np.broadcast_to(case.optimum.point, x.shape)), axis=-1), 50 * f.smoothness)


@false({"symmetric_weights", "unconstrained"}, "switching")
def every_step_contracts_by_the_gap(case, f, x):
    after = case.outcomes(Step(lambda x, env: env.mix(x)), {"x": x})
    return tl.Sides(after.expect(squared(centered(after.state["x"]))), (1 - case.network.gap) * squared(centered(x)))


@false({"shared_set"}, "sets")
def outside_a_set_its_projection_is_a_linear_projector(case, f, x):
    point, nudge = x[0] + np.sqrt(np.arange(2, f.dim + 2)) / 99, 1e-5 * np.cos(np.arange(f.dim))
    first, second = case.problem.constraints.project_component(np.array([point, point + nudge]), np.zeros(2, int))
    if norm(first - point) > 0.1:
        return tl.Sides((second - first) @ (nudge - second + first) / 1e-10, 0.2)


@false(STRONG, *SCALES, "condition-number")
def a_square_is_at_most_forty_times_its_root(case, f, x):
    turned = changes(case)[1]
    return tl.Sides(norm(turned, axis=-1) ** 2, 40 * norm(turned, axis=-1))


@true(STRONG)
def the_interpolation_inequality(case, f, x):
    (moved, turned), ratio = changes(case), f.convexity / f.smoothness
    gain = squared(turned) / f.smoothness + f.convexity * squared(moved) - 2 * ratio * (moved * turned).sum()
    return tl.Sides(gain / 2, (1 - ratio) * bregman(f, x, other(case)).sum())


@true(STRONG)
def polyak_and_lojasiewicz(case, f, x):
    return tl.Sides(f.mean(x[0]) - case.optimum.value, norm(mean_gradient(f, x[0])) ** 2 / (2 * f.convexity), SOLVER)


@true(STRONG)
def a_small_gradient_means_a_near_optimum(case, f, x):
    return tl.Sides(norm(x[0] - case.optimum.point), norm(mean_gradient(f, x[0])) / f.convexity, SOLVER)


@true(STRONG)
def the_best_step_contracts(case, f, x):
    (moved, turned), total = changes(case), f.smoothness + f.convexity
    return tl.Sides(norm(moved - 2 / total * turned), (f.smoothness - f.convexity) / total * norm(moved))


@true(())
def no_feasible_point_beats_the_optimum(case, f, x):
    return tl.Sides(case.optimum.value - f.mean(case.nearest(x)), 0, SOLVER)


@true(())
def the_proximal_three_point_inequality(case, f, x):
    p, y = f.prox(x, case.alpha), other(case)
    return tl.Sides(
        2 * case.alpha * (f.values(p) - f.values(y)).sum(), squared(x - y) - squared(p - y) - squared(p - x)
    )


@true(())
def the_projected_subgradient_step(case, f, x):
    g, z = f.subgradient(x), np.broadcast_to(case.feasible, x.shape)
    increment = squared(case.nearest(x - case.alpha * g) - z) - squared(x - z)
    excess = (f.values(x) - f.values(z)).sum()
    return tl.Sides(increment, {"progress": -2 * case.alpha * excess, "drift": case.alpha**2 * squared(g)}, 1e-8)


@true({"smooth"})
def the_mean_gradient_errs_by_the_disagreement(case, f, x):
    error = f.subgradient(x).mean(axis=0) - mean_gradient(f, x.mean(axis=0))
    return tl.Sides(norm(error), f.smoothness * norm(centered(x)) / np.sqrt(f.agents))


@true(FIXED)
def the_laplacian_is_at_least_the_gap(case, f, x):
    return tl.Sides(case.network.gap * squared(centered(x)), (x * (x - weights(case) @ x)).sum())


TRUE["local_gradient_steps_lower_the_excess"] = tl.Claim.lyapunov(
    "excess",
    Step(lambda x, env: x - env.subgradient(x) / env.smoothness),
    lambda state, case: (
        case.problem.objective.values(state["x"]).sum(axis=-1) - case.problem.agents * case.optimum.value
    ),
    lambda state, case: (
        -squared(case.problem.objective.subgradient(state["x"])) / (2 * case.problem.objective.smoothness)
    ),
    requires=STRONG,
)
