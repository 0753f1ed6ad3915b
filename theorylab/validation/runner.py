"""Runs the checks on an algorithm, and shrinks what fails."""

import copy
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from theorylab.algorithms.base import Algorithm, check_fit, requirements
from theorylab.algorithms.catalog import as_algorithm, name_of
from theorylab.arrays import finite_array
from theorylab.engine.simulation import AlgorithmError
from theorylab.errors import InputError, require_count, unknown_name
from theorylab.instances.scenarios import FULL_SIZE, SCENARIOS, SMALLER_SIZES, Instance, Scenario
from theorylab.instances.specification import Space, promises_needed
from theorylab.networks.build import as_network
from theorylab.scripts import check_script
from theorylab.sweeps.sweep import Workers, spread
from theorylab.validation.causes import with_cause
from theorylab.validation.checks import CHECKS, SEARCH, Check, concerns
from theorylab.validation.finding import WORST_FIRST, Finding, Trial, failed
from theorylab.validation.probes import with_felt_delays
from theorylab.validation.proofs import with_disagreement
from theorylab.validation.results import CheckResult, Validation
from theorylab.validation.search.summary import SearchResult, search, search_one
from theorylab.verdicts import Verdict

_BRIEF_OCTAVES = 13
_CRASH = "an error in the algorithm's own code; arrays are shaped (trials, agents, dim)"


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

    def on(self, trial: Trial) -> Finding:
        try:
            return self.check.run(replace(trial, algorithm=copy.deepcopy(trial.algorithm)))
        except AlgorithmError as error:
            return failed(str(error), None, None, _CRASH)


def _attempt(task: _Task) -> Finding:
    return task.on(task.trial)


def _instance(
    algorithm: Algorithm, scenario: Scenario, seed: int, variant: int = 0, size: tuple[int, int] = FULL_SIZE
) -> Instance:
    instance = scenario.instance(seed, variant, size, "bounded_set" in requirements(algorithm))
    return with_felt_delays(Trial(algorithm, instance, seed))


def _result(name: str, finding: Finding) -> CheckResult:
    return CheckResult(
        name, finding.verdict, finding.detail, finding.lhs, finding.rhs, finding.cause, curve=finding.curve
    )


def _explained(item: tuple[_Task, Finding, bool]) -> CheckResult:
    """A failure on the smallest instance that shows it, with its cause. Only the first is worth long plain runs."""
    task, finding, is_first = item
    trial, is_fast = task.trial, task.check.is_long and finding.cause != _CRASH and task.trial.is_fast

    def brief(trial: Trial, is_cheap: bool) -> Trial:
        return replace(trial, octaves=trial.octaves if is_cheap else _BRIEF_OCTAVES, spare_octaves=0)

    for size in SMALLER_SIZES if task.scenario else ():
        smaller = replace(trial, instance=_instance(trial.algorithm, task.scenario, trial.seed, size=size))  # type: ignore[arg-type]
        found = task.on(smaller if is_fast else brief(smaller, is_first))
        if found.verdict == Verdict.FAIL:
            trial, finding = smaller, found
            break
    if is_fast and task.on(brief(replace(trial, compiled=False), False)).verdict == Verdict.PASS:
        # The plain step has the last word.
        finding = task.on(replace(trial, compiled=False))
        if finding.verdict != Verdict.FAIL:
            return _result(task.check.name, finding)
    if task.check.is_long and finding.cause != _CRASH and (is_fast or is_first):
        finding = with_cause(task.on, brief(trial, is_fast), finding)
    problem = trial.instance.problem
    where = f"{task.scenario.name}, " if task.scenario and len(task.check.scenarios) > 1 else ""
    detail = f"{finding.detail} ({where}{problem.agents} agents, dimension {problem.dim})"
    if task.check.name.startswith(("convergence", "step-sum")) and finding.cause != _CRASH:
        detail = with_disagreement(detail, trial.algorithm, trial.instance)
    result = _result(task.check.name, replace(finding, detail=detail))
    script = check_script(trial.algorithm, trial.instance, task.check.name, str(result), trial.seed, task.thorough)
    return replace(result, script=script)


def _run(tasks: list[_Task], workers: Workers) -> dict[str, CheckResult]:
    by_check: dict[str, list[tuple[_Task, Finding]]] = {}
    for task, finding in zip(tasks, spread(_attempt, tasks, workers), strict=True):
        by_check.setdefault(task.check.name, []).append((task, finding))
    worst = [min(found, key=lambda pair: WORST_FIRST.index(pair[1].verdict)) for found in by_check.values()]
    failures = [(task, finding) for task, finding in worst if finding.verdict == Verdict.FAIL]
    numbered = [(*failure, number == 0) for number, failure in enumerate(failures)]
    results = {task.check.name: _result(task.check.name, finding) for task, finding in worst}
    return results | {result.name: result for result in spread(_explained, numbered, replace(workers, progress=None))}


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


def _own_instance(algorithm: Algorithm, parts: tuple[Any, ...], seed: int) -> Instance:
    if not isinstance(parts, tuple | list) or len(parts) not in (2, 3):
        raise InputError("the instance must be (problem, network), or (problem, network, minimizer)")
    problem, network = parts[0], as_network(parts[1], seed)
    check_fit(algorithm, problem, network)
    planted = finite_array("the minimizer", parts[2], 1) if len(parts) == 3 else None
    if planted is not None and len(planted) != problem.dim:
        raise InputError(f"the minimizer has {len(planted)} entries, but the problem has dimension {problem.dim}")
    return Instance(problem, network, planted)


def _share(workers: Workers, start: float, end: float) -> Workers:
    """Workers whose progress fills this part of the whole."""
    report = workers.progress
    return replace(workers, progress=report and (lambda share, label: report(start + (end - start) * share, label)))


def _ordinary(
    algorithm: Algorithm, checks: list[Check], own: Instance | None, seed: int, thorough: bool, workers: Workers
) -> dict[str, CheckResult]:
    names = {scenario.name for check in checks if not own for scenario in check.suitable(algorithm)}
    instances = {
        name: [_instance(algorithm, SCENARIOS[name], seed, variant) for variant in range(2 if thorough else 1)]
        for name in names
    }

    def tasks(chosen: list[Check]) -> list[_Task]:
        cases = (
            [(c, None, own) for c in chosen]
            if own
            else [(c, s, i) for c in chosen for s in c.suitable(algorithm) for i in instances[s.name]]
        )
        return [
            _Task(check, Trial.long(algorithm, case, seed, thorough), scenario, thorough)
            for check, scenario, case in cases
        ]

    # The other checks mean nothing for a step that breaks the contract, nor the rest of it for one that cannot run.
    results, here = dict[str, CheckResult](), Workers(jobs=1)
    first = [check for check in checks if check.name in ("contract:runs", "contract:shapes")]
    stages = [
        *(([check], here) for check in first),
        ([check for check in checks if check.is_contract and check not in first], here),
        ([check for check in checks if not check.is_contract], workers if sum(c.is_long for c in checks) > 1 else here),
    ]
    for stage, where in stages:
        if not any(result.verdict == Verdict.FAIL for result in results.values()):
            results |= _run(tasks(stage), where)
    return results


def check_algorithm(
    algorithm: Any,
    *,
    thorough: bool = False,
    strict: bool = False,
    seed: int = 0,
    only: str | Collection[str] | None = None,
    instance: tuple[Any, ...] | None = None,
    workers: Workers | None = None,
) -> Validation:
    """Run the checks that the algorithm's `requires` and `promises` call for, and search for its limits.

    Args:
        algorithm: an `Algorithm`, its class, a built-in name or "file.py:Class".
        thorough: runs four times as long, on twice as many instances.
        strict: a limit fails, unless the algorithm's `caveats` names its instance. It adds "search" to `only`.
        only: the checks to run, by name, such as "locality" or "convergence".
        instance: a problem with one minimizer and a network, in place of the built-in instances; and, if it is
            known, that minimizer.
    """
    algorithm, workers = as_algorithm(algorithm), workers or Workers()
    require_count("the seed", seed, least=0)
    checks = selected_checks(algorithm, only)
    is_searched = SEARCH in checks or (strict and SEARCH.is_promised(algorithm))
    checks = [check for check in checks if check is not SEARCH]
    own = _own_instance(algorithm, instance, seed) if instance else None
    if own:
        checks = list({check.run: check for check in reversed(checks)}.values())[::-1]
    results = _ordinary(algorithm, checks, own, seed, thorough, _share(workers, 0, 0.3 if is_searched else 1))
    listed = [results.get(check.name) or _not_run(check, algorithm) for check in checks]
    has_failed = any(result.verdict == Verdict.FAIL for result in listed)
    if only is None and not has_failed and not any(check.is_long and check.name in results for check in checks):
        detail = "no convergence check ran: promise 'converges' or 'neighborhood'"
        listed.append(CheckResult("convergence", Verdict.INCONCLUSIVE, detail))
    if not is_searched or has_failed:
        skipped = CheckResult(SEARCH.name, Verdict.SKIPPED, "an ordinary check failed")
        return Validation(name_of(algorithm), [*listed, skipped] if is_searched else listed)
    if own:
        found = search_one(algorithm, own, seed)
    else:
        space = Space.of(algorithm, concerns(SCENARIOS["sampled-rows"], algorithm), seed)
        found = search(algorithm, space, seed, thorough, _share(workers, 0.3, 1))
    result = _result(SEARCH.name, found.finding(strict))
    if result.verdict == Verdict.FAIL:
        result = replace(result, script=next(limit.script for limit in found.limits if not limit.excuse))
    if strict:
        listed = [_with_hard_rate(each, found) for each in listed]
    return Validation(name_of(algorithm), [*listed, result], found)


def _with_hard_rate(ordinary: CheckResult, found: SearchResult) -> CheckResult:
    """A rate's row says what the hard instances showed, unless the ordinary ones left more doubt."""
    hard = found.rates.get(ordinary.name)
    if not hard or (hard.verdict == Verdict.PASS and ordinary.verdict == Verdict.INCONCLUSIVE):
        return ordinary
    return _result(ordinary.name, hard)


def _not_run(check: Check, algorithm: Algorithm) -> CheckResult:
    if check.suitable(algorithm):
        return CheckResult(check.name, Verdict.SKIPPED, "a contract check failed")
    scenario = SCENARIOS[check.scenarios[0]]
    unmet = " and ".join(sorted(requirements(algorithm) & scenario.lacks))
    for promise in promises_needed(scenario.features):
        detail = f"it promises {promise} but requires {unmet}, which rules out every instance that could test that"
        return CheckResult(check.name, Verdict.FAIL, detail, cause="`promises` and `requires` contradict each other")
    return CheckResult(check.name, Verdict.SKIPPED, f"it requires {unmet}")
