"""Runs the checks on an algorithm, and shrinks what fails."""

import copy
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from theorylab.algorithms.base import Algorithm, check_fit, requirements
from theorylab.algorithms.catalog import as_algorithm, name_of
from theorylab.engine.simulation import AlgorithmError
from theorylab.errors import InputError, require_count, unknown_name
from theorylab.networks.build import as_network
from theorylab.problems.problem import Problem
from theorylab.sweeps.sweep import Workers, spread
from theorylab.validation.checks import CHECKS, Check
from theorylab.validation.finding import Finding, Trial, failed
from theorylab.validation.scenarios import SCENARIOS, SMALLER_SIZES, Instance, Scenario
from theorylab.validation.scripts import check_script
from theorylab.verdicts import Verdict, overall

# Powers of two: a long run's usual and largest number of steps; and how many instances of each scenario are tried.
_BUDGETS = {False: (16, 18, 1), True: (18, 20, 2)}
_SHRINKING_OCTAVES = 13


@dataclass(frozen=True)
class CheckResult:
    """Attributes:
    lhs, rhs: for a failure, what was measured and what it was held against.
    cause: the likely cause of a failure.
    script: Python source that reproduces it, on the smallest instance found.
    """

    name: str
    verdict: Verdict
    detail: str
    lhs: float | None = None
    rhs: float | None = None
    cause: str | None = None
    script: str | None = None

    def __str__(self) -> str:
        sides = (
            f"\n  measured {self.lhs:.3g} against {self.rhs:.3g}"
            if self.lhs is not None and self.rhs is not None
            else ""
        )
        return f"{self.name}: {self.verdict}: {self.detail}{sides}" + (
            f"\n  likely cause: {self.cause}" if self.cause else ""
        )


@dataclass(frozen=True)
class Validation:
    """The results of `check_algorithm`. It is true only if its verdict is a pass."""

    algorithm: str
    checks: Sequence[CheckResult]

    @property
    def verdict(self) -> Verdict:
        return overall(check.verdict for check in self.checks)

    def __bool__(self) -> bool:
        return self.verdict == Verdict.PASS

    def __str__(self) -> str:
        return "\n".join([*map(str, self.checks), f"{self.algorithm}: {self.verdict}"])


@dataclass(frozen=True)
class _Task:
    """One check on one instance. `scenario` is None where the instance is the user's own."""

    check: Check
    trial: Trial
    scenario: Scenario | None
    thorough: bool

    @property
    def label(self) -> str:
        return self.check.name


def _attempt(task: _Task) -> Finding:
    try:
        return task.check.run(replace(task.trial, algorithm=copy.deepcopy(task.trial.algorithm)))
    except AlgorithmError as error:
        return failed(
            str(error), None, None, "an error in the algorithm's own code; arrays are shaped (trials, agents, dim)"
        )


def _shrink(item: tuple[_Task, Finding, bool]) -> CheckResult:
    """The same failure on the smallest instance that shows it. Only the first is worth runs of full length."""
    task, finding, is_first = item
    trial = task.trial
    for size in SMALLER_SIZES if task.scenario else ():
        smaller = replace(trial, instance=task.scenario.instance(trial.seed, size=size))  # type: ignore[union-attr]
        length = trial.octaves if is_first else _SHRINKING_OCTAVES
        found = _attempt(replace(task, trial=replace(smaller, octaves=length, most_octaves=length)))
        if found.verdict == Verdict.FAIL:
            trial, finding = smaller, found
            break
    problem = trial.instance.problem
    where = f"{task.scenario.name}, " if task.scenario and len(task.check.scenarios) > 1 else ""
    detail = f"{finding.detail} ({where}{problem.agents} agents, dimension {problem.dim})"
    result = CheckResult(task.check.name, finding.verdict, detail, finding.lhs, finding.rhs, finding.cause)
    script = check_script(
        trial.algorithm, problem, trial.instance.network, task.check.name, str(result), trial.seed, task.thorough
    )
    return replace(result, script=script)


def _run(tasks: list[_Task], workers: Workers) -> dict[str, CheckResult]:
    by_check: dict[str, list[tuple[_Task, Finding]]] = {}
    for task, finding in zip(tasks, spread(_attempt, tasks, workers), strict=True):
        by_check.setdefault(task.check.name, []).append((task, finding))
    severity = [Verdict.FAIL, Verdict.INCONCLUSIVE, Verdict.PASS, Verdict.SKIPPED]
    worst = [min(found, key=lambda pair: severity.index(pair[1].verdict)) for found in by_check.values()]
    failures = [(task, finding) for task, finding in worst if finding.verdict == Verdict.FAIL]
    shrunk = spread(
        _shrink, [(*failure, number == 0) for number, failure in enumerate(failures)], replace(workers, progress=None)
    )
    results = {
        task.check.name: CheckResult(task.check.name, finding.verdict, finding.detail) for task, finding in worst
    }
    return results | {result.name: result for result in shrunk}


def selected_checks(algorithm: Algorithm, only: str | Collection[str] | None = None) -> list[Check]:
    """The checks that its promises call for; of those, the ones that `only` names, in full or up to the colon."""
    known = [*dict.fromkeys(name for check in CHECKS for name in (check.name.split(":")[0], check.name))]
    names = known if only is None else [only] if isinstance(only, str) else list(only)
    for name in set(names) - set(known):
        raise unknown_name("check", name, known)
    checks = [c for c in CHECKS if c.is_promised(algorithm) and {c.name, c.name.split(":")[0]} & set(names)]
    if not checks:
        raise InputError(f"{name_of(algorithm)} makes no promise that calls for the check {', '.join(names)}")
    return checks


def check_algorithm(
    algorithm: Any,
    *,
    thorough: bool = False,
    seed: int = 0,
    only: str | Collection[str] | None = None,
    instance: tuple[Problem, Any] | None = None,
    workers: Workers | None = None,
) -> Validation:
    """Run the checks that the algorithm's `requires` and `promises` call for.

    Args:
        algorithm: an `Algorithm`, its class, a built-in name or "file.py:Class".
        thorough: runs four times as long, on twice as many instances.
        only: the checks to run, by name, such as "locality" or "convergence".
        instance: a problem with one minimizer and a network, in place of the built-in instances.
    """
    algorithm, workers, (octaves, most_octaves, variants) = (
        as_algorithm(algorithm),
        workers or Workers(),
        _BUDGETS[thorough],
    )
    require_count("the seed", seed, least=0)
    checks = selected_checks(algorithm, only)
    instances: dict[str, list[Instance]] = {}
    if instance:
        own = Instance(instance[0], as_network(instance[1], seed))
        check_fit(algorithm, own.problem, own.network)
        checks = list({check.run: check for check in reversed(checks)}.values())[::-1]
    else:
        instances = {
            name: [scenario.instance(seed, variant) for variant in range(variants)]
            for name, scenario in SCENARIOS.items()
        }

    def tasks(chosen: list[Check]) -> list[_Task]:
        pairs = (
            [(c, None, own) for c in chosen]
            if instance
            else [(c, s, i) for c in chosen for s in c.suitable(algorithm) for i in instances[s.name]]
        )
        return [
            _Task(check, Trial(algorithm, case, seed, octaves, most_octaves), scenario, thorough)
            for check, scenario, case in pairs
        ]

    # The other checks mean nothing for a step that breaks the contract, nor the rest of it for one of the wrong shape.
    results, here = dict[str, CheckResult](), Workers(jobs=1)
    first = [check for check in checks if check.name == "contract:shapes"]
    stages = [
        (first, here),
        ([check for check in checks if check.is_contract and check not in first], here),
        ([check for check in checks if not check.is_contract], workers if sum(c.is_long for c in checks) > 1 else here),
    ]
    for stage, where in stages:
        if not any(result.verdict == Verdict.FAIL for result in results.values()):
            results |= _run(tasks(stage), where)
    listed = [results.get(check.name) or _skipped(check, algorithm) for check in checks]
    spoke = any(
        check.is_long and result.verdict != Verdict.SKIPPED for check, result in zip(checks, listed, strict=True)
    )
    if only is None and not spoke and all(result.verdict != Verdict.FAIL for result in listed):
        listed.append(
            CheckResult(
                "convergence", Verdict.INCONCLUSIVE, "no convergence check ran: promise 'converges' or 'neighborhood'"
            )
        )
    return Validation(name_of(algorithm), listed)


def _skipped(check: Check, algorithm: Algorithm) -> CheckResult:
    unmet = sorted(requirements(algorithm) & SCENARIOS[check.scenarios[0]].lacks)
    reason = f"it requires {' and '.join(unmet)}" if not check.suitable(algorithm) else "a contract check failed"
    return CheckResult(check.name, Verdict.SKIPPED, reason)
