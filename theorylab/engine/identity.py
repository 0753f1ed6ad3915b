"""The key under which an algorithm's results are stored. It follows what the algorithm does, and not where it is."""

import hashlib
import json
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from types import FrameType, SimpleNamespace
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.built_in import ALGORITHMS
from theorylab.algorithms.loading import is_users
from theorylab.engine.holdings import holdings
from theorylab.engine.purity import TRIED_STEPS, Watch, generators_restored, spare_copy
from theorylab.engine.setup import Setup
from theorylab.engine.simulation import AlgorithmError, Simulation
from theorylab.tracing.calls import Tracing
from theorylab.tracing.program import Program, Untraceable

# Trials differ in their constants, so a branch on one of them may fall on another side than in the first trial.
_FACTORS = (1.0, 0.5, 2.0)
_BY_TRIAL = ("L", "R", "smoothness", "convexity", "row_smoothness")
_FIXED_FACTS = SimpleNamespace(L=1.5, R=2.5, gap=0.3, smoothness=3.5, convexity=0.7, wake_rate=np.full((4, 1), 0.4))


class _Rounded:
    """An Env's constants to six digits, as an eigenvalue's last digits depend on the machine."""

    def __init__(self, env: Any, factor: float) -> None:
        self._env, self._factor = env, factor

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._env, name)
        return float(f"{value:.6g}") * (self._factor if name in _BY_TRIAL else 1) if isinstance(value, float) else value


def _hashed(parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _every_side_is_known(paths: Sequence[Program]) -> bool:
    sides = [tuple(truth for _, truth in path.guards) for path in paths]
    choices = {taken[:depth] for taken in sides for depth in range(len(taken) + 1)}
    return all((*choice[:-1], not choice[-1]) in choices for choice in choices if choice)


def _programs(algorithm: Algorithm, facts: Any, shape: tuple[int, int, int]) -> tuple[str, bool]:
    """A hash of the traced programs, and whether they are all that the algorithm can do."""
    tracing = Tracing(algorithm, facts, shape)
    paths = tracing.steps()
    return _hashed([each.digest() for each in (tracing.init, *paths, tracing.estimate())]), _every_side_is_known(paths)


def _probe(algorithm: Algorithm, setup: Setup, called: dict[Any, Any]) -> Iterator[Any]:
    """Some steps' states, to nine digits. `called` gets the user's functions that ran, with the globals they name."""

    def note(frame: FrameType, event: str, argument: Any) -> None:
        code = frame.f_code
        if event == "call" and is_users(code.co_filename) and code.co_name != "<module>":
            called[code] = [frame.f_globals.get(name) for name in code.co_names]

    previous = sys.getprofile()
    sys.setprofile(previous or note)
    try:
        simulation = Simulation(algorithm, setup)
        for simulation.k in TRIED_STEPS:
            simulation.advance(1)
            yield [f"{np.sum(a * np.cos(np.arange(a.size)).reshape(a.shape)):.9g}" for a in simulation.state.values()]
        yield f"{simulation.estimate().sum():.9g}"
    except AlgorithmError as error:
        yield str(error)
    finally:
        sys.setprofile(previous)


def _source_and_behaviour(algorithm: Algorithm, setup: Setup) -> str:
    called: dict[Any, Any] = {}
    with np.errstate(all="ignore"):
        states = list(_probe(spare_copy(algorithm), setup, called))
    return _hashed([states, [reading for reading, _ in holdings(self=algorithm, called=list(called.items())).values()]])


def _released_key(algorithm: Algorithm) -> str | None:
    """The key that the first release gave a built-in method, if this is that method and still does the same."""
    with suppress(Untraceable):
        if type(algorithm) in ALGORITHMS.values():
            keys = json.loads(Path(__file__).with_name("released_keys.json").read_text(encoding="utf-8"))
            return keys.get(f"{type(algorithm).__name__} {_programs(algorithm, _FIXED_FACTS, (1, 4, 3))[0][:16]}")
    return None


def _key(algorithm: Algorithm, setup: Setup) -> str:
    traced, watch = [], Watch(spare_copy(algorithm))
    with suppress(Untraceable, AlgorithmError):
        with watch.over(state=False):
            simulation = Simulation(watch.algorithm, setup)
        with watch.over():
            simulation.advance(2)
        if not watch.finding:
            env, shape = simulation.world.env(0), (1, *simulation.world.shape[1:])
            with watch.over(calls=False):
                traced = [_programs(watch.algorithm, _Rounded(env, factor), shape) for factor in _FACTORS]
    if traced and all(whole for _, whole in traced) and not watch.finding:
        return _hashed(traced)
    return _hashed([traced, _source_and_behaviour(algorithm, setup)])


def fingerprint(algorithm: Algorithm, setup: Setup) -> str:
    """A hash of the traced programs with their constants; or else of the code, and of a probe of its behaviour."""
    with generators_restored():
        return _released_key(algorithm) or _key(algorithm, setup)
