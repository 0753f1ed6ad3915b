"""Tuning named parameters, one at a time, with the same grid and budget for every method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice

from theorylab.algorithms.base import Algorithm
from theorylab.engine.metrics import MetricError
from theorylab.errors import InputError
from theorylab.problems.problem import Problem
from theorylab.studies.grid_search import RATIO, WORST, Grid, Score, search
from theorylab.studies.parameters import parameters_of, with_parameters

# A best step often lies just short of an unstable one, so the grid is refined.
GRID = Grid(first=range(-8, 9), furthest=24, halvings=2)
MOST_VALUES_IN_A_PASS = 2 * GRID.furthest + 1 + 2 * GRID.halvings
GRID_IN_WORDS = (
    f"A pass over one parameter starts with {len(GRID.first)} values a factor of {RATIO:.2f} apart. That grid widens "
    f"while its edge is best, up to a factor of {RATIO**GRID.furthest:,.0f} from its centre. Then "
    f"{2 * GRID.halvings} more values close in on the best, to {RATIO**0.5**GRID.halvings - 1:.0%}."
)
_STEP_NAMES = ("alpha", "mu")


@dataclass
class Tuning:
    """Attributes:
    values: the chosen ones. None is the method's own, which no value beat.
    edges: the parameters whose best value was the least or the greatest on the grid.
    before, after: the scores of the algorithm as it was given, and with the chosen values.
    tried: the number of settings that were scored.
    """

    before: Score
    after: Score
    values: dict[str, float | None]
    edges: list[str] = field(default_factory=list)
    tried: int = 1

    @property
    def changes(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if value is not None}

    def applied_to(self, algorithm: Algorithm) -> Algorithm:
        return with_parameters(algorithm, self.changes) if self.after < self.before else algorithm

    def __str__(self) -> str:
        return ", ".join(f"{name} = {'its own' if v is None else f'{v:g}'}" for name, v in self.values.items())

    def warnings(self, label: str) -> list[str]:
        if self.after == WORST:
            return [f"No value of {' or '.join(self.values)} that was tried keeps {label} from diverging."]
        return [
            f"The best {name} for {label}, {self.values[name]:g}, is at the edge of the grid, so a better one may lie "
            f"beyond. Set {name} to that value, and the grid will be centred there."
            for name in self.edges
        ]


def _centre(name: str, value: float | None, problem: Problem) -> float:
    smoothness = problem.objective.smoothness
    return value or (1 / smoothness if name in _STEP_NAMES and 0 < smoothness < math.inf else 1.0)


def _value(centre: float, power: float) -> float:
    """Rounded, so that the value which a report prints is the one that ran."""
    return float(f"{centre * RATIO**power:.4g}")


def tune(
    algorithm: Algorithm,
    names: Sequence[str],
    passes: int,
    problem: Problem,
    score: Callable[[Algorithm, Score], Score],
) -> Tuning:
    """Makes `passes` passes, over each of `names` in turn. The given values stay unless others beat them.

    `score` is also told the score to beat, so that it may cut short a run that has lost.
    """
    own, start = parameters_of(algorithm), score(algorithm, WORST)
    tuning = Tuning(start, start, {name: own[name] for name in names})

    def score_of(name: str, value: float, to_beat: Score) -> Score:
        if value == tuning.values[name]:
            return tuning.after
        tuning.tried += 1
        try:
            return score(with_parameters(algorithm, tuning.changes | {name: value}), to_beat)
        except MetricError:
            raise
        except InputError:  # the method refuses the value, as it does a probability above 1, or fails on it
            return WORST

    def scores_of(name: str, centre: float, powers: Sequence[float], to_beat: Score) -> list[Score]:
        scores = {}
        for power in sorted(powers, key=abs):  # from the centre out, which soon gives a score to beat
            scores[power] = score_of(name, _value(centre, power), to_beat)
            to_beat = min(to_beat, scores[power])
        return [scores[power] for power in powers]

    for name in islice(cycle(names), passes):
        centre = _centre(name, tuning.values[name], problem)
        found = search(GRID, partial(scores_of, name, centre))
        tuning.edges = [each for each in tuning.edges if each != name]
        if found.score < tuning.after:
            tuning.values[name], tuning.after = _value(centre, found.power), found.score
            tuning.edges += [name] if found.is_at_edge else []
    return tuning
