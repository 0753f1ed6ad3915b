"""A user's own objective: its checks, its optimum and its proximity operator."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import expit, huber, logsumexp, softmax

import theorylab as tl

RNG = np.random.default_rng(0)
AGENTS, DIM = 3, 4
CENTERS = RNG.standard_normal((AGENTS, DIM))

# Of u = x - center: the value, a subgradient, the CVXPY form, the smoothness and the convexity.
COSTS = {
    "squares": (lambda u: (u**2).sum(-1) / 2, lambda u: u, lambda u: cp.sum_squares(u) / 2, 1, 1),
    "l1": (lambda u: np.abs(u).sum(-1), np.sign, cp.norm1, np.inf, 0),
    "norm": (
        lambda u: np.linalg.norm(u, axis=-1),
        lambda u: u / np.linalg.norm(u, axis=-1, keepdims=True),
        cp.norm,
        np.inf,
        0,
    ),
    "largest": (
        lambda u: np.abs(u).max(-1),
        lambda u: np.sign(u) * (np.arange(DIM) == np.abs(u).argmax(-1)[..., None]),
        cp.norm_inf,
        np.inf,
        0,
    ),
    "huber": (lambda u: huber(1, u).sum(-1), lambda u: np.clip(u, -1, 1), lambda u: cp.sum(cp.huber(u)) / 2, 1, 0),
    "log-sum-exp": (
        lambda u: logsumexp(u, -1) - u.mean(-1),
        lambda u: softmax(u, -1) - 1 / DIM,
        lambda u: cp.log_sum_exp(u) - cp.sum(u) / DIM,
        0.5,
        0,
    ),
    "naive logistic": (
        lambda u: (np.log(1 + np.exp(u)) + u**2 / 20).sum(-1),
        lambda u: expit(u) + u / 10,
        lambda u: cp.sum(cp.logistic(u) + u**2 / 20),
        0.35,
        0.1,
    ),
    "exponential": (
        lambda u: (np.exp(u) - u).sum(-1),
        lambda u: np.exp(u) - 1,
        lambda u: cp.sum(cp.exp(u) - u),
        np.inf,
        0,
    ),
    "quartic": (lambda u: (u**4).sum(-1), lambda u: 4 * u**3, lambda u: cp.sum(u**4), np.inf, 0),
    "elastic": (
        lambda u: (np.abs(u) + u**2).sum(-1),
        lambda u: np.sign(u) + 2 * u,
        lambda u: cp.norm1(u) + cp.sum_squares(u),
        np.inf,
        2,
    ),
}
KINKED = ("l1", "norm", "largest", "elastic")
every_cost = pytest.mark.parametrize("name", COSTS)


def custom(name, size=1.0, gain=1.0, shift=0.0, modelled=False):
    value, gradient, form, smoothness, convexity = COSTS[name]
    centers = CENTERS + shift
    return tl.CustomObjective(
        lambda x: gain * value(x / size - centers),
        lambda x: gain / size * gradient(x / size - centers),
        AGENTS,
        DIM,
        smoothness * gain / size**2,
        convexity * gain / size**2,
        (lambda x: sum(gain * form(x / size - c) for c in centers) / AGENTS) if modelled else None,
    )


def least(name, conditions=lambda x: []):
    x = cp.Variable(DIM)
    return cp.Problem(cp.Minimize(sum(COSTS[name][2](x - c) for c in CENTERS) / AGENTS), conditions(x)).solve(
        "CLARABEL"
    )


@every_cost
def test_a_right_objective_is_accepted_at_any_scale(name):
    for size, gain, shift in [(1, 1, 0), (1e-8, 1, 0), (1e8, 1, 0), (1, 1e-20, 0), (1e-3, 1e20, 0), (1, 1, 1e7)]:
        if name in ("exponential", "naive logistic") and size < 1:
            continue  # these overflow at every ordinary point
        assert custom(name, size, gain, shift).dim == DIM


@pytest.mark.parametrize(
    ("value", "gradient"),
    [
        (lambda x: 3 * (np.sqrt(1e12 + x**2) - 1e6).sum(-1), lambda x: 3 * x / np.sqrt(1e12 + x**2)),
        (lambda x: 1e14 + (x**2).sum(-1), lambda x: 2 * x),
        (lambda x: (x * np.log(x)).sum(-1), lambda x: np.log(x) + 1),
        (lambda x: (x.astype("f4") ** 2).sum(-1), lambda x: 2 * x.astype("f4")),
        (lambda x: np.zeros(x.shape[:-1]), np.zeros_like),
        (lambda x: x.sum(-1), np.ones_like),
        (lambda x: np.maximum(x - 500, 0).sum(-1), lambda x: (x > 500) * 1),
    ],
    ids=["cancelling", "offset", "entropy", "float32", "zero", "linear", "far kink"],
)
def test_awkward_but_right_functions_are_accepted(value, gradient):
    assert tl.CustomObjective(value, gradient, AGENTS, DIM).agents == AGENTS


def squares(x):
    return (x**2).sum(-1) / 2


def doubled_in_place(x):
    x *= 2
    return x


def stretched(last):
    weights = np.append(np.ones(29), last)
    return {"value": lambda x: squares(np.sqrt(weights + 0j) * x).real, "gradient": lambda x: weights * x, "dim": 30}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"value": lambda x: squares(x).sum()}, r"value must return an array .* shaped \(3,\)"),
        ({"value": lambda x: x**2}, r"value must return shape \(3,\) for points shaped \(3, 4\), not \(3, 4\)"),
        ({"value": lambda x: (x**2).sum(1) / 2}, r"value must return shape \(3, 3\)"),
        ({"value": lambda x: x @ x}, "value raised ValueError"),
        ({"value": lambda x: squares(x) * np.nan}, "value is not finite"),
        ({"value": lambda x: squares(x) / x.shape[0]}, "mixes up the points of a batch"),
        ({"value": 3}, "value must be a function"),
        ({"value": lambda x: np.ones(x.shape[:-1])}, "does not match the value"),
        ({"gradient": lambda x: x[..., ::-1, :]}, "depends on another agent's row"),
        ({"gradient": lambda x: x + RNG.random(x.shape)}, "different results at the same point"),
        ({"gradient": doubled_in_place}, "changes its argument"),
        ({"gradient": lambda x: 1.001 * x}, "does not match the value"),
        ({"gradient": lambda x: -x}, "does not match the value"),
        ({"gradient": np.zeros_like}, "does not match the value"),
        ({"gradient": lambda x: x * [[1], [1], [2]]}, "does not match the value.*agent 2"),
        ({"value": lambda x: np.abs(x).sum(-1) + 1e-8 * squares(x), "gradient": np.sign}, "does not match"),
        ({"value": lambda x: -squares(x), "gradient": lambda x: -x}, "not convex"),
        ({"value": lambda x: np.log1p(x**2).sum(-1), "gradient": lambda x: 2 * x / (1 + x**2)}, "not convex"),
        (stretched(-0.01), "not convex"),
        (stretched(1.01) | {"smoothness": 1}, "smoothness=1 is too small.* 1.01 "),
        (stretched(0.99) | {"convexity": 1}, "convexity=1 is too large.* 0.99 "),
        ({"value": lambda x: np.abs(x).sum(-1), "gradient": np.sign, "smoothness": 1e6}, "smoothness=1e.06 is too"),
        ({"smoothness": 1, "convexity": 2}, "must be at least the convexity"),
        ({"convexity": -1}, "convexity must be finite and not negative"),
        ({"agents": 0}, "number of agents"),
        ({"model": cp.sum_squares}, "neither the mean nor the sum"),
        ({"model": lambda x: x @ x / 2}, "does not recognise the model as convex"),
        ({"model": lambda x: x.nothing}, "model raised AttributeError"),
    ],
)
def test_what_is_wrong_is_named(changes, words):
    with pytest.raises(tl.InputError, match=words):
        tl.CustomObjective(**{"value": squares, "gradient": lambda x: x, "agents": AGENTS, "dim": DIM} | changes)


@pytest.mark.parametrize(
    "model",
    [
        lambda x: sum(cp.norm1(x - c) for c in CENTERS),
        lambda x: [cp.norm1(x - c) for c in CENTERS],
        lambda x: cp.sum(cp.abs(x[:, :] - CENTERS)),
    ],
    ids=["sum", "list", "stacked"],
)
def test_each_form_of_a_model_gives_the_medians(model):
    objective = tl.CustomObjective(
        lambda x: np.abs(x - CENTERS).sum(-1), lambda x: np.sign(x - CENTERS), AGENTS, DIM, model=model
    )
    assert tl.solve(tl.Problem(objective)).point == pytest.approx(np.median(CENTERS, axis=0), abs=1e-7)


@every_cost
@pytest.mark.parametrize(("size", "gain"), [(1, 1), (1e5, 1e-9)])
def test_the_optimum_from_a_model_and_from_a_bounded_set(name, size, gain):
    modelled = tl.solve(tl.Problem(custom(name, size, gain, modelled=True)))
    assert modelled.value / gain == pytest.approx(least(name), abs=1e-6)
    bounded = tl.solve(tl.Problem(custom(name, size, gain), tl.Ball(size * np.ones(DIM), size * 1.5)))
    assert bounded.value / gain == pytest.approx(least(name, lambda x: [cp.norm(x - 1) <= 1.5]), abs=1e-6)


@pytest.mark.parametrize("name", ["squares", "naive logistic", "elastic"])
def test_the_optimum_from_strong_convexity(name):
    assert tl.solve(tl.Problem(custom(name))).value == pytest.approx(least(name), abs=1e-7)


@pytest.mark.parametrize("name", ["l1", "huber"])
def test_other_ways_to_be_bounded(name):
    normals = np.vstack([np.eye(DIM), -np.ones(DIM)])
    for sets, conditions in (
        (tl.HalfSpace(normals, 0.1), lambda x: [normals @ x <= 0.1]),
        (tl.Simplex(DIM), lambda x: [x >= 0, cp.sum(x) == 1]),
    ):
        assert tl.solve(tl.Problem(custom(name), sets)).value == pytest.approx(least(name, conditions), abs=1e-7)


@pytest.mark.parametrize("sets", [None, tl.HalfSpace(np.eye(DIM), 1)])
def test_with_nothing_to_certify_from_it_says_so(sets):
    with pytest.raises(tl.InputError, match=r"model=, strong convexity .* or a bounded set"):
        tl.solve(tl.Problem(custom("huber"), sets))


@every_cost
@pytest.mark.parametrize("alpha", [0.3, 50])
def test_the_prox_is_right_or_says_why_not(name, alpha):
    x, y = 2 * np.random.default_rng(1).standard_normal((AGENTS, DIM)), cp.Variable(DIM)
    try:
        found = custom(name).prox(x, alpha)
    except tl.InputError as error:
        assert name in KINKED and "fails at a kink" in str(error)
        return
    cp.Problem(cp.Minimize(alpha * COSTS[name][2](y - CENTERS[0]) + cp.sum_squares(y - x[0]) / 2)).solve("CLARABEL")
    assert found[0] == pytest.approx(y.value, abs=1e-3)
    if name not in KINKED:
        assert np.abs(found - x + alpha * COSTS[name][1](found - CENTERS)).max() <= 1e-12


def test_lipschitz_constants():
    assert custom("l1").lipschitz(3.0) == 2
    assert custom("squares").lipschitz(3.0) == pytest.approx(3 + np.linalg.norm(CENTERS, axis=1).max())


def test_it_runs_like_the_built_in_objective():
    own, built_in = (
        tl.run("extra", tl.Problem(objective), "cycle:3", 200)
        for objective in (custom("squares"), tl.Quadratic([np.eye(DIM)] * AGENTS, CENTERS))
    )
    assert own.errors == pytest.approx(built_in.errors, abs=1e-13)
    assert own.error < 1e-14


@pytest.mark.parametrize("given", [squares, [squares, squares]])
def test_a_bare_function_is_pointed_here(given):
    with pytest.raises(tl.InputError, match=r"tl\.CustomObjective"):
        tl.Problem(given)


def test_a_model_that_differs_only_near_the_optimum_does_not_mislead():
    # The two agree left of 1,000. The function is least at 2,000, with the value 1.
    def value(x):
        return np.maximum(2001 - x, x - 1999).sum(-1)

    objective = tl.CustomObjective(
        value, lambda x: np.where(x < 2000, -1, 1), 1, 1, model=lambda x: cp.abs(x - 1e3) + 1001
    )
    with pytest.raises(tl.InputError, match="could be certified"):
        tl.solve(tl.Problem(objective))


def test_a_flat_cost_far_from_the_origin_is_not_certified_on_the_origins_scale():
    rows, center = np.random.default_rng(2).standard_normal((3, 5)), 3e8 * np.arange(5)
    objective = tl.CustomObjective(
        lambda x: np.abs((x - center) @ rows.T).sum(-1) + 1,
        lambda x: np.sign((x - center) @ rows.T) @ rows,
        1,
        5,
        model=lambda x: cp.norm1(rows @ (x - center)) + 1,
    )
    assert tl.solve(tl.Problem(objective)).value == pytest.approx(1, abs=1e-6)
