"""Each stage of the projection on an intersection, alone: a later stage would hide an earlier one's mistakes."""

import numpy as np
import pytest

import theorylab as tl
from properties.support import SOLVER_POINT, assert_close
from theorylab.optimum import projection
from theorylab.optimum.projection import OwnProjection, project_on_all

LENS = tl.Constraints(tl.Ball([[-3, 0], [3, 0]], 5), 1)


def newton(constraints, point, guess):
    rows = np.arange(len(constraints.rows.component))
    return projection._nearest_by_newton(constraints, np.array(point, float), rows, np.array(guess, float))


@pytest.mark.parametrize("kind", [tl.HalfSpace, tl.Hyperplane])
@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
def test_two_rows_give_the_point_that_the_multipliers_were_chosen_for(kind, size):
    rng = np.random.default_rng(0)
    normals, corner = size * rng.standard_normal((5, 4)), rng.standard_normal(4)
    rows = np.array([rng.permutation(5)[:2] for _ in range(24)]).reshape(4, 6, 2)
    multipliers = rng.standard_normal((4, 6, 2)) / size
    x = corner + np.einsum("...r,...rd->...d", multipliers, normals[rows])
    nearest, valid = projection._nearest_on_two(kind(normals, normals @ corner), x, rows)
    assert_close(nearest, np.broadcast_to(corner, x.shape))
    assert np.array_equal(valid, (multipliers > 0).all(axis=-1) | (kind is tl.Hyperplane))


@pytest.mark.parametrize("size", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("slope", "trusted"), [(0, False), (1e-7, False), (0.1, True)])
def test_nearly_parallel_rows_are_left_to_newtons_method(size, slope, trusted):
    planes = tl.Hyperplane(size * np.array([[1, 0], [1, slope]]), 0)
    nearest, valid = projection._nearest_on_two(planes, np.array([3.0, 1]), np.array([0, 1]))
    assert valid == trusted and np.isfinite(nearest).all()


def test_one_or_two_active_rows_need_no_iteration(monkeypatch):
    monkeypatch.delattr(projection, "_nearest_by_newton")
    walls = tl.HalfSpace([[1, 0], [0, 2], [-1, -1]], [1, 2, 9])
    x, expected = np.array([[0.0, 0], [4, 0], [4, 3], [2, 7]]), [[0, 0], [1, 0], [1, 1], [1, 1]]
    assert_close(project_on_all(tl.Constraints(walls, 1), x), expected)
    assert_close(OwnProjection(tl.Constraints(walls, [[2], [0, 2], [0, 1], [0, 1, 2]]))(x), expected)
    assert_close(project_on_all(LENS, np.array([[9.0, 0], [0, 1]])), [[2, 0], [0, 1]])


@pytest.mark.filterwarnings("error")
def test_points_that_settle_at_different_stages_share_a_batch():
    x = np.array([[-1.0, -2, -3], [1, -2, -3], [1, 2, -3], [1, 2, 3], [1e-7, 2, 3], [-1, 1e-7, 3]])
    assert_close(project_on_all(tl.Constraints(tl.HalfSpace(np.eye(3), 0), 1), x), np.minimum(x, 0))


def test_the_least_move_and_its_multipliers():
    normals = np.array([[1.0, 0], [0, 2], [1, 1]])
    move, multipliers = projection._least_move(np.array([3.0, 8, -1]), normals)
    assert_close(move, [-3, -4])
    assert_close(multipliers, [3, 2, 0])
    for levels in ([-1.0, -2, -3], [0.0, -2, -3]):
        move, multipliers = projection._least_move(np.array(levels), normals)
        assert_close(move, [0, 0])
        assert_close(multipliers, [0, 0, 0])


def test_no_move_meets_rows_that_contradict_each_other():
    assert projection._least_move(np.ones(2), np.array([[1.0], [-1]])) is None


def test_no_move_is_given_where_least_squares_gives_up(monkeypatch):
    def give_up(*arguments, **options):
        raise RuntimeError("too many iterations")

    monkeypatch.setattr(projection, "nnls", give_up)
    assert projection._least_move(np.ones(1), np.ones((1, 1))) is None


@pytest.mark.parametrize("size", [1e-3, 1, 1e9])
def test_newtons_method_takes_one_step_on_a_polyhedron(size, monkeypatch):
    monkeypatch.setattr(projection, "_NEWTON_STEPS", 2)  # the second only confirms the first
    rng = np.random.default_rng(1)
    normals, corner = rng.standard_normal((40, 50)), size * rng.standard_normal(50)
    offsets = normals @ corner
    sets = tl.Constraints([tl.HalfSpace(normals[:35], offsets[:35]), tl.Hyperplane(normals[35:], offsets[35:])], 1)
    point = corner + size * np.append(rng.uniform(0.1, 1, 35), [1, -1, 1, -1, 1]) @ normals
    for guess in (point, np.zeros(50)):
        assert_close(newton(sets, point, guess) / size, corner / size)


def test_newtons_method_passes_over_idle_rows():
    quadrant = tl.Constraints(tl.HalfSpace(np.eye(2), 0), 1)
    assert_close(newton(quadrant, [2, -3], [-1, -1]), [0, -3])
    assert_close(newton(quadrant, [-2, -3], [-1, -1]), [-2, -3])


@pytest.mark.parametrize("point", [[0.5, 9], [-30, 400], [0, 4.001]])
def test_newtons_method_is_quick_on_curved_sets(point, monkeypatch):
    monkeypatch.setattr(projection, "_NEWTON_STEPS", 20)
    assert_close(newton(LENS, point, [1, 3]), [0, 4], 1e-9)
    ball = tl.Constraints(tl.Ball([0, 0], 2), 1)
    assert_close(newton(ball, point, [1, 1]), 2 * np.array(point) / np.linalg.norm(point), 1e-9)


def test_an_empty_intersection_is_named():
    with pytest.raises(tl.InputError, match="infeasible"):
        project_on_all(tl.Constraints(tl.HalfSpace([[1, 0], [-1, 0]], -1), 1), np.zeros((1, 2)))


@pytest.mark.parametrize(("size", "shift"), [(1, 0), (1e-6, 0), (1e9, 0), (1, 1e8)])
def test_the_solver_projects_at_any_scale(size, shift, monkeypatch):
    monkeypatch.setattr(projection, "_NEWTON_STEPS", 0)
    lens = tl.Constraints(tl.Ball(size * (shift + np.array([[-3, 0], [3, 0]])), 5 * size), 1)
    nearest = project_on_all(lens, size * (shift + np.array([[0.5, 9]])))
    assert_close(nearest / size - shift, [[0, 4]], 1e-14 * (1 + shift))


def test_the_solver_keeps_to_an_agents_own_rows(monkeypatch):
    monkeypatch.setattr(projection, "_NEWTON_STEPS", 0)
    held = tl.Constraints(tl.HalfSpace(np.vstack([np.eye(3), np.ones(3)]), [0, 0, 0, -9]), [[0, 1, 2], [3]])
    assert_close(OwnProjection(held)(np.ones((2, 3))), [[0, 0, 0], [-3, -3, -3]])


def test_the_solver_keeps_to_an_agents_own_sets(monkeypatch):
    monkeypatch.setattr(projection, "_NEWTON_STEPS", 0)
    held = tl.Constraints(tl.Ball([[-3, 0], [3, 0], [0, 0]], [5, 5, 1]), [[0, 1], [2]])
    assert_close(OwnProjection(held)(np.array([[0.5, 9], [0, 9]])), [[0, 4], [0, 1]], SOLVER_POINT)


def test_balls_that_do_not_meet_are_named():
    with pytest.raises(tl.InputError, match="infeasible"):
        project_on_all(tl.Constraints(tl.Ball([[0, 0], [3, 0]], 1), 1), np.zeros((1, 2)))


def test_newtons_method_projects_the_origin():
    lens = tl.Constraints(tl.Ball([[-0.3, -0.7], [0.3, -0.7]], 0.5), 1)
    assert_close(newton(lens, [0, 0], [0.1, -0.5]), [0, -0.3])
