"""The quick check that an algorithm is a pure step, made before any time is spent on measuring it."""

import warnings

from theorylab.algorithms.base import Algorithm
from theorylab.engine.purity import impurity
from theorylab.evidence.fits import Judgement
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem
from theorylab.verdicts import Verdict

IMPURE = Judgement(Verdict.INCONCLUSIVE, "the algorithm is not a pure step")


def impurity_warning(label: str, algorithm: Algorithm, problem: Problem, network: Network) -> str | None:
    reason = impurity(algorithm, problem, network)
    return reason and f"{label} is not a pure step, so its results may change with --jobs or from run to run: {reason}"


def warn_if_impure(label: str, algorithm: Algorithm, problem: Problem, network: Network) -> str | None:
    """The warning, if one was given."""
    if words := impurity_warning(label, algorithm, problem, network):
        warnings.warn(words, stacklevel=3)
    return words
