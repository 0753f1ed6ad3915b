"""The ridge and the Huber loss, against sums written out row by row."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import huber

import theorylab as tl
from properties.support import SOLVER_POINT, assert_close
from reference.costs import MeanLoss
from theorylab.problems.samples import SampleLoss

RNG = np.random.default_rng(0)
FEATURES, LABELS, X = RNG.standard_normal((6, 3)), RNG.choice([-1.0, 1.0], 6), RNG.standard_normal((2, 3))
every_loss = pytest.mark.parametrize("loss", ["hinge", "logistic", "least-squares", "absolute", "huber", "linear"])


def problem_of(loss, ridge=0.3, form=np.array, **options):
    return tl.data_problem(
        form(FEATURES), LABELS, 2, loss=loss, ridge=ridge, radius=np.inf, split="in-order", **options
    )


def costs_of(loss):
    return [MeanLoss(loss, FEATURES[rows], LABELS[rows]) for rows in (slice(3), slice(3, 6))]


@every_loss
def test_the_ridge_is_added_to_every_cost(loss):
    objective, pairs = problem_of(loss).objective, list(zip(costs_of(loss), X, strict=True))
    assert_close(objective.values(X), [cost.value(x) + 0.15 * x @ x for cost, x in pairs])
    assert_close(objective.subgradient(X), [cost.gradient(x) + 0.3 * x for cost, x in pairs])
    assert_close(objective.mean(X), [MeanLoss(loss, FEATURES, LABELS).value(x) + 0.15 * x @ x for x in X])
    assert_close(SampleLoss.joined([objective] * 2).values(np.vstack([X, X])), np.tile(objective.values(X), 2))
    plain = problem_of(loss, 0).objective
    assert objective.convexity == plain.convexity + 0.3
    assert objective.smoothness == plain.smoothness + 0.3
    assert objective.lipschitz(2.0) == plain.lipschitz(2.0) + 0.6


@every_loss
def test_prox_and_optimum_equal_cvxpys(loss):
    problem, y = problem_of(loss), cp.Variable(3)
    cost = costs_of(loss)[1].expression(y) + 0.15 * cp.sum_squares(y)
    cp.Problem(cp.Minimize(0.7 * cost + cp.sum_squares(y - X[1]) / 2)).solve(solver="CLARABEL")
    assert_close(problem.objective.prox(X, 0.7)[1], y.value, SOLVER_POINT)
    mean = MeanLoss(loss, FEATURES, LABELS).expression(y) + 0.15 * cp.sum_squares(y)
    assert_close(tl.solve(problem).value, cp.Problem(cp.Minimize(mean)).solve(solver="CLARABEL"), 1e-7)


def test_huber_is_scipys():
    assert_close(problem_of("huber", 0).objective.mean(3 * X), huber(1, 3 * X @ FEATURES.T - LABELS).mean(axis=1))


@pytest.mark.parametrize("form", [np.array, sp.csr_array])
@pytest.mark.parametrize("count", [1, 2])
def test_sampled_rows_give_the_mean_of_their_gradients(form, count):
    objective = problem_of("logistic", form=form).objective
    drawn = np.array(list(itertools.product(range(3), repeat=count)))
    rows = np.stack([drawn, drawn + 3], axis=1)
    x = np.tile(X, (len(rows), 1, 1))
    estimates = objective.sampled_subgradient(x, rows)
    for estimate, own in zip(estimates[:, 1], rows[:, 1], strict=True):
        assert_close(estimate, MeanLoss("logistic", FEATURES[own], LABELS[own]).gradient(X[1]) + 0.3 * X[1])
    assert_close(estimates.mean(axis=0), objective.subgradient(X))
    if count == 1:
        assert_close(objective.sampled_subgradient(x, rows[..., 0]), estimates)


@pytest.mark.parametrize("ridge", [-1, np.nan, np.inf, "0.1", None, [1, 2]])
def test_a_bad_ridge_is_refused(ridge):
    with pytest.raises(tl.InputError, match="the ridge must be"):
        problem_of("hinge", ridge)


@every_loss
def test_the_plain_model_equals_the_objective_and_lies_above_its_minorant(loss):
    quadratic, phi = tl.problem("half-spaces", 2).objective, tl.Regularizer(0.2, 0.5)
    objective = problem_of(loss).objective
    for part, value, dim in ((objective, objective.mean, 3), (quadratic, quadratic.mean, 5), (phi, phi.value, 3)):
        point, *others = np.random.default_rng(1).standard_normal((20, dim))
        model, moves = part.model(cp.Constant(point)), np.array(others) - point
        below = model.minorant(point)
        assert_close([model.expression.value, below.value], [value(point)] * 2)
        lower = below.value + moves @ below.slope + below.curvature * (moves**2).sum(axis=1) / 2
        assert np.all(lower <= value(point + moves) + 1e-12)
