"""Chooses between a compiled loop and the general path."""

import math

from theorylab.algorithms.base import Algorithm
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import Simulation, check_size


def simulate(algorithm: Algorithm, setup: Setup, threads: int = 1, steps: float = math.inf) -> Simulation:
    """The trials at step 0. A compiled loop spreads them over `threads` cores."""
    check_size(setup)
    # A subclass may have changed the step, so only the built-in classes themselves have compiled loops.
    if setup.compiled and type(algorithm).__module__.startswith("theorylab.algorithms.") and not setup.problem.drift:
        from theorylab.engine.kernels.simulations import COMPILED

        for kind in COMPILED:
            if kind.covers(algorithm, setup):
                return kind(algorithm, setup, threads)
    return Simulation(algorithm, setup)
