"""Settings of the methods that are tuned by the gap."""

import numpy as np
import pytest

import theorylab as tl

TUNED = ["svl", "d-admm", "pg-extra", "opapc", "choco-sgd", "lead", "push-pull", "push-diging", "scaffnew", "gt-svrg"]


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("svl", {"beta": 0}, "beta must be a positive"),
        ("d-admm", {"c": "big"}, "penalty c must be a positive"),
        ("opapc", {"rounds": 1.5}, "rounds must be a whole number"),
        ("scaffnew", {"p": 1.5}, "p must be above 0 and at most 1"),
        ("gt-svrg", {"p": 0}, "p must be above 0"),
        ("gt-svrg", {"batch": 0}, "batch must be a whole number"),
        ("choco-sgd", {"gamma": float("nan")}, "gamma must be above 0"),
        ("choco-sgd", {"compressor": "topk:2"}, "did you mean 'top-k'"),
        ("lead", {"compressor": "top-k"}, "write a compressor as top-k:2"),
        ("lead", {"compressor": tl.TopK}, "write a compressor as top-k:2"),
        ("lead", {"compressor": "rand-k:0"}, "at least 1"),
    ],
)
def test_a_bad_setting_is_named(name, settings, words):
    with pytest.raises(tl.InputError, match=words):
        tl.algorithm(name, **settings)


def test_a_compressor_may_be_given_as_text():
    given = [tl.algorithm("lead", compressor=text).compressor for text in ("top-k:2", "rand-k:3", "quantize:4")]
    assert given == [tl.TopK(2), tl.RandK(3), tl.Quantize(4)]


@pytest.mark.parametrize("name", TUNED)
def test_the_defaults_follow_the_scale_of_the_costs(name):
    def ends(scale):
        hessians = scale * np.array([np.diag([1, 0.1]), np.diag([0.5, 0.2]), np.eye(2)])
        problem = tl.Problem(tl.Quadratic(hessians, [[1, 2], [-1, 0], [0, 3]]))
        return tl.run(name, problem, "path:3", 8, compiled=False).estimates

    np.testing.assert_allclose(ends(2.0**10), ends(2.0**-10), rtol=1e-9)


@pytest.mark.parametrize("name", [name for name in TUNED if name != "choco-sgd"])
def test_a_single_agent_reaches_its_own_minimum(name):
    problem = tl.Problem(tl.Quadratic([np.diag([1, 0.5])], [[1, 2]]))
    np.testing.assert_allclose(tl.run(name, problem, "path:1", 200, compiled=False).estimates[0], [[1, 2]], atol=1e-9)
