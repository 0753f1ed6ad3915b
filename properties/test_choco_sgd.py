"""Choco-SGD."""

import numpy as np
import pytest
from hypothesis import given

import theorylab as tl
from properties import support
from properties.bowls import TOLERANCE, bowls, is_rejected, mutant, some_bowls
from properties.support import fewer
from reference import compressed as reference

# In the plane: each compressor, its model once scaled to contract, and delta in E|C(a) - a|^2 <= (1 - delta) |a|^2.
COMPRESSORS = {
    "top-k:1": (lambda a: reference.top_k(a, 1), 1 / 2),
    "rand-k:1": (lambda a: [(p, q / 2) for p, q in reference.rand_k(a, 1)], 1 / 2),
    "quantize:2": (lambda a: [(p, q * 8 / 9) for p, q in reference.quantize(a, 2)], 8 / 9),
}


def state_of(bowl, x, public):
    return {"x": x, "public": public, "mixed": bowl.weights @ public}


@pytest.mark.parametrize("compressor", COMPRESSORS)
@fewer
@given(bowls(agents=2, dim=2))
def test_has_the_distribution_of_the_reference(compressor, bowl):
    (model, delta), x, public = COMPRESSORS[compressor], bowl.noise(), bowl.noise()
    algorithm, state = tl.algorithm("choco-sgd", compressor=compressor), state_of(bowl, x, public)
    alpha, gamma = 4**-0.6 / bowl.L, (1 - np.sqrt(1 - delta)) / (2 - bowl.gap)
    support.assert_same_distribution(
        tl.outcomes(algorithm, state, bowl.problem, bowl.network, 3),
        reference.choco_sgd(bowl.instance, bowl.weights, x, public, alpha, gamma, model),
    )


def check_gossip(algorithm, bowl, delta=1 / 2):
    """Without costs the mean is kept, and x^T (I - W) x + c |x - public|^2 falls by gamma |(I - W) x|^2 on average.

    Gossip is gradient descent on the first term, with a gradient from the public copies. Young's inequality bounds
    their lag, and gives c.
    """
    bowl.problem = tl.Problem(tl.WeightedL1(np.zeros((bowl.n, 2)), np.zeros((bowl.n, 2))))
    r, norm = np.sqrt(1 - delta), 2 - bowl.gap

    def size(state):
        lag = state["x"] - state["public"]
        return np.sum(state["x"] * (bowl.laplacian @ state["x"]) + norm * r**2 * lag**2, axis=(-2, -1))

    x = bowl.noise()
    for public in (x, x + np.sign(bowl.noise())):
        state = state_of(bowl, x, public)
        result = bowl.outcomes(algorithm, state)
        assert np.abs(result.state["x"].mean(axis=1) - x.mean(axis=0)).max() <= TOLERANCE
        gain = (1 - r) / norm * np.sum((bowl.laplacian @ x) ** 2)
        assert result.expect(size(result.state)) <= size(state) - gain + TOLERANCE


@pytest.mark.parametrize("compressor", COMPRESSORS)
@fewer
@given(bowls(dim=2))
def test_the_lyapunov_function_falls_in_expectation(compressor, bowl):
    check_gossip(tl.algorithm("choco-sgd", compressor=compressor), bowl, COMPRESSORS[compressor][1])


@pytest.mark.parametrize(
    "change",
    [("self.compressor.scale(x.shape[-1])", "1"), ("(mixed - public)", "(mixed - x)"), ("self.gamma or", "1 or")],
    ids=["unscaled", "own copy is exact", "full gossip step"],
)
def test_a_broken_version_is_rejected(change):
    assert is_rejected(check_gossip, mutant("choco-sgd", *change, compressor="rand-k:1"), some_bowls(dim=2))
