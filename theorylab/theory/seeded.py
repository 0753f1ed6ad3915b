"""Runs Hypothesis so that the seed alone fixes the cases, and nothing is left on disk."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest.mock import patch

from hypothesis import HealthCheck, Phase, Verbosity, configuration, given, settings, target
from hypothesis import seed as with_seed
from hypothesis.errors import Unsatisfiable
from hypothesis.internal.conjecture import providers
from hypothesis.strategies import SearchStrategy


@contextmanager
def isolated() -> Iterator[None]:
    """Keeps Hypothesis from drawing the constants in whichever local modules are imported, and from the working folder.

    It has no setting for the first, so this replaces private names. The tests show when a release of it moves them.
    """
    with ExitStack() as stack:
        home = Path(stack.enter_context(TemporaryDirectory()))
        stack.enter_context(patch.object(configuration, "__hypothesis_home_directory", home, create=True))
        if hasattr(providers, "_get_local_constants"):
            stack.enter_context(patch.object(providers, "_get_local_constants", providers.Constants))
            providers.CONSTANTS_CACHE.cache.clear()
            stack.callback(providers.CONSTANTS_CACHE.cache.clear)
        yield


def explore(
    strategy: SearchStrategy[Any], score: Callable[[Any], float], examples: int, seed: int, shrink: bool = True
) -> None:
    """Calls `score` on generated cases, steering towards high scores. It stops the search by raising.

    With `shrink`, its last call is then on the smallest case found that raises. Either way the exception is passed on.
    """

    @with_seed(seed)
    @settings(
        settings.get_profile("default"),
        max_examples=examples,
        phases=[Phase.generate, Phase.target, *([Phase.shrink] if shrink else [])],
        verbosity=Verbosity.quiet,
        report_multiple_bugs=False,
        print_blob=False,
        database=None,
        deadline=None,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
    )
    @given(strategy)
    def examine(case: Any) -> None:
        target(score(case))

    with isolated(), suppress(Unsatisfiable):
        examine()
