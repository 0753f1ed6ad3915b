"""Judges each promised rate on the hardest instances that `requires` allows."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from theorylab.algorithms.base import Algorithm, promises, requirements
from theorylab.engine.simulation import AlgorithmError
from theorylab.instances.builder import graded_instance, instance_of
from theorylab.instances.reduction import circumstances
from theorylab.instances.scenarios import SCENARIOS, Instance
from theorylab.instances.specification import Space, Specification
from theorylab.scripts import check_script
from theorylab.validation import rates
from theorylab.validation.finding import WORST_FIRST, Finding, Trial, undecided
from theorylab.validation.search.exploration import caveat_on
from theorylab.validation.search.limits import Limit
from theorylab.verdicts import Verdict

_CHECKS: dict[str, tuple[str, Callable[[Trial], Finding]]] = {
    "linear_rate": ("linear-rate", rates.linear_rate),
    "rate_t": ("rate-in-t", rates.rate_in_time),
    "rate_gap": ("rate-in-gap", rates.rate_in_gap),
}


@dataclass(frozen=True)
class _HardCase:
    """One that `is_extra` counts only if it fails, since a sound method may be too slow to show its rate there."""

    instance: Instance
    where: str
    is_extra: bool = False


def _cases(promise: str, algorithm: Algorithm, space: Space) -> Iterator[_HardCase]:
    def case(spec: Specification, is_extra: bool = False) -> _HardCase:
        return _HardCase(instance_of(spec), circumstances(space, spec), is_extra)

    needs, mild = requirements(algorithm), space.mild
    if promise == "linear_rate":
        # The ordinary check has neither sets nor changing links.
        for name in ("shared-constraint", "split-constraints", "time-varying-links", "directed", "asynchronous"):
            if SCENARIOS[name].is_open_to(algorithm):
                yield case(SCENARIOS[name].specification(space), is_extra=True)
    elif promise == "rate_gap":
        yield _HardCase(instance_of(space.changed(mild, agents=2, bottleneck=0.5)), "on two agents")
    elif "strongly_convex" not in needs:
        yield _HardCase(graded_instance(mild), "on nearly flat quadratics")
    else:
        yield case(space.changed(mild, condition=100.0))
        yield case(space.changed(mild, condition=1e4), is_extra=True)
        if "smooth" not in needs:
            yield case(space.changed(mild, shape="kinked", condition=100.0), is_extra=True)


def hard_rates(algorithm: Algorithm, space: Space, seed: int, thorough: bool) -> tuple[dict[str, Finding], list[Limit]]:
    """The worst finding for each check, where no caveat names the instance; and a limit for each that fails."""
    findings: dict[str, Finding] = {}
    limits, made = [], promises(algorithm)
    for promise, (name, check) in _CHECKS.items():
        for case in _cases(promise, algorithm, space) if promise in made else ():
            try:
                finding = check(Trial.long(copy.deepcopy(algorithm), case.instance, seed, thorough))
            except AlgorithmError as error:
                finding = undecided(f"its rate could not be measured: {error}")
            # The curve goes with the limit alone, so that a report draws it once.
            curve, finding = finding.curve, replace(finding, detail=f"{case.where}: {finding.detail}", curve=())
            has_failed, caveat = finding.verdict == Verdict.FAIL, caveat_on(algorithm, case.instance)
            if not caveat and (has_failed or not case.is_extra):
                findings[name] = min(findings.get(name, finding), finding, key=lambda f: WORST_FIRST.index(f.verdict))
            if has_failed:
                word = promise if promise == "linear_rate" else f"{promise}={made[promise]:g}"
                detail = f"breaks its promise {word} {finding.detail}"
                script = check_script(algorithm, case.instance, name, f"It {detail}.", seed, thorough)
                limits.append(Limit(name, detail, script, caveat, curve))
                if not caveat:
                    break
    return findings, limits
