"""An optimum is passed on only if theorylab's own check of it succeeds."""

import numpy as np
import pytest

import theorylab as tl
from properties.support import SOLVER_POINT, assert_close, to_problem
from reference import stored
from theorylab.optimum import certified

LOOSE = {"solver": "SCS", "eps": 0.1, "max_iters": 5}
CASES = [
    ("dual_averaging", "hinge"),
    ("dual_averaging", "composite"),
    ("nonsmooth", "balls"),
    ("diffusion", "mixed"),
    ("first_order", "free"),
]


def problem_of(family, name):
    return to_problem(stored.FAMILIES[family].INSTANCES[name])


@pytest.fixture
def spoil(monkeypatch):
    """Makes the first `times` solves say "optimal" of a point that `change` has moved."""

    def install(change, times):
        honest, calls = certified._solve_by_generation, []

        def dishonest(models, x, *more):
            result = honest(models, x, *more)
            calls.append(result[0])
            if len(calls) <= times:
                x.value = change(x.value)
            return result

        monkeypatch.setattr(certified, "_solve_by_generation", dishonest)
        return calls

    return install


@pytest.mark.parametrize(("family", "name"), CASES)
def test_a_wrong_point_is_refused(family, name, spoil):
    spoil(lambda point: 0.98 * point, times=99)
    with pytest.raises(tl.InputError, match="certified"):
        tl.solve(problem_of(family, name))


@pytest.mark.parametrize(("family", "name"), CASES)
def test_a_wrong_point_is_tried_again(family, name, spoil):
    calls = spoil(lambda point: 0.98 * point, times=1)
    assert_close(tl.solve(problem_of(family, name)).point, stored.load(family)[name][0], SOLVER_POINT)
    assert len(calls) > 1


def test_an_infeasible_point_with_the_right_value_is_refused(spoil):
    # The objective ignores the second coordinate.
    problem = tl.Problem(tl.Quadratic([np.diag([1.0, 0.0])], [[0, 0]]), tl.Slab(np.eye(2), -1, 1))
    spoil(lambda point: np.array([point[0], 1.00001]), times=99)
    with pytest.raises(tl.InputError, match=r"violation 1\.0e-05"):
        tl.solve(problem)


def test_an_inaccurate_solver_is_replaced_or_refused(monkeypatch):
    problem, good = problem_of("nonsmooth", "balls"), certified.ATTEMPTS[0]
    monkeypatch.setattr(certified, "ATTEMPTS", (LOOSE, good))
    assert tl.solve(problem).solver == "CLARABEL"
    monkeypatch.setattr(certified, "ATTEMPTS", (LOOSE,))
    with pytest.raises(tl.InputError, match="certified"):
        tl.solve(problem)


@pytest.mark.parametrize(("family", "name"), CASES[:3])
def test_the_lower_bound_holds_however_bad_the_multipliers(family, name, monkeypatch):
    monkeypatch.setattr(certified, "ATTEMPTS", ({"solver": "SCS", "eps": 0.05},))
    monkeypatch.setattr(certified, "GAP_TOLERANCE", np.inf)
    monkeypatch.setattr(certified, "VIOLATION_TOLERANCE", np.inf)
    optimum = tl.solve(problem_of(family, name))
    assert optimum.value - optimum.gap <= stored.load(family)[name][1] + 1e-8


def test_a_binding_ball_is_found_among_many_idle_ones():
    radii = np.append(np.linspace(2, 3, 99), 1)
    problem = tl.Problem(tl.Quadratic([np.eye(2)], [[3, 4]]), tl.Ball(np.zeros((100, 2)), radii))
    assert_close(tl.solve(problem).point, [0.6, 0.8], SOLVER_POINT)
