"""Each compressor's distribution and constants, by exact enumeration through `env.exchange`."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties import support
from properties.support import generators
from reference import compressed as reference

MODELS = {tl.TopK: reference.top_k, tl.RandK: reference.rand_k, tl.Quantize: reference.quantize}
ALONE = tl.Problem(tl.WeightedL1([[0.0]], [[0.0]])), tl.network("path:1")
RELATIVE = 1e-12


@dataclass
class Send(tl.Algorithm):
    compressor: object

    def init(self, x0, env):
        return {"sent": x0}

    def step(self, state, env):
        return {"sent": env.exchange(state["sent"], self.compressor)[0]}


def outcomes(compressor, a):
    return tl.outcomes(Send(compressor), {"sent": np.array([a])}, *ALONE)


def errors(compressor, a):
    """The bias of C(a), and the mean square error of C(a) and of its scaled form, each relative to a."""
    result, length = outcomes(compressor, a), np.linalg.norm(a)
    sent, a = result.state["sent"][:, 0] / length, a / length
    squares = [result.expect(((scale * sent - a) ** 2).sum(axis=1)) for scale in (1, compressor.scale(len(a)))]
    return np.linalg.norm(result.expect(sent) - a), *squares


def vector(rng):
    """Generic, or with zeros and ties; of any size."""
    width = rng.integers(1, 6)
    entries = rng.standard_normal(width) if rng.random() < 0.5 else np.append(rng.integers(-2, 3, width - 1), 1.0)
    return entries * 2.0 ** rng.integers(-40, 40)


@pytest.mark.parametrize("kind", MODELS)
@given(generators.map(vector), st.integers(1, 4))
def test_the_distribution_and_the_constants(kind, a, number):
    compressor, unit = kind(number), a / np.abs(a).max()
    expected = [(p, {"sent": sent}) for p, sent in MODELS[kind](unit, number)]
    support.assert_same_distribution(outcomes(compressor, unit), expected)
    bias, variance, contracted = errors(compressor, a)
    assert bias <= RELATIVE or not compressor.unbiased
    assert variance <= compressor.variance(len(a)) + RELATIVE
    assert contracted <= 1 - compressor.contraction(len(a)) + RELATIVE


@pytest.mark.parametrize(
    ("compressor", "a", "omega", "delta"),
    [
        (tl.TopK(2), [1, -1, 1, 1, -1], 3 / 5, 2 / 5),
        (tl.RandK(2), [3, -1, 0, 2, 5], 3 / 2, 2 / 5),
        (tl.RandK(7), [3, -1], 0, 1),
        # Every entry lies halfway between two levels.
        (tl.Quantize(1), [1, 1, -1, 1], 1, 1 / 2),
        (tl.Quantize(3), [1, -1, 3, 5], 1 / 9, 9 / 10),
    ],
    ids=str,
)
def test_the_constants_are_attained_so_no_better_one_is_true(compressor, a, omega, delta):
    bias, variance, contracted = errors(compressor, np.array(a, dtype=float))
    assert (variance, 1 - contracted) == pytest.approx((omega, delta), abs=RELATIVE)
    assert (compressor.variance(len(a)), compressor.contraction(len(a))) == pytest.approx((omega, delta))
    assert compressor.unbiased == (bias <= RELATIVE)


@pytest.mark.parametrize(("width", "levels"), [(25, 1), (10_000, 3)])
def test_a_wide_quantizers_constant_is_within_one_of_the_truth(width, levels):
    # Equal entries each round up with probability levels / sqrt(width), too many outcomes to list.
    share = levels / np.sqrt(width)
    exact = width * share * (1 - share) / levels**2
    assert tl.Quantize(levels).variance(width) == pytest.approx(exact + 1)


@pytest.mark.parametrize("kind", MODELS)
def test_zero_is_sent_as_zero(kind):
    result = outcomes(kind(1), np.zeros(3))
    assert result.expect(np.abs(result.state["sent"])).sum() == 0


@pytest.mark.parametrize(
    ("compressor", "width", "bits"),
    [
        (tl.TopK(2), 8, 2 * (64 + 3)),
        (tl.RandK(2), 9, 2 * (64 + 4)),
        (tl.TopK(5), 3, 3 * 64),
        (tl.Quantize(1), 10, 64 + 10 * 2),
        (tl.Quantize(7), 10, 64 + 10 * 4),
        (tl.Quantize(8), 10, 64 + 10 * 5),
    ],
    ids=str,
)
def test_bits(compressor, width, bits):
    assert compressor.bits(width) == bits


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("number", [0, -1, 1.5, "2", None])
def test_a_bad_size_is_refused(kind, number):
    with pytest.raises(tl.InputError, match="whole number of at least 1"):
        kind(number)
