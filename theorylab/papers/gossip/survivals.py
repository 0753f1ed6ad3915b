"""Why some of gossip's claims still hold when the method has a stock fault."""

from theorylab.papers.gossip.setting import GRP
from theorylab.papers.moments import OBJECTIVE_FAULTS
from theorylab.papers.random_projection import survivals as why

_SUMS = "lemma-5 lemma-6"
GRP.survives(f"12 4b lemma-4 lemma-4-awake {_SUMS} proposition-1", why.NOISE, because=why.NO_NOISE)
GRP.survives("12", why.AVERAGING, because=why.LOWER_SUMS)
GRP.survives(_SUMS, *OBJECTIVE_FAULTS, because=why.ANY_COSTS)
GRP.survives(
    f"{_SUMS} proposition-1", why.AVERAGING, because="Closer agreement only helps; each agent keeps its own step."
)
GRP.survives(f"{_SUMS} proposition-1", why.REFLECTION, why.OVERSHOOT, because=why.STILL_INWARD)
GRP.survives(_SUMS, "row-stochastic weights", because=why.OTHER_LIMIT)
GRP.survives("lemma-6", "no projection", because=why.UNCONSTRAINED)
GRP.survives(
    "lemma-3",
    *(*OBJECTIVE_FAULTS, why.NOISE, "no projection", why.REFLECTION, why.OVERSHOOT),
    *("row-stochastic weights", "no mixing", why.AVERAGING),
    because="It speaks only of how often each agent wakes.",
)
