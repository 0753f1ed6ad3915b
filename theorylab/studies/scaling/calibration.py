"""Whether a step factor, which shortens the runs, leaves the exponent of T as it was."""

from collections.abc import Sequence
from dataclasses import dataclass

from theorylab.evidence.fits import Fit, Judgement, fit_power, judge_match
from theorylab.evidence.report import Section, Table
from theorylab.evidence.times import Times
from theorylab.verdicts import Verdict

TOLERANCE = 0.15


@dataclass(frozen=True)
class Calibration:
    """The same trials on the same graphs, with the algorithm's own steps and with the multiplied ones."""

    graph: str
    own: Times
    multiplied: Times

    @property
    def change(self) -> Fit | None:
        whole = self.own.complete and self.multiplied.complete
        return fit_power(self.own.x, self.multiplied.values() / self.own.values()) if whole else None

    @property
    def judgement(self) -> Judgement:
        if self.change is None:
            return Judgement(Verdict.INCONCLUSIVE, "some run did not hit")
        return judge_match(self.change, 0, TOLERANCE)


def calibration_section(calibrations: Sequence[Calibration], factor: float) -> Section:
    rows = [
        [
            each.graph,
            f"{each.own.x[0]} to {each.own.x[-1]}",
            *(str(fit) if fit else None for fit in (each.own.fit(), each.multiplied.fit(), each.change)),
            str(each.judgement.verdict),
        ]
        for each in calibrations
    ]
    columns = ["graph", "n", "own step", f"{factor:g} times that", "change", "verdict"]
    words = (
        f"Where the algorithm's own step is affordable, the same {len(calibrations[0].own.results[0])} trials were run "
        f"with both steps. The factor passes if the interval of the change in the exponent lies within {TOLERANCE} "
        "of zero, and fails if it lies wholly outside."
    )
    return Section("The step factor", [words, Table("Exponent in n under theorem", columns, rows)])
