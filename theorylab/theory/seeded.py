"""Runs Hypothesis so that the seed alone fixes the cases, and nothing is left on disk."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import cache
from importlib import import_module
from random import Random
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from hypothesis import HealthCheck, Phase, Verbosity, given, settings, target
from hypothesis import seed as with_seed
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir, storage_directory
from hypothesis.errors import Unsatisfiable

_QUIET = settings(
    settings.get_profile("default"),
    verbosity=Verbosity.quiet,
    report_multiple_bugs=False,
    print_blob=False,
    database=None,
    deadline=None,
    derandomize=False,
    suppress_health_check=list(HealthCheck),
)
_BYTES = 8192  # as many as Hypothesis reads for one example


@contextmanager
def _temporary_home() -> Iterator[None]:
    before: Any = storage_directory(intent_to_write=False)
    with TemporaryDirectory() as home:
        set_hypothesis_home_dir(home)
        try:
            yield
        finally:
            set_hypothesis_home_dir(getattr(before, "path", before))  # older releases give the path itself


@contextmanager
def _without_local_constants() -> Iterator[None]:
    """Hypothesis also draws the constants of whichever local modules are imported, and has no setting against it."""
    providers = import_module("hypothesis.internal.conjecture.providers")
    with patch.object(providers, "_get_local_constants", providers.Constants):
        providers.CONSTANTS_CACHE.cache.clear()
        try:
            yield
        finally:
            providers.CONSTANTS_CACHE.cache.clear()


@cache
def ignores_local_constants() -> bool:
    """Whether this release of Hypothesis still works with those private names replaced. If not, they are left alone."""

    @with_seed(0)
    @settings(_QUIET, max_examples=5, phases=[Phase.generate])
    @given(st.lists(st.integers(0, 999), min_size=50, max_size=50))
    def draw_some(numbers: list[int]) -> None:
        pass

    try:
        with _temporary_home(), _without_local_constants():
            draw_some()
    except Exception:
        return False
    return True


@contextmanager
def isolated() -> Iterator[None]:
    constants: AbstractContextManager[None] = _without_local_constants() if ignores_local_constants() else nullcontext()
    with _temporary_home(), constants:
        yield


def explore(
    strategy: st.SearchStrategy[Any], score: Callable[[Any], float], examples: int, seed: int, shrink: bool
) -> None:
    """Calls `score` on generated cases, steering towards high scores. It stops the search by raising.

    With `shrink`, its last call is then on the smallest case found that raises. Either way the exception is passed on.
    """

    @with_seed(seed)
    @settings(_QUIET, max_examples=examples, phases=[Phase.generate, Phase.target, *([Phase.shrink] if shrink else [])])
    @given(strategy)
    def examine(case: Any) -> None:
        target(score(case))

    with isolated(), suppress(Unsatisfiable):
        examine()


def sampler(strategy: st.SearchStrategy[Any]) -> Callable[[int], Any]:
    """A function from a seed to one value of the strategy, or to None if a filter rejects that value."""
    drawn = []

    @settings(_QUIET)
    @given(strategy)
    def keep(value: Any) -> None:
        drawn.append(value)

    def sample(seed: int) -> Any:
        keep.hypothesis.fuzz_one_input(Random(seed).randbytes(_BYTES))  # type: ignore[attr-defined]
        return drawn.pop() if drawn else None

    return sample
