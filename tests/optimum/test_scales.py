"""An optimum does not depend on a problem's origin or units."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import brentq

import theorylab as tl
from tests.optimum.moved import COSTS, SETS, moved_problem

EYE = np.eye(2)


def distance_to(center):
    return tl.Quadratic([EYE], [center])


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore::RuntimeWarning:cvxpy")
@pytest.mark.parametrize("sets", SETS)
@pytest.mark.parametrize("cost", COSTS)
def test_shifting_and_scaling_a_problem_shifts_and_scales_its_optimum(cost, sets):
    problem, value, move = moved_problem(0, cost, sets)
    if value == -np.inf:
        with pytest.raises(tl.InputError, match="is unbounded"):
            tl.solve(problem)
    else:  # to the accuracy of the plain solve
        assert tl.solve(problem).value == pytest.approx(value, rel=1e-6, abs=1e-6 * move.gain)


@pytest.mark.parametrize("size", [1e-30, 1e-9, 1, 1e9, 1e30])
@pytest.mark.parametrize("shift", [0, 1e8])
def test_the_point_moves_with_the_problem(size, shift):
    center = size * np.array([shift, 0])
    for sets, nearest in (
        (tl.HalfSpace(EYE, center + size * np.array([-1, 1])), [-1, 0]),
        (tl.Ball(center + size * np.array([6, 8]), 5 * size), [3, 4]),
    ):
        optimum = tl.solve(tl.Problem(distance_to(center), sets))
        assert (optimum.point - center) / size == pytest.approx(nearest, abs=1e-15 * (10 + shift))
        assert optimum.value / size**2 == pytest.approx(np.dot(nearest, nearest) / 2, rel=1e-15 * (10 + shift))


def test_a_far_ball():
    optimum = tl.solve(tl.Problem(distance_to([0, 0]), tl.Ball([1e6, 0], 1)))
    assert optimum.value == pytest.approx((1e6 - 1) ** 2 / 2, rel=1e-15)


def test_a_quadratic_is_measured_exactly_far_from_the_origin():
    assert tl.Quadratic([EYE, EYE], [[1e8, 0], [1e8 + 2, 0]]).mean(np.array([1e8 + 1, 1])) == 1


def test_an_optimum_that_no_double_is_near_is_refused():
    with pytest.raises(tl.InputError, match="too far from the origin"):
        tl.solve(tl.Problem(distance_to([2.0**44, 0]), tl.Ball([2.0**44 + 3, 4], 4 / 3)))


def test_prices_as_targets():
    rng = np.random.default_rng(0)
    features = np.column_stack([rng.uniform(40, 200, 30), rng.integers(1, 7, 30)])
    prices = features @ [3000, 9000] + rng.normal(0, 2e4, 30)

    def fit(ridge):
        return np.linalg.solve(features.T @ features + ridge * EYE, features.T @ prices)

    on_sphere = fit(brentq(lambda ridge: np.linalg.norm(fit(ridge)) - 5, 0, 1e12))
    for radius, x in ((5, on_sphere), (np.inf, fit(0))):
        optimum = tl.solve(tl.data_problem(features, prices, loss="least-squares", radius=radius))
        assert optimum.value == pytest.approx(np.mean((features @ x - prices) ** 2) / 2, rel=1e-12)


@pytest.mark.parametrize("loss", ["hinge", "logistic", "least-squares", "absolute", "huber"])
@pytest.mark.parametrize("change", ["large column", "tiny column", "time stamps"])
def test_a_change_of_the_features_basis_leaves_the_value(loss, change):
    rng = np.random.default_rng(1)
    features = np.column_stack([np.ones(40), rng.integers(-99, 99, (40, 2))])
    labels = np.sign(features[:, 1] + rng.normal(0, 60, 40))
    basis = {"large column": [1, 1e12, 1], "tiny column": [1, 1e-12, 1], "time stamps": [1, 1, 1]}[change]
    changed = features * basis + [0, 1.7e9 * (change == "time stamps"), 0]
    plain, hard = (tl.solve(tl.data_problem(each, labels, loss=loss, radius=None)) for each in (features, changed))
    assert hard.value == pytest.approx(plain.value, rel=1e-6)


@pytest.mark.parametrize("loss", ["least-squares", "absolute", "huber"])
def test_an_exact_fit_of_huge_targets_is_zero_to_rounding(loss):
    features = np.random.default_rng(0).standard_normal((20, 3))
    optimum = tl.solve(tl.data_problem(features, features @ [1e14, 3e13, -7e13], loss=loss, radius=None))
    assert optimum.point == pytest.approx([1e14, 3e13, -7e13], rel=1e-14)


def test_one_huge_entry_hides_nothing():
    # The first row is content with any x above 1e-15. The others' mean is least at x = 1.
    problem = tl.data_problem([[1e15], [1], [1], [1]], [1, 1, 1, -1], radius=None)
    assert tl.solve(problem).value == pytest.approx(0.5)


def test_a_tiny_value_is_found_to_many_digits():
    optimum = tl.solve(tl.data_problem([[4.0, 0], [0, 4.0]], [1, 1], loss="logistic", radius=8))
    assert optimum.value == pytest.approx(np.log1p(np.exp(-32 / np.sqrt(2))), rel=1e-9, abs=0)


@pytest.mark.parametrize(("size", "shift"), [(1, 0), (1e-12, 0), (1, 1e8), (1e12, 0)])
def test_sets_that_just_miss_each_other_are_infeasible(size, shift):
    for sets in (
        tl.Ball(size * np.array([[shift, 0], [shift + 2.001, 0]]), size),
        tl.HalfSpace([[1, 1], [-1, -1]], size * np.array([shift, -shift - 0.001])),
        [tl.Box([0, 0], size * (shift + 1)), tl.Box(size * np.array([shift + 1.001, 0]), np.inf)],
    ):
        with pytest.raises(tl.InputError, match="is infeasible"):
            tl.solve(tl.Problem(distance_to([0, 0]), sets))


@pytest.mark.parametrize("size", [1e-9, 1, 1e9])
@pytest.mark.parametrize("shift", [0, 1e8])
def test_a_penalized_optimum_moves_too(size, shift):
    # t^2 / 2 + 3 (1 - t)^2 is least at t = 6/7.
    problem = tl.Problem(distance_to([size * shift, 0]), tl.HalfSpace([1, 0], size * (shift - 1)))
    assert tl.solve_penalized(problem, 3, tl.Penalty()).value / size**2 == pytest.approx(3 / 7, rel=1e-7)


def test_a_regularizer_at_a_large_scale():
    problem = tl.Problem(distance_to([3e9, 5e8]), regularizer=tl.Regularizer(l1=1e9, l2=1))
    assert tl.solve(problem).point == pytest.approx([1e9, 0], abs=1e-5)


@pytest.mark.parametrize("size", [1, 1e2, 1e4, 1e8])
def test_projection_on_an_exponential_set(size):
    above = tl.Inequality(
        2,
        lambda x: np.exp(x[..., 0]) - x[..., 1],
        lambda x: np.stack([np.exp(x[..., 0]), -np.ones(x.shape[:-1])], axis=-1),
        lambda x: cp.exp(x[0]) - x[1],
    )
    for a, b in size * np.array([[1, 1], [1, -1], [-1, -1], [1, 0]]):
        t = brentq(lambda t, a=a, b=b: t - a + np.exp(t) * (np.exp(t) - b), -3 * size, 30, xtol=1e-15, maxiter=999)
        assert above.project(np.array([a, b])) == pytest.approx([t, np.exp(t)], abs=1e-13 * size)
        value = tl.solve(tl.Problem(distance_to([a, b]), above)).value
        assert value == pytest.approx(((t - a) ** 2 + (np.exp(t) - b) ** 2) / 2, rel=1e-9)


def test_an_inequality_with_kinks():
    diamond = tl.Inequality(2, lambda x: np.abs(x).sum(axis=-1) - 1, np.sign, lambda x: cp.norm1(x) - 1)
    assert diamond.project(np.array([[3, 0.5], [2, 2]])) == pytest.approx(np.array([[1, 0], [0.5, 0.5]]), abs=1e-7)
    assert tl.solve(tl.Problem(distance_to([3, 0.5]), diamond)).value == pytest.approx(2.125)


@pytest.mark.parametrize("radius", [0.5, None])
def test_empty_columns_cost_nothing(radius):
    features = sp.csr_array(([1.0, 1.0], [3, 9_999_998], [0, 1, 2]), shape=(2, 9_999_999))
    problem = tl.data_problem(features, [1, -1], 2, radius=radius, ridge=1)
    tl.solve(tl.problem("hinge", 2))  # imports
    tracemalloc.start()
    optimum, peak = tl.solve(problem), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    t = 0.5 / np.sqrt(2) if radius else 0.5
    assert [optimum.value, *optimum.point[[3, -1]]] == pytest.approx([1 - t + t**2, t, -t])
    assert peak < 1.1 * optimum.point.nbytes
