"""Cells that tune a method: one factor on all its steps, or parameters by name."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from theorylab.algorithms.base import Algorithm
from theorylab.limits import MAX_TRIALS
from theorylab.studies.cells import HittingCell
from theorylab.studies.grid_search import RATIO, UNFINISHED, WORST, Grid, Score, search
from theorylab.studies.own_problems import code_key
from theorylab.studies.tuning import GRID, Tuning, tune
from theorylab.sweeps.sweep import Result

FIRST_UNSEEN_TRIAL = MAX_TRIALS
TUNING_TRIALS = 4
_HAS_LOST = 4  # times the T to beat
_HIT, _MISSED = 0.0, 1.0
_GAINS = Grid(first=range(16), furthest=60)  # a theorem's steps are seldom too long


def _score_of_run(result: Result) -> Score:
    return {"hit": (result["steps"],), "censored": UNFINISHED}.get(result["status"], WORST)


class TunedCell(HittingCell):
    """Each trial's least T over a grid of gains, which run side by side until one of them hits."""

    @property
    def batch(self) -> int:
        return 1

    @property
    def cost(self) -> float:
        return 1.5 * self._seconds(len(_GAINS.first))

    def _tune(self, trial: int) -> Result:
        tried: dict[float, Result] = {}

        def scores_of(powers: Sequence[float], to_beat: Score) -> list[Score]:
            runs, last = [(trial, self._problem(trial))] * len(powers), int(min(to_beat[0], self.last))
            tried.update(zip(powers, self._results(runs, RATIO ** np.array(powers), last, any), strict=True))
            return [_score_of_run(tried[power]) for power in powers]

        found = search(_GAINS, scores_of)
        # Where no run hits, the one that stopped first gives a bound that holds for all.
        tied = [power for power, result in tried.items() if _score_of_run(result) == found.score]
        chosen = found.power if found.score < UNFINISHED else min(tied, key=lambda power: tried[power]["steps"])
        return tried[chosen] | {"gain": RATIO**chosen, "gains_tried": [RATIO**end for end in found.ends]}

    def run(self, trials: Sequence[int]) -> list[Result]:
        return [self._tune(trial) for trial in trials]


class GainCell(TunedCell):
    """The best gain on trials of its own, so that those which are reported stay unseen."""

    def run(self, trials: Sequence[int]) -> list[Result]:
        return super().run([FIRST_UNSEEN_TRIAL + trial for trial in trials])


@dataclass(frozen=True, eq=False)
class ParameterCell:
    """The values of `names` that give `cell` its least geometric mean of T on unseen trials, as one `Tuning`."""

    cell: HittingCell
    names: Sequence[str]
    passes: int
    trials = batch = 1

    @property
    def label(self) -> str:
        return f"tuning {self.cell.label}"

    @property
    def cost(self) -> float:
        return self.cell.cost * self.passes * len(GRID.first)

    def inputs(self) -> dict[str, Any]:
        """The cell's key follows the trace, which may leave out code that other values would reach."""
        own = {
            "names": list(self.names),
            "passes": self.passes,
            "grid": repr(GRID),
            "code": code_key(self.cell.algorithm),
        }
        return self.cell.inputs() | {"measure": "ParameterCell"} | own

    def _score(self, algorithm: Algorithm, to_beat: Score) -> Score:
        last = min(self.cell.last, math.ceil(_HAS_LOST * to_beat[1])) if to_beat[0] == _HIT else self.cell.last
        trials = range(FIRST_UNSEEN_TRIAL, FIRST_UNSEEN_TRIAL + TUNING_TRIALS)
        cell, results = replace(self.cell, algorithm=algorithm, last=last), list[Result]()
        for first in range(0, TUNING_TRIALS, cell.batch):
            results += cell.run(trials[first : first + cell.batch])
            missed = {result["status"] for result in results} - {"hit"}
            if "diverged" in missed:
                return WORST
            if missed and to_beat[0] == _HIT:
                return UNFINISHED
        if not missed:
            return _HIT, float(np.exp(np.log([result["steps"] for result in results]).mean()))
        left = float(np.mean([result["curve"][-1][1] for result in results]))
        return (_MISSED, left) if math.isfinite(left) else WORST

    def run(self, trials: Sequence[int]) -> list[Result]:
        cell = self.cell
        problem = cell.ensemble.problem(cell.network.agents, FIRST_UNSEEN_TRIAL)
        tuning = tune(cell.algorithm, self.names, self.passes, problem, self._score)
        # A store holds JSON, which has no infinity.
        scores = {name: None if (score := getattr(tuning, name)) == WORST else score for name in ("before", "after")}
        return [asdict(tuning) | scores]


def tuning_of(result: Result) -> Tuning:
    before, after = (tuple(result[name] or WORST) for name in ("before", "after"))
    return Tuning(before, after, result["values"], result["edges"], result["tried"], result["idle"])
