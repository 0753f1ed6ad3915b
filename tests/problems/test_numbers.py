"""NumPy's scalars work wherever a number does, and never set a result's precision."""

import numpy as np
import pytest

import theorylab as tl

FEATURES, LABELS = np.array([[1.0, 2], [3, -1], [0.3, 1]]), [1, -1, -1]


def problems(real, whole):
    squares = tl.Quadratic([np.eye(2)] * 2, [[3, 1], [0.1, 4]])
    options = {"reach": real(3), "lipschitz": real(7), "regularizer": tl.Regularizer(real(1), real(3))}
    return [
        tl.data_problem(FEATURES, LABELS, whole(2), radius=real(3), ridge=real(1), seed=whole(1)),
        tl.svm_problem(FEATURES, LABELS, whole(2), cost=real(3), seed=whole(1)),
        tl.problem("lms", whole(2), whole(1)),
        tl.Problem(squares, tl.Box([0, 0], real(1)), noise=tl.GradientNoise(real(1), real(3)), **options),
        tl.Problem(squares, tl.Constraints(tl.Simplex(whole(2)), whole(2)), noise=tl.StreamingLms(real(3))),
        tl.Problem(squares, [tl.Ball([0, 0], real(3)), tl.Slab([1, 1], real(1), real(3))]),
        tl.Problem(tl.CustomObjective(squares.values, squares.subgradient, whole(2), whole(2), real(3), real(1))),
    ]


def outcomes(real, whole):
    for problem in problems(real, whole):
        method = "dual-averaging" if problem.regularizer else "projected-subgradient"
        yield tl.run(method, problem, "path:2", 5, compiled=False).errors.tolist()
        yield [float(problem.lipschitz), type(problem.radius), type(problem.agents), type(problem.dim)]
    yield tl.solve_penalized(problems(real, whole)[2], real(3), tl.Penalty("smoothed", real(3))).value


@pytest.mark.parametrize(
    ("real", "whole"), [(np.float64, np.int64), (np.float32, np.uint8), (np.int64, np.int32), (np.array, np.array)]
)
def test_numpy_scalars_give_the_same_results(real, whole):
    assert list(outcomes(real, whole)) == list(outcomes(float, int))
