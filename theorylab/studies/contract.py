"""Warnings of a step that is not pure: from a quick check before it is measured, or from the runs themselves."""

import warnings

from theorylab.algorithms.base import Algorithm
from theorylab.engine.purity import impurity
from theorylab.evidence.fits import Judgement
from theorylab.networks.base import Network
from theorylab.problems.problem import Problem
from theorylab.verdicts import Verdict

IMPURE = Judgement(Verdict.INCONCLUSIVE, "the algorithm is not a pure step")


def impurity_warning(label: str, reason: str | None) -> str | None:
    return reason and f"{label} is not a pure step, so its results may change with --jobs or from run to run: {reason}"


def warn_of(label: str, reason: str | None) -> str | None:
    """The warning, if there is a reason to give one."""
    if words := impurity_warning(label, reason):
        warnings.warn(words, stacklevel=4)
    return words


def warn_if_impure(label: str, algorithm: Algorithm, problem: Problem, network: Network) -> str | None:
    return warn_of(label, impurity(algorithm, problem, network))
