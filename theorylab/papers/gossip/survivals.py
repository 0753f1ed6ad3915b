"""Why some of gossip's claims still hold when the method has a stock fault."""

from theorylab.papers.gossip.setting import GRP
from theorylab.papers.moments import OBJECTIVE_FAULTS
from theorylab.papers.random_projection import survivals as why

_SUMS = "lemma-5 lemma-6"
GRP.survives(f"12 4b lemma-4 lemma-4-awake {_SUMS} proposition-1", why.NOISE, because=why.NO_NOISE)
GRP.survives("12", why.AVERAGING, because=why.LOWER_SUMS)
GRP.survives(_SUMS, *OBJECTIVE_FAULTS, because=why.ANY_COSTS)
