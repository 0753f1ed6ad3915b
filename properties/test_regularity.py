"""The constant of Assumption 3, against its known values."""

import decimal
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import theorylab as tl
from properties.claims import claim_tests
from properties.support import fewer, generators
from theorylab.optimum.projection import project_on_all


def shared(*sets, probabilities=None):
    return tl.Constraints(sets, 1, probabilities)


def assert_pins(bracket, known):
    assert bracket.exact
    assert 0.99 * known <= bracket.lower <= known * (1 + 1e-9)
    assert bracket.upper == pytest.approx(known, rel=1e-9)


@fewer
@given(st.sampled_from([60, 120, 150]) | st.integers(1, 178))
def test_two_half_spaces(degrees):
    angle = math.radians(degrees)
    sets = tl.HalfSpace([[2, 0], [math.cos(angle), math.sin(angle)]], [1, -3])
    assert_pins(tl.regularity(shared(sets)), max(2, 1 / math.cos(angle / 2) ** 2))


@fewer
@given(generators, st.integers(1, 5), st.integers(1, 4))
def test_hyperplanes(rng, count, dim):
    normals, probabilities = rng.normal(size=(count, dim)), rng.dirichlet(np.full(count, 5))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    least = np.linalg.eigvalsh((normals.T * probabilities) @ normals)[-min(count, dim)]
    sets = tl.Hyperplane(normals, normals @ rng.normal(size=dim))
    assert_pins(tl.regularity(shared(sets, probabilities=probabilities)), 1 / least)


@pytest.mark.parametrize("offset", [0.5, 0.8, 0.95])
def test_search_finds_the_corner_of_a_lens(offset):
    # At a corner the two normals are at the angle 2 asin(offset), and the ratio tends to the half-spaces' value.
    bracket = tl.regularity(shared(tl.Ball([[-offset, 0], [offset, 0]], 1)))
    known = max(2, 1 / (1 - offset**2))
    assert 0.99 * known <= bracket.lower <= known * (1 + 1e-6) <= bracket.upper < math.inf
    assert (bracket.exact, bracket.region) == (False, "everywhere")


def test_interior_ball_bound_names_its_region():
    # X is the unit ball, so rho = delta = 1.
    bracket = tl.regularity(shared(tl.Ball([0, 0], 1), tl.HalfSpace([1, 0], 5), probabilities=[0.25, 0.75]), within=3)
    assert bracket.lower == pytest.approx(4, rel=1e-3)
    assert bracket.upper == pytest.approx((1 / 1) ** 2 / 0.25, rel=1e-3)
    many = tl.regularity(tl.problem("half-spaces", 30), within=3)
    assert many.region.startswith("within 3 of")
    assert 1 < many.lower <= many.upper < math.inf


@pytest.mark.parametrize(
    "sets",
    [
        [tl.Ball([[-1, 0], [1, 0]], 1)],
        [tl.Ball([[-0.06, -0.08], [0.42, 0.56]], [0.1, 0.7])],
        [tl.Ball([0, 1], 1), tl.HalfSpace([0, 1], 0)],
        [tl.Ball([0, 3, 4], 5), tl.Hyperplane([[0, 1, 0], [0, 0, 1]], 0)],
    ],
)
def test_tangent_sets_have_no_constant(sets):
    held = shared(*sets)
    bracket = tl.regularity(held)
    assert bracket.infinite
    # X is the origin.
    assert bracket.witness @ bracket.witness > 1000 * held.squared_distances(bracket.witness).mean()


def test_three_balls_through_one_point_are_not_tangent():
    angles = 2 * np.pi * np.arange(3) / 3
    bracket = tl.regularity(shared(tl.Ball(np.column_stack([np.cos(angles), np.sin(angles)]), 1)))
    # Two normals at 60 degrees from the direction: 1 / ((1/3) 2 cos^2(60)).
    assert bracket.lower == pytest.approx(6, rel=0.01)


def test_printed_form_is_infinite_on_split_sets_and_the_network_form_is_not():
    held = tl.Constraints(tl.HalfSpace(np.eye(2), 0), [[0], [1]])
    printed = tl.regularity(held, "per-agent")
    assert printed.infinite
    assert printed.witness[printed.agent] <= 1e-12 < printed.witness[1 - printed.agent]
    assert_pins(tl.regularity(held), 2)
    assert_pins(tl.regularity(tl.Constraints(tl.HalfSpace(np.eye(2), 0), 3), "per-agent"), 2)


def test_empty_intersection_is_refused():
    with pytest.raises(tl.InputError, match="intersection of its sets is empty"):
        tl.regularity(shared(tl.Ball([[-2, 0], [2, 0]], 1)))


def assert_honest(bracket, known):
    assert bracket.lower <= known * (1 + 1e-9)
    assert known <= bracket.upper * (1 + 1e-9)
    assert not bracket.exact or bracket.lower == pytest.approx(known, rel=1e-5) == bracket.upper


def wedge(normals):
    """4 / |a + b|^2 for the unit normals of the floats as given, in 80 digits."""
    with decimal.localcontext(prec=80):
        a, b = (np.array([decimal.Decimal(entry) for entry in row]) for row in normals.tolist())
        return float(2 / (1 + a @ b / ((a @ a) * (b @ b)).sqrt()))


@pytest.mark.parametrize("kind", [tl.HalfSpace, tl.Hyperplane])
@pytest.mark.parametrize("angle", [1e-4, 1e-8, 1e-10, 1e-12, 1e-14, 1e-20])
@pytest.mark.parametrize("offsets", [[0, 0], [1, -3], [1e-9, 1e9]])
@pytest.mark.parametrize("turned", [False, True])
def test_thin_wedges(kind, angle, offsets, turned):
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0] if turned else np.eye(3)
    normals = np.array([[0, 1, 0], [max(angle, 1e-15 * turned), -1, 0]]) @ turn
    bracket = tl.regularity(shared(kind(normals, offsets)))
    assert_honest(bracket, wedge(normals))
    if angle >= 1e-12:
        assert bracket.upper <= 1.05 * bracket.lower
    assert bracket.exact or angle < 1e-8


PLACES = [(1e-8, 0), (1e-30, 0), (1e8, 0), (1, 1e8), (2.0**-20, 1024), (1e12, -1e15)]


@pytest.mark.parametrize(("size", "shift"), PLACES)
def test_size_and_place_change_nothing(size, shift):
    def balls(offset):
        return tl.regularity(shared(tl.Ball(np.array([[-offset, 0], [offset, 0]]) * size + shift, size)))

    lens = balls(0.5)
    assert (lens.lower, lens.upper) == pytest.approx((2, 2 * (1.5 / 0.5) ** 2), rel=1e-3)
    assert np.linalg.norm(lens.witness - shift) < 2 * size
    assert balls(1).infinite
    with pytest.raises(tl.InputError, match="empty"):
        balls(1.001)
    # Only the nearer of two parallel walls is felt next to X, and it is drawn half the time.
    walls = tl.HalfSpace([[1], [1]], [shift, shift + size])
    assert_pins(tl.regularity(shared(walls)), 2)
    assert tl.regularity(tl.Constraints(walls, [[0], [1]]), "per-agent").infinite
    with pytest.raises(tl.InputError, match="empty"):
        tl.regularity(shared(tl.HalfSpace([[1], [-1]], [shift, -shift - size])))


@pytest.mark.parametrize("overlap", [2.0**-30, 2.0**-40])
def test_a_thin_lens_is_neither_a_point_nor_empty(overlap):
    bracket = tl.regularity(shared(tl.Ball([[overlap - 1, 0], [1 - overlap, 0]], 1)))
    assert_honest(bracket, 1 / (overlap * (2 - overlap)))
    assert 1e6 < bracket.lower <= bracket.upper < math.inf
    with pytest.raises(tl.InputError, match="empty"):
        tl.regularity(shared(tl.Ball([[-overlap - 1, 0], [1 + overlap, 0]], 1)))


def test_a_coincidence_to_within_rounding_is_bracketed_both_ways():
    bracket = tl.regularity(shared(tl.HalfSpace([[1], [1]], [0.3, 0.1 + 0.2])))
    assert (bracket.lower, bracket.upper, bracket.exact) == (pytest.approx(1), pytest.approx(2), False)
    assert "rounding" in bracket.method


@fewer
@given(tl.strategies.constraints(2, 3, False), generators)
def test_the_witness_attains_the_constant_and_no_point_exceeds_it(held, rng):
    bracket = tl.regularity(held)
    points = np.vstack([bracket.witness, rng.normal(size=(30, 3)) * 10 ** rng.uniform(-1, 1, (30, 1))])
    distances = ((points - project_on_all(held, points)) ** 2).sum(axis=1)
    expected = held.squared_distances(points) @ (held.sampling(0) + held.sampling(1)) / 2
    assert bracket.exact
    assert distances[0] / expected[0] == pytest.approx(bracket.upper, rel=1e-6)
    assert np.all(distances <= bracket.upper * expected * (1 + 1e-6) + 1e-20)


def test_assumptions_of_an_instance():
    costs = tl.Quadratic(np.ones((2, 1, 1)), [[0], [1]])
    good = tl.assumptions(tl.Problem(costs, tl.Box([0.0], [1.0])), "path:2")
    assert [verdict for verdict, _ in good.values()] == ["pass"] * 5
    split = tl.Constraints(tl.HalfSpace([[1], [1]], [0, 1]), [[0], [1]])
    bad = tl.assumptions(tl.Problem(tl.WeightedL1([[1], [1]], [[0], [1]]), split), tl.network("path:2"))
    assert [verdict for verdict, _ in bad.values()] == ["fail", "pass", "fail", "pass", "pass"]
    pushed = tl.assumptions(tl.problem("quadratic", 3), tl.network("star:3", "push"))
    assert pushed["Assumption 5"][0] == "fail"


test_claim, test_claim_rejects = claim_tests("regularity")
