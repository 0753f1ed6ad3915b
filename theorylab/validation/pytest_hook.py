"""The checks as pytest cases."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.catalog import as_algorithm, name_of
from theorylab.errors import unknown_name
from theorylab.sweeps.sweep import Workers
from theorylab.validation.checks import CHECKS, SEARCH
from theorylab.validation.runner import check_algorithm, selected_checks
from theorylab.verdicts import Verdict


def _run_check(name: str, options: dict[str, Any], algorithm: Algorithm) -> None:
    import pytest

    validation = check_algorithm(algorithm, only=name, workers=Workers(jobs=1), **options)
    (result,) = validation.checks
    if result.verdict == Verdict.SKIPPED:
        pytest.skip(result.detail)
    if result.verdict != Verdict.PASS:
        pytest.fail(f"{validation}\n\n{result.script or ''}".strip(), pytrace=False)


def _nothing_promised(algorithm: Algorithm) -> None:
    import pytest

    pytest.fail("no convergence check applies: promise 'converges' or 'neighborhood'", pytrace=False)


def parametrize_with_checks(
    algorithms: Iterable[Any],
    *,
    expected_failed_checks: Mapping[str, str] | Callable[[Algorithm], Mapping[str, str]] | None = None,
    thorough: bool = False,
    strict: bool = False,
    seed: int = 0,
) -> Any:
    """A decorator for `def test(algorithm, check): check(algorithm)`, with one case for each check that applies.

    An inconclusive check fails its test: it has not passed.

    Args:
        expected_failed_checks: reasons by the check's name, or a function that gives them for an algorithm. Such a
            check is a strict xfail, so it is noticed when it starts to pass.
        strict: adds the case "search", which fails on any limit that the algorithm's caveats do not excuse.
    """
    import pytest

    cases = []
    for algorithm in map(as_algorithm, algorithms):
        expected = (
            expected_failed_checks(algorithm) if callable(expected_failed_checks) else expected_failed_checks or {}
        )
        for name in expected.keys() - {check.name for check in CHECKS}:
            raise unknown_name("check", name, [check.name for check in CHECKS])
        checks = [check for check in selected_checks(algorithm) if strict or check is not SEARCH]
        for check in checks:
            marks = [pytest.mark.xfail(reason=expected[check.name], strict=True)] if check.name in expected else []
            run = partial(_run_check, check.name, {"thorough": thorough, "seed": seed, "strict": check is SEARCH})
            cases.append(pytest.param(algorithm, run, id=f"{name_of(algorithm)}-{check.name}", marks=marks))
        if not any(check.is_long and check.suitable(algorithm) for check in checks):
            cases.append(pytest.param(algorithm, _nothing_promised, id=f"{name_of(algorithm)}-convergence"))
    return pytest.mark.parametrize(("algorithm", "check"), cases)
