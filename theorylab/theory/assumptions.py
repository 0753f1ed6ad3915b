"""Lee and Nedić's Assumptions 1 to 5, as checks of an instance."""

import math
from typing import Any

from theorylab.networks.build import as_network
from theorylab.problems.constraints import ComponentStream
from theorylab.problems.problem import Problem, require_problem
from theorylab.theory.constants.regularity import regularity
from theorylab.verdicts import Verdict

Finding = tuple[Verdict, str]


def _objectives(problem: Problem) -> Finding:
    if "smooth" not in problem.traits:
        return Verdict.FAIL, "the objectives are not differentiable"
    smoothness = problem.objective.smoothness
    if smoothness > 0 and not (problem.constraints and problem.constraints.reach < math.inf):
        return Verdict.INCONCLUSIVE, f"gradients are {smoothness:.4g}-Lipschitz, but not known to be bounded on X"
    return Verdict.PASS, f"gradients are {smoothness:.4g}-Lipschitz and at most {problem.lipschitz:.4g} on X"


def _sampling_and_regularity(problem: Problem) -> tuple[Finding, Finding]:
    held = problem.constraints
    if held is None or isinstance(held, ComponentStream):
        skipped = Verdict.SKIPPED, "there is no finite list of components"
        return skipped, skipped
    sampling = Verdict.PASS, f"the least sampling probability is {held.choices.probabilities.min():.4g}"
    bracket = regularity(held, "per-agent")
    if bracket.infinite:
        return sampling, (Verdict.FAIL, bracket.method)
    certified = bracket.upper < math.inf and bracket.region == "everywhere"
    return sampling, (
        Verdict.PASS if certified else Verdict.INCONCLUSIVE,
        f"c is from {bracket.lower:.4g} to {bracket.upper:.4g}",
    )


def _links(network: Any) -> tuple[Finding, Finding]:
    if not network.period:
        skipped = Verdict.SKIPPED, "the links are random"
        return skipped, skipped
    steps, window = network.period, network.window
    connected = Verdict.PASS, f"the links of any Q = {window} consecutive steps are strongly connected"
    if "doubly_stochastic" not in network.traits or any(step.weights.diagonal().min() <= 0 for step in steps):
        return connected, (Verdict.FAIL, "the weights are not doubly stochastic with a positive diagonal")
    least = min(step.weights.data[step.weights.data > 0].min() for step in steps)
    return connected, (Verdict.PASS, f"the weights are doubly stochastic, and the least positive one is {least:.4g}")


def assumptions(problem: Problem, network: Any) -> dict[str, Finding]:
    """A verdict and a reason for each assumption of Lee and Nedić's distributed random projection."""
    require_problem(problem)
    findings = _objectives(problem), *_sampling_and_regularity(problem), *_links(as_network(network))
    return {f"Assumption {number}": finding for number, finding in enumerate(findings, 1)}
