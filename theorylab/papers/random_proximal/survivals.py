"""Why some of Iiduka's claims still hold when the method has a stock fault."""

from theorylab.papers.moments import OBJECTIVE_FAULTS
from theorylab.papers.random_projection import survivals as why
from theorylab.papers.random_proximal.setting import IIDUKA

_FEASIBILITY = "5 5-split 18 18-split"
_OPTIMALITY = "8 8-split 20 20-split proposition-3.1 proposition-3.1-split proposition-4.1 proposition-4.1-split"
_SUMS, _LIMITS = "lemma-3.2 lemma-3.3 lemma-4.2 lemma-4.3", "lemma-3.4 lemma-4.4 theorem-3.1 theorem-4.1"
IIDUKA.survives(
    "18 18-split 20 20-split proposition-4.1 proposition-4.1-split lemma-4.1 lemma-4.2 lemma-4.3 lemma-4.4 theorem-4.1",
    why.NOISE,
    because=why.NO_NOISE,
)
IIDUKA.survives(_FEASIBILITY, *why.SAME_SIZE, because=why.ONLY_SIZE)
IIDUKA.survives(f"{_FEASIBILITY} {_OPTIMALITY}", why.AVERAGING, because=why.LOWER_SUMS)
IIDUKA.survives("5 18", "no mixing", because="Where the sets are shared, each agent gains as much on its own.")
IIDUKA.survives("lemma-3.1 lemma-4.1", "no projection", because=why.WHOLE_SPACE)
IIDUKA.survives(_SUMS, *OBJECTIVE_FAULTS, because=why.ANY_COSTS)
IIDUKA.survives(f"{_SUMS} {_LIMITS}", why.AVERAGING, because=why.COMPLETE_GRAPH)
IIDUKA.survives(f"{_SUMS} {_LIMITS}", why.REFLECTION, why.OVERSHOOT, because=why.STILL_INWARD)
IIDUKA.survives(_SUMS, "row-stochastic weights", because=why.OTHER_LIMIT)
IIDUKA.survives("lemma-3.3 lemma-4.3", "no projection", because=why.UNCONSTRAINED)
