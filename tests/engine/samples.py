"""Small problems for the engine's tests. All have dimension 5 or 20, as each new dimension is compiled afresh."""

import numpy as np
import scipy.sparse as sp

import theorylab as tl
from properties.support import random_weights
from theorylab.networks.link_models import LINK_MODELS

SMALL, LARGE = 5, 20


def data(loss="hinge", agents=6, dim=SMALL, sparse=False, split="shuffled", seed=0):
    """A sample loss on 50 rows, one of them empty. The rows are short enough for ordinary steps to be stable."""
    rng = np.random.default_rng(seed)
    features = rng.standard_normal((50, dim)) * (rng.random((50, dim)) < (0.15 if sparse else 1)) / dim**0.5
    features[3] = 0
    labels = rng.choice([-1.0, 1.0], 50)
    return tl.data_problem(
        sp.csr_array(features) if sparse else features, labels, agents, loss=loss, split=split, seed=seed
    ).objective


def link_examples():
    """Each model as it is written on the command line."""
    return [name if model.example is None else f"{name}:{model.example}" for name, model in LINK_MODELS.items()]


def quadratics(agents=6, dim=SMALL):
    rng = np.random.default_rng(1)
    roots = rng.standard_normal((agents, dim, dim)) / (3 * dim) ** 0.5
    return tl.Quadratic(roots @ roots.swapaxes(1, 2) + 0.2 * np.eye(dim), 1 + rng.standard_normal((agents, dim)))


def distances(agents=6, dim=SMALL):
    rng = np.random.default_rng(2)
    return tl.WeightedL1(rng.random((agents, dim)), 1 + rng.standard_normal((agents, dim)))


def shared_set(kind, dim=SMALL):
    return {
        "none": None,
        "ball": tl.Ball(np.linspace(0, 0.1, dim), 0.3),
        "box": tl.Box([-np.inf, *[-0.1] * (dim - 1)], [*[0.2] * (dim - 1), np.inf]),
        "simplex": tl.Simplex(dim),
    }[kind]


def components(agents=6, dim=SMALL, uneven=False, flat=False):
    """Four kinds of set that all hold the origin, dealt out in unequal numbers."""
    rng = np.random.default_rng(3)
    normals = rng.standard_normal((4, agents, dim)) / dim**0.5
    families = [tl.HalfSpace(normals[0], 0.2), tl.Slab(normals[1], -0.1, 0.3), tl.Hyperplane(normals[2, :1], 0.0)]
    families += [] if flat else [tl.Ball(normals[3] / 4, 1.0)]
    order = rng.permutation(sum(family.count for family in families))
    holdings = [order[:1], *np.array_split(order[1:], agents - 1)]
    return tl.Constraints(
        families, holdings, [rng.dirichlet(np.ones(len(held))) for held in holdings] if uneven else None
    )


def start(agents=6, dim=SMALL):
    return np.random.default_rng(4).standard_normal((agents, dim))


def network(kind, agents=6):
    if kind == "directed":
        return tl.network(weights=random_weights(np.random.default_rng(5), agents))
    return tl.network(f"{kind}:{agents}")
