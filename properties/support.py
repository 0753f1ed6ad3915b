"""Generated reference instances, their translation to theorylab, and the comparisons that the tests share."""

from dataclasses import dataclass

import numpy as np
from hypothesis import settings
from hypothesis import strategies as st

import theorylab as tl
from reference import costs, sets
from reference.instance import Instance
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.problems.samples import Deal, SampleLoss

# A step is some hundred operations on numbers of order 10.
ROUNDING = 1e-10
# The reference solver's value is within 1e-8, and a strongly convex program's point within about the root of that.
SOLVER_POINT = 2e-4
# Stored points are rounded to seven places.
STORED_POINT = 1e-6

# Drawn through a seed, points are generic: none sits on a kink, where rounding would pick the subgradient.
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
# For tests that call a solver on every example, or that are repeated for many kinds.
fewer = settings(max_examples=settings().max_examples * 2 // 5)


def assert_close(actual, expected, tolerance=ROUNDING):
    assert np.shape(actual) == np.shape(expected)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance, equal_nan=False)


def to_objective(agent_costs):
    first = agent_costs[0]
    if isinstance(first, costs.Quadratic):
        return tl.Quadratic([cost.hessian for cost in agent_costs], [cost.center for cost in agent_costs])
    if isinstance(first, costs.Distances):
        return tl.WeightedL1([cost.weights for cost in agent_costs], [cost.center for cost in agent_costs])
    sizes = np.array([len(cost.targets) for cost in agent_costs])
    deal = Deal(np.repeat(np.arange(len(sizes)), sizes), np.arange(sizes.sum()), np.repeat(1 / sizes, sizes))
    features = np.concatenate([cost.features for cost in agent_costs])
    return SampleLoss(first.loss, features, np.concatenate([cost.targets for cost in agent_costs]), deal)


def to_constraints(instance, sampling=None):
    """Half-spaces, hyperplanes, balls and boxes are stacked by kind, as a user would give them."""
    everything = sorted(instance.all_sets, key=lambda each: type(each).__name__)
    if not everything:
        return None
    families = []
    for kind in dict.fromkeys(map(type, everything)):
        columns = zip(*(vars(each).values() for each in everything if type(each) is kind), strict=True)
        make = getattr(tl, kind.__name__)
        families.append(make(instance.dim) if kind is sets.Simplex else make(*map(np.array, columns)))
    numbers = {id(each): number for number, each in enumerate(everything)}
    return tl.Constraints(families, [[numbers[id(each)] for each in held] for held in instance.sets], sampling)


def to_problem(instance, sampling=None, **options):
    if instance.l1 or instance.l2:
        options["regularizer"] = tl.Regularizer(instance.l1, instance.l2)
    if any(isinstance(each, sets.Simplex) for each in instance.all_sets):
        options.setdefault("mirror", "entropic")
    return tl.Problem(to_objective(instance.costs), to_constraints(instance, sampling), **options)


def random_cost(rng, kind, dim):
    if kind == "quadratic":
        axes = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
        return costs.Quadratic(axes * rng.uniform(0.2, 2, dim) @ axes.T, rng.standard_normal(dim))
    if kind == "distances":
        return costs.Distances(rng.uniform(0.1, 2, dim), rng.standard_normal(dim))
    rows = rng.integers(1, 4)
    targets = rng.choice([-1.0, 1.0], rows) if kind in ("hinge", "logistic") else rng.standard_normal(rows)
    return costs.MeanLoss(kind, rng.standard_normal((rows, dim)), targets)


def random_set(rng, kind, inside):
    """A set that holds the point `inside`, with room around it unless it is a hyperplane."""
    dim = len(inside)
    vector, room = rng.standard_normal(dim), rng.uniform(0.2, 1)
    if kind == "ball":
        return sets.Ball(inside + vector, np.linalg.norm(vector) + room)
    if kind == "box":
        return sets.Box(inside - rng.uniform(0.2, 1, dim), inside + rng.uniform(0.2, 1, dim))
    if kind == "hyperplane":
        return sets.Hyperplane(vector, vector @ inside)
    return sets.HalfSpace(vector, vector @ inside + room)


def random_weights(rng, n, symmetric=False):
    """A mixture of the identity, a rotation and a permutation: connected and doubly stochastic."""
    shares = rng.dirichlet([4, 4, 4])
    weights = shares[0] * np.eye(n) + shares[1] * np.roll(np.eye(n), 1, 0) + shares[2] * rng.permutation(np.eye(n))
    return (weights + weights.T) / 2 if symmetric else weights


def random_calls(rng, n):
    """Uneven call probabilities on a path, and the network that has them."""
    calls = (np.eye(n, k=1) + np.eye(n, k=-1)) * rng.uniform(0.2, 1, (n, n))
    calls /= calls.sum(axis=1, keepdims=True)
    return calls, tl.PoissonGossip(f"path:{n}", calls)


@dataclass
class Case:
    """A generated instance, with a state and a step number. `alpha` is what `schedule` must give at step `k`."""

    rng: np.random.Generator
    instance: Instance
    sampling: list
    weights: np.ndarray
    x: np.ndarray
    k: int
    scale: float
    power: float

    @property
    def problem(self):
        return to_problem(self.instance, self.sampling, start=self.x)

    @property
    def network(self):
        return tl.network(weights=self.weights)

    @property
    def schedule(self):
        return tl.Schedule(self.scale, self.power)

    @property
    def alpha(self):
        return self.scale * (self.k + 1) ** -self.power

    @property
    def curvature(self):
        return max(np.linalg.eigvalsh(cost.hessian)[-1] for cost in self.instance.costs)

    @property
    def common_x(self):
        return np.tile(self.x[0], (len(self.x), 1))

    def outcomes(self, algorithm, state=None, network=None):
        return tl.outcomes(algorithm, state or {"x": self.x}, self.problem, network or self.network, self.k)


SMOOTH = ("quadratic", "logistic", "least-squares")
ANY_COST = (*SMOOTH, "distances", "hinge", "absolute", "linear")
COMPONENTS = ("half-space", "ball", "hyperplane", "box")


@st.composite
def cases(draw, cost_kinds=SMOOTH, set_kinds=COMPONENTS, held=(0, 2), shared=False, symmetric=False, most_agents=4):
    """Each agent holds between `held[0]` and `held[1]` sets."""
    rng, kind = draw(generators), draw(st.sampled_from(cost_kinds))
    n, dim = int(rng.integers(2, most_agents + 1)), int(rng.integers(1, 4))
    inside = rng.uniform(-1, 1, dim)
    holdings = [
        [random_set(rng, rng.choice(set_kinds), inside) for _ in range(rng.integers(held[0], held[1] + 1))]
        for _ in range(n)
    ]
    holdings = holdings[:1] * n if shared else holdings
    instance = Instance(dim, [random_cost(rng, kind, dim) for _ in range(n)], holdings)
    sampling = [rng.dirichlet(np.full(len(own), 3)) if own else [] for own in holdings]
    weights, x = random_weights(rng, n, symmetric), 2 * rng.standard_normal((n, dim))
    return Case(rng, instance, sampling, weights, x, int(rng.integers(6)), rng.uniform(0.1, 1), rng.uniform(0.3, 1))


def assert_same_distribution(outcomes, expected):
    """`expected` is one state, or pairs of a probability and a state. Equal outcomes may be merged or split."""
    expected = [(1.0, expected)] if isinstance(expected, dict) else expected
    names = sorted(expected[0][1])
    assert sorted(outcomes.state) == names
    count = len(outcomes.probabilities)
    ours = np.array([np.concatenate([np.ravel(state[name]) for name in names]) for _, state in expected])
    theirs = np.hstack([outcomes.state[name].reshape(count, -1) for name in names])
    assert np.isfinite(theirs).all()
    atoms = np.vstack([ours, theirs])
    masses = np.concatenate([[p for p, _ in expected], -outcomes.probabilities])
    for atom in atoms:
        alike = np.abs(atoms - atom).max(axis=1) <= ROUNDING * (1 + np.abs(atom).max())
        assert abs(masses[alike].sum()) <= 1e-12, f"the two disagree on the probability of {atom}"


def started(algorithm, problem, network, trials=1):
    """The algorithm just after its `init`, on the NumPy path."""
    return Simulation(algorithm, Setup.of(problem, network, trials, compiled=False))


def assert_follows(simulation, expected, steps=6):
    for _, x in zip(range(steps), expected, strict=False):
        simulation.advance(1)
        assert_close(simulation.estimate()[0], x, ROUNDING * (1 + np.abs(x).max()))


def final_points(algorithm, problem, network, steps, trials=1):
    """Every agent's answer in every trial, one in each row."""
    simulation = started(algorithm, problem, network, trials)
    simulation.advance(steps)
    return simulation.estimate().reshape(-1, problem.dim)


def farthest(points, target):
    return np.linalg.norm(points - target, axis=-1).max()


def pull(instance, point):
    """The longest of the agents' gradients at a point: what drives them apart there."""
    return max(np.linalg.norm(cost.gradient(point)) for cost in instance.costs)


def assert_nearly_optimal(instance, points, value, tolerance):
    """In objective and in distance to each set, by the reference's own formulas."""
    for x in points:
        assert abs(instance.value(x) - value) <= tolerance
        for each in instance.all_sets:
            if isinstance(each, sets.Simplex):
                assert x.min() >= 0 and abs(x.sum() - 1) <= ROUNDING
            else:
                assert np.linalg.norm(each.project(x) - x) <= tolerance


def triangle(members):
    """Three of four agents pass half their value round a directed cycle; the fourth is cut off."""
    weights = np.eye(4)
    weights[np.ix_(members, members)] = (np.eye(3) + np.roll(np.eye(3), 1, 0)) / 2
    return weights


BLINKING = [triangle([0, 1, 2]), triangle([1, 3, 2])]
NETWORKS = {"star": lambda: tl.network("star:4"), "blinking": lambda: tl.PeriodicNetwork(BLINKING)}
# Below the gaps of both: 1/4 for the star, and 0.1998 a step for the blinking network.
GAP = 0.19
# The reference quadratics have curvature 1/2 or more, so under these steps the start is forgotten as 1/k.
STEPS, SCHEDULE = 1500, tl.Schedule(2.0, 1.0)


def drift_allowance(instance, optimum, alpha=2.0 / STEPS):
    """Each step pulls an agent alpha |g| away, and mixing undoes a share `GAP`. Twice that covers the rest."""
    return 2 * alpha * pull(instance, optimum) / GAP


def sampling_allowance(instance, optimum, draws):
    """Three standard errors of a mean of `draws` gradients, divided by the least curvature, 1/2."""
    return 3 * pull(instance, optimum) / (0.5 * draws**0.5)
