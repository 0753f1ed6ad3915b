"""Projections, on single sets and on intersections, against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from properties.claims import claim_tests
from properties.support import SOLVER_POINT, assert_close, cases, generators
from reference import sets
from reference.instance import Instance, minimize, within
from theorylab.optimum import projection
from theorylab.optimum.projection import OwnProjection, project_on_all
from theorylab.problems.svm import SvmComponent

DIM = 4


# Each maker gives a family of two sets, and the CVXPY constraints of its set j.
def balls(rng):
    centers, radii = rng.standard_normal((2, DIM)), rng.uniform(0.5, 3, 2)
    return tl.Ball(centers, radii), lambda x, j: [cp.norm(x - centers[j]) <= radii[j]]


def half_spaces(rng):
    a, b = rng.standard_normal((2, DIM)), rng.standard_normal(2)
    return tl.HalfSpace(a, b), lambda x, j: [a[j] @ x <= b[j]]


def hyperplanes(rng):
    a, b = rng.standard_normal((2, DIM)), rng.standard_normal(2)
    return tl.Hyperplane(a, b), lambda x, j: [a[j] @ x == b[j]]


def slabs(rng):
    a, (low, high) = rng.standard_normal((2, DIM)), np.sort(rng.standard_normal((2, 2)), axis=0)
    return tl.Slab(a, low, high), lambda x, j: [a[j] @ x >= low[j], a[j] @ x <= high[j]]


def affine_sets(rng):
    # The third equation is the sum of the other two, so the matrices lack full rank.
    a, b = (np.array([[1, 0], [0, 1], [1, 1]]) @ rng.standard_normal((2, 2, width)) for width in (DIM, 1))
    return tl.AffineSet(a, b[..., 0]), lambda x, j: [a[j, :2] @ x == b[j, :2, 0]]


def boxes(rng):
    low, high = np.sort(rng.standard_normal((2, 2, DIM)), axis=0)
    low[:, 0], high[:, -1], high[:, 1] = -np.inf, np.inf, low[:, 1]
    return tl.Box(low, high), lambda x, j: [x[1:] >= low[j, 1:], x[:-1] <= high[j, :-1]]


def simplex(rng):
    return tl.Simplex(DIM), lambda x, j: [x >= 0, cp.sum(x) == 1]


def margins(rng):
    a, b = rng.standard_normal((2, 2)) * (rng.random((2, 1)) < 0.7), rng.choice([-1.0, 1.0], 2)
    return SvmComponent(sp.csr_array(a), b), lambda x, j: [b[j] * a[j] @ x[:2] + x[2 + j] >= 1, x[2 + j] >= 0]


every_kind = pytest.mark.parametrize(
    "make", [balls, half_spaces, hyperplanes, slabs, affine_sets, boxes, simplex, margins]
)


def nearest(point, constraints):
    return minimize(len(point), lambda x: cp.sum_squares(x - point), constraints)[0]


@every_kind
@support.fewer
@given(rng=generators, size=st.sampled_from([1.0, 0.0, 3.0]))
def test_projection_equals_cvxpys(make, rng, size):
    family, constraints = make(rng)
    point, j = size * rng.standard_normal(DIM), int(rng.integers(family.count))
    assert_close(family.project(point, j), nearest(point, lambda x: constraints(x, j)), SOLVER_POINT)


@every_kind
@support.fewer
@given(rng=generators)
def test_projection_is_idempotent_and_firmly_nonexpansive(make, rng):
    family, _ = make(rng)
    x, index = 3 * rng.standard_normal((2, 20, DIM)), rng.integers(family.count, size=20)
    x.flags.writeable = False
    projected = family.project(x, index)
    assert_close(projected[1], [family.project(point, j) for point, j in zip(x[1], index, strict=True)])
    assert_close(family.project(projected, index), projected)
    moved = projected[0] - projected[1]
    assert np.all((moved**2).sum(axis=1) <= (moved * (x[0] - x[1])).sum(axis=1) + support.ROUNDING)


@every_kind
@support.fewer
@given(rng=generators)
def test_rows_hold_exactly_where_the_projection_rests(make, rng):
    family, _ = make(rng)
    constraints, j = tl.Constraints(family, 1), int(rng.integers(family.count))
    outside = 2 * rng.standard_normal((20, DIM))
    points = np.vstack([outside, family.project(outside, j)])
    excess = constraints.excess(constraints.levels(points))[:, constraints.rows.component == j].max(axis=1)
    distance = np.linalg.norm(points - family.project(points, j), axis=1)
    assert np.array_equal(excess > 1e-9, distance > 1e-9)
    assert_close(constraints.squared_distances(points)[:, j], distance**2)


@pytest.mark.parametrize(
    ("family", "point", "expected"),
    [
        (tl.Ball([1, 2], 1), [1, 2], [1, 2]),
        (tl.Ball([0, 0], 5), [6, 8], [3, 4]),
        (tl.Simplex(4), [0, 0, 0, 0], [0.25] * 4),
        (tl.Simplex(2), [1e17, 1e17], [0.5, 0.5]),
        (tl.Simplex(1), [-3], [1]),
        (SvmComponent([[1.0]], [1]), [1.5, -1], [1.5, 0]),
        (SvmComponent([[1.0]], [1]), [0, -3], [1, 0]),
        (SvmComponent([[1.0]], [-1]), [0, 0], [-0.5, 0.5]),
        (SvmComponent([[0.0]], [1]), [7, -2], [7, 1]),
        (SvmComponent([[0.0]], [1]), [7, 2], [7, 2]),
    ],
)
def test_projections_worked_by_hand(family, point, expected):
    assert_close(family.project(np.array(point, dtype=float)), expected)


@pytest.mark.parametrize(
    ("family", "reach"),
    [
        (tl.Ball([[3, 4], [0, 1]], [1, 7]), 6),
        (tl.Box([[-3, -9], [-5, -1]], [[1, 4], [2, 6]]), 5),
        (tl.Simplex(3), 1),
        (tl.HalfSpace([1, 0], 1), np.inf),
    ],
)
def test_reach_bounds_the_norm(family, reach):
    assert family.reach == reach


def test_violation_is_a_distance_for_flat_sets():
    constraints = tl.Constraints([tl.HalfSpace([3, 4], 5), tl.Hyperplane([0, 2], 0)], 1)
    assert_close(constraints.violation(np.array([[0.0, 0], [0, -3], [10, 0]])), [0, 3, 5])


MIXES = [("half-space",), ("ball",), ("half-space", "hyperplane"), support.COMPONENTS]


@pytest.mark.parametrize("kinds", MIXES, ids="+".join)
@support.fewer
@given(data=st.data())
def test_projections_on_intersections_equal_cvxpys(kinds, data):
    case = data.draw(cases(set_kinds=kinds, held=(0, 3), most_agents=3))
    instance, constraints, x = case.instance, support.to_constraints(case.instance), case.x
    x[0] *= case.k > 0
    assert_close(project_on_all(constraints, x)[0], nearest(x[0], within(instance.all_sets)), SOLVER_POINT)
    if constraints:
        own, i = OwnProjection(constraints)(np.stack([-x, x]))[1], case.k % instance.agents
        assert_close(own[i], nearest(x[i], within(instance.sets[i])), SOLVER_POINT)


@given(
    cases(set_kinds=("half-space",), held=(0, 3), most_agents=3)
    | cases(set_kinds=("half-space",), held=(2, 4), shared=True)
)
def test_projections_on_polyhedra_are_exact(case):
    instance, constraints = case.instance, support.to_constraints(case.instance)
    assert_close(project_on_all(constraints, case.x)[0], sets.nearest(instance.all_sets, case.x[0]), 1e-9)
    if constraints:
        expected = [sets.nearest(held, point) for held, point in zip(instance.sets, case.x, strict=True)]
        assert_close(OwnProjection(constraints)(case.x), expected, 1e-9)


def test_the_lens_of_two_balls_needs_no_solver(monkeypatch):
    monkeypatch.delattr(projection, "_nearest_by_cvxpy")
    lens = tl.Constraints([tl.Ball([[-3, 0, 0], [3, 0, 0]], 5), tl.Hyperplane([0, 0, 2], 0)], 1)
    assert_close(project_on_all(lens, np.array([[0.5, 9, 1], [0, -50, -7]])), [[0, 4, 0], [0, -4, 0]], 1e-9)


def test_the_solver_takes_over_where_newtons_method_gives_up(monkeypatch):
    monkeypatch.setattr(projection, "_NEWTON_STEPS", 0)
    lens = tl.Constraints(tl.Ball([[-3, 0], [3, 0]], 5), 1)
    assert_close(project_on_all(lens, np.array([[0.5, 9]])), [[0, 4]], SOLVER_POINT)


@pytest.mark.parametrize("size", [1e3, 1e6, 1e12, 1e100])
def test_far_points_project_on_a_wedge(size):
    wedge = tl.Constraints(tl.HalfSpace([[1, 1, 0], [-1, 2, 0]], 0), 1)
    assert_close(project_on_all(wedge, size * np.array([[0.1, 1, 1]])) / size, [[0, 0, 1]])


def test_agents_that_hold_nothing_stay_where_they_are():
    quadrant = [sets.HalfSpace(axis, 0.0) for axis in np.eye(2)]
    constraints = support.to_constraints(Instance(2, [], [[], quadrant, []]))
    assert_close(OwnProjection(constraints)(np.ones((3, 2))), [[1, 1], [0, 0], [1, 1]])
    whole_space = tl.Constraints(tl.Box(np.full((2, 2), -np.inf), np.inf), [[0, 1], []])
    assert_close(OwnProjection(whole_space)(np.ones((2, 2))), np.ones((2, 2)))


test_claim, test_claim_rejects = claim_tests("sets")
