"""Tuning named parameters, one at a time, with the same grid and budget for every method."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import cycle, islice

from theorylab.algorithms.base import Algorithm
from theorylab.engine.metrics import MetricError
from theorylab.errors import InputError
from theorylab.problems.problem import Problem
from theorylab.studies.grid_search import RATIO, UNFINISHED, WORST, Grid, Score, search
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
    idle: for each parameter whose last pass had nothing to choose between, the reason.
    """

    before: Score
    after: Score
    values: dict[str, float | None]
    edges: list[str] = field(default_factory=list)
    tried: int = 1
    idle: dict[str, str] = field(default_factory=dict)

    @property
    def changes(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if value is not None}

    @property
    def has_gained(self) -> bool:
        return self.after < self.before

    def applied_to(self, algorithm: Algorithm) -> Algorithm:
        return with_parameters(algorithm, self.changes) if self.has_gained else algorithm

    def __str__(self) -> str:
        return ", ".join(f"{name} = {'its own' if v is None else f'{v:g}'}" for name, v in self.values.items())

    def warnings(self, label: str) -> list[str]:
        if self.after == WORST:
            return [
                f"No value of {' or '.join(self.values)} that was tried keeps {label} from diverging, or else the "
                f"metric is not finite. The grid ends a factor of {RATIO**GRID.furthest:,.0f} from its centre, so "
                "another start may help."
            ]
        edges = [
            f"The best {name} for {label}, {self.values[name]:g}, is at the edge of the grid, so a better one may lie "
            f"beyond. Set {name} to that value, and the grid will be centred there."
            + (" It keeps the sign of its centre, so no positive value was tried." if self.changes[name] < 0 else "")
            for name in self.edges
        ]
        return edges + [f"Tuning could not choose {name} for {label}: {why}" for name, why in self.idle.items()]


def _centre(name: str, value: float | None, problem: Problem) -> float:
    smoothness = problem.objective.smoothness
    return value or (1 / smoothness if name in _STEP_NAMES and 0 < smoothness < math.inf else 1.0)


def _value(centre: float, power: float) -> float:
    """Rounded, so that the value which a report prints is the one that ran."""
    return float(f"{centre * RATIO**power:.4g}")


def _why_idle(scores: Mapping[float, Score], refusals: Mapping[float, str], kept: float | None) -> str | None:
    """From one pass, by value. `kept` is the value before it."""
    if refusals and scores.keys() - {kept} <= refusals.keys():
        value, refusal = next(iter(refusals.items()))
        return f"it refuses or fails on every other value that was tried. At {value:g}: {refusal}"
    values = scores.keys() - refusals.keys()
    ran = {scores[value] for value in values}
    if len(values) < 2 or len(ran) > 1 or min(ran) >= UNFINISHED:
        return None
    return (
        f"every value tried from {min(values):g} to {max(values):g} does equally well. If it should matter, set it to "
        "a value of the right size, or check the metric and eps."
    )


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
    seen, refusals = dict[float, Score](), dict[float, str]()  # in this pass, by value

    def score_of(name: str, value: float, to_beat: Score) -> Score:
        if value == tuning.values[name]:
            return tuning.after
        tuning.tried += 1
        try:
            return score(with_parameters(algorithm, tuning.changes | {name: value}), to_beat)
        except MetricError:
            raise
        except InputError as error:  # the method refuses the value, as it does a probability above 1, or fails on it
            refusals[value] = str(error)
            return WORST

    def scores_of(name: str, centre: float, powers: Sequence[float], to_beat: Score) -> list[Score]:
        scores = {}
        for power in sorted(powers, key=abs):  # from the centre out, which soon gives a score to beat
            value = _value(centre, power)
            scores[power] = seen[value] = score_of(name, value, to_beat)
            to_beat = min(to_beat, scores[power])
        return [scores[power] for power in powers]

    for name in islice(cycle(names), passes):
        centre = _centre(name, tuning.values[name], problem)
        seen.clear()
        refusals.clear()
        found = search(GRID, partial(scores_of, name, centre))
        tuning.idle.pop(name, None)
        if why := _why_idle(seen, refusals, tuning.values[name]):
            tuning.idle[name] = why
        tuning.edges = [each for each in tuning.edges if each != name]
        if found.score < tuning.after:
            tuning.values[name], tuning.after = _value(centre, found.power), found.score
            tuning.edges += [name] if found.is_at_edge else []
    return tuning
