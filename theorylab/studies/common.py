"""What the studies share: their options, cells, curves and sampled runs."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.dual_averaging import DualAveraging
from theorylab.arrays import Array
from theorylab.engine.paths import simulate
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation
from theorylab.evidence.fits import Measurements, geometric_means
from theorylab.evidence.report import Series, Style
from theorylab.evidence.times import Times
from theorylab.networks.base import Network
from theorylab.problems.samples import Data
from theorylab.studies.cells import HittingCell, theorem_steps
from theorylab.studies.ensembles import SphereSamples
from theorylab.studies.tuning_cells import TunedCell
from theorylab.sweeps.sweep import Cell, Workers, sweep

Key = TypeVar("Key")
Plan = tuple[Sequence[float], Sequence[Cell]]  # an axis, and a cell for each of its points
EPS = 0.1
HITTING_METHOD = (
    f"T is the first checked step, to 2%, at which every agent is within {EPS} of the certified optimum. The problem "
    "is the scaling report's: 16 hinge losses in 5 dimensions over the ball of radius 5, drawn afresh for each trial."
)


@dataclass(frozen=True)
class Options:
    seed: int
    workers: Workers
    data: Data | None = None
    test_data: Data | None = None


def with_bars(label: str, x: Iterable[float], values: Measurements, group: str | None = None) -> Series:
    """Geometric means over the trials, with their intervals."""
    return Series(label, [float(point) for point in x], *geometric_means(values), "points", group)


def line(label: str, x: ArrayLike, y: ArrayLike, style: Style = "line", group: str | None = None) -> Series:
    return Series(
        label, np.asarray(x, dtype=float).tolist(), np.asarray(y, dtype=float).tolist(), style=style, group=group
    )


def log_steps(last: int, count: int = 30, first: int = 1) -> Array:
    return np.unique(np.geomspace(first, last, count).round().astype(int))


def sampled(
    algorithm: Algorithm, setup: Setup, steps: Iterable[int], measure: Callable[[Simulation], ArrayLike]
) -> Array:
    """`measure` after each of these numbers of steps."""
    marks = [int(k) for k in steps]
    simulation = simulate(algorithm, setup, steps=max(marks))

    def after(k: int) -> ArrayLike:
        simulation.advance(k - simulation.k)
        return measure(simulation)

    return simulation.measured(lambda: np.array([after(k) for k in marks]))


def breast_cancer() -> tuple[Array, Array]:
    """The Wisconsin diagnostic data that come with scikit-learn, standardized by column, and labels of -1 and +1."""
    from sklearn.datasets import load_breast_cancer

    features, classes = load_breast_cancer(return_X_y=True)
    return (features - features.mean(axis=0)) / features.std(axis=0), 2.0 * classes - 1


def hinge_cell(
    options: Options,
    network: Network,
    algorithm: Algorithm | None = None,
    *,
    factor: float = 1.0,
    tuned: bool = False,
    trials: int = 8,
    **more: Any,
) -> HittingCell:
    """T on the scaling report's problem, with the algorithm's steps times `factor`, or tuned."""
    ensemble = SphereSamples(options.seed)
    usual, last = theorem_steps(ensemble, EPS, network.gap)
    kind, gain = (TunedCell, 1.0) if tuned else (HittingCell, factor)
    tags = {"agents": f"{network.agents} agents"}
    return kind(
        algorithm or DualAveraging(),
        ensemble,
        network,
        EPS,
        last,
        usual / factor**2,
        trials,
        options.seed,
        gain,
        tags=tags,
        **more,
    )


def measure_times(plans: Mapping[Key, Plan], options: Options) -> dict[Key, Times]:
    """All the plans run in one sweep."""
    results = iter(sweep([cell for _, cells in plans.values() for cell in cells], options.workers))
    return {
        key: Times(x, [next(results) for _ in cells], exact=cells[0].trials == 1) for key, (x, cells) in plans.items()
    }
