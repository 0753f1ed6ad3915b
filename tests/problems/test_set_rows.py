"""The scalar conditions that describe each kind of set, and the sets that are refused."""

import cvxpy as cp
import numpy as np
import pytest

import theorylab as tl
from properties.support import SOLVER_POINT, assert_close
from theorylab.problems import polyhedra
from theorylab.problems.svm import SvmComponent

POINT = np.array([3.0, 4, -1, 2])
AXES = np.eye(4)


def unit_ball():
    return tl.Inequality(4, lambda x: (x**2).sum(axis=-1) - 1, lambda x: 2 * x, lambda x: cp.sum_squares(x) - 1)


# For each row: its level and gradient at POINT, its set, whether it is an equation, its scale and its curvature.
ROWS = {
    "balls": (
        tl.Ball([[0, 0, -1, 2], [3, 0, -1, 2]], [3, 5]),
        [(16 / 6, [1, 4 / 3, 0, 0], 0, False, 1, 1 / 3), (-0.9, [0, 0.8, 0, 0], 1, False, 1, 0.2)],
    ),
    "inequality": (unit_ball(), [(29, 2 * POINT, 0, False, 1, 0)]),
    "slabs": (
        tl.Slab([[3, 4, 0, 0], [0, 0, 2, 0]], [-7, 5], [9, 5]),
        [(16, [3, 4, 0, 0], 0, False, 5, 0), (-7, [0, 0, 2, 0], 1, True, 2, 0), (-32, [-3, -4, 0, 0], 0, False, 5, 0)],
    ),
    "affine": (
        tl.AffineSet(AXES.reshape(2, 2, 4), [[1, 1], [5, 0]]),
        [(level, AXES[r], r // 2, True, 1, 0) for r, level in enumerate([2, 3, -6, 2])],
    ),
    "simplex": (
        tl.Simplex(4),
        [(7, np.ones(4), 0, True, 2, 0), *((-POINT[r], -AXES[r], 0, False, 1, 0) for r in range(4))],
    ),
    "margins": (
        SvmComponent([[3.0], [0.0], [-2.0]], [1, 1, -1]),
        [
            (-12, [-3, -1, 0, 0], 0, False, 10**0.5, 0),
            (2, [0, 0, -1, 0], 1, False, 1, 0),
            (-7, [-2, 0, 0, -1], 2, False, 5**0.5, 0),
            *((-POINT[j + 1], -AXES[j + 1], j, False, 1, 0) for j in range(3)),
        ],
    ),
}


@pytest.mark.parametrize("name", ROWS)
def test_rows_worked_by_hand(name):
    family, expected = ROWS[name]
    levels, normals, *described = map(np.array, zip(*expected, strict=True))
    rows, copies = np.arange(len(levels)), np.tile(POINT, (len(levels), 1))
    for field, values in zip(("component", "equality", "scale", "curvature"), described, strict=True):
        assert_close(getattr(family.rows, field).astype(float), values.astype(float))
    assert_close(family.levels(POINT), levels)
    assert_close(family.levels(np.tile(POINT, (2, 3, 1))), np.tile(levels, (2, 3, 1)))
    assert_close(family.level_at(copies, rows), levels)
    assert_close(family.normal_at(copies, rows), normals)
    assert_close(family.pull(POINT, rows, rows + 2.0), (rows + 2) @ normals)
    assert_close(family.expression(cp.Constant(POINT), rows).value, levels)


def test_a_balls_boundary_form_is_the_signed_distance():
    assert_close(ROWS["balls"][0].boundary(cp.Constant(POINT), np.arange(2)).value, [2, -1])


@pytest.mark.parametrize(
    ("family", "expected"),
    [
        (tl.Ball([[3, 0], [0, 0]], 1), [3, 1]),
        (tl.HalfSpace(np.eye(2), 1), [1, 4]),
        (tl.AffineSet([[[1, 0]], [[0, 1]]], 1), [1, 4]),
        (tl.Box([[0, 0], [5, 5]], [[1, 2], [6, 6]]), [1, 2]),
        (SvmComponent([[1.0], [1.0]], [-1, 1]), [1.5, 2.5, 4]),
    ],
)
def test_the_first_set_is_the_default(family, expected):
    assert_close(family.project(np.array([3.0, 4] if family.dim == 2 else [3.0, 1, 4])), expected)


def test_an_inequality_moves_only_the_points_outside():
    x = np.array([0.9 * AXES[0], 1.1 * AXES[1], AXES[2]])
    projected = unit_ball().project(x)
    assert np.array_equal(projected[::2], x[::2])
    assert_close(projected[1], AXES[1], SOLVER_POINT)


def test_an_example_without_features_whose_margin_is_met():
    with np.errstate(all="raise"):
        assert_close(SvmComponent([[0.0]], [1]).project(np.array([7.0, 1])), [7, 1])


def test_rounding_in_large_equations_is_no_contradiction():
    matrix = np.array([[1, 0], [0, 1], [1, 1]]) @ np.random.default_rng(0).standard_normal((2, 4))
    flat = tl.AffineSet(matrix, matrix @ POINT * 1e12)
    assert_close(flat.project(POINT * 1e12) / 1e12, POINT)


def test_a_dense_copy_asks_for_its_bytes(monkeypatch):
    asked = []
    monkeypatch.setattr(polyhedra, "check_memory", lambda what, size: asked.append(size))
    tl.HalfSpace(np.ones((3, 5)), 1).normal_at(np.zeros((1, 5)), np.array([0]))
    assert asked == [np.ones((3, 5)).nbytes]


@pytest.mark.parametrize(
    ("words", "attempt"),
    [
        ("empty", lambda: tl.Box([-np.inf], [-np.inf])),
        ("empty", lambda: tl.Box([np.inf], [np.inf])),
        ("empty", lambda: tl.AffineSet([[1, 0], [1, 0]], [1, 1.000001])),
        ("empty", lambda: tl.Slab([1], 2, 1)),
        ("positive and finite, not inf", lambda: tl.Ball([0], np.inf)),
        ("positive and finite, not -1", lambda: tl.Ball([0], -1)),
        ("positive and finite, not as given", lambda: tl.Ball([[0], [1]], [1, 0])),
        ("must be numbers", lambda: tl.Ball([0], {"radius": 1})),
        ("must be numbers", lambda: tl.Ball([0], [1, 2])),
        ("NaN", lambda: tl.HalfSpace([1], np.nan)),
        ("infeasible", lambda: tl.Inequality(1, lambda x: 1, None, lambda x: cp.sum_squares(x) + 1).project([0.0])),
        ("convex", lambda: tl.Inequality(1, None, None, cp.sqrt).expression(cp.Variable(1), np.arange(1))),
    ],
)
def test_bad_sets_are_refused(words, attempt):
    with pytest.raises(tl.InputError, match=words):
        attempt()
