"""The built-in algorithms, by name."""

from collections.abc import Callable

from theorylab.algorithms.admm import DecentralizedAdmm
from theorylab.algorithms.base import Algorithm
from theorylab.algorithms.choco import ChocoSgd
from theorylab.algorithms.diffusion import CombineThenAdapt, ConsensusProjection, PenalizedDiffusion
from theorylab.algorithms.dual_averaging import AsynchronousDualAveraging, CentralizedDualAveraging, DualAveraging
from theorylab.algorithms.exact_diffusion import ExactDiffusion
from theorylab.algorithms.extra import Extra
from theorylab.algorithms.gossip_projection import GossipRandomProjection
from theorylab.algorithms.gradient_descent import GradientDescent
from theorylab.algorithms.gradient_tracking import GradientTracking
from theorylab.algorithms.gt_svrg import GtSvrg
from theorylab.algorithms.incremental import IncrementalProximal, MarkovIncremental, RandomizedIncremental
from theorylab.algorithms.lead import Lead
from theorylab.algorithms.nids import Nids
from theorylab.algorithms.opapc import Opapc
from theorylab.algorithms.pg_extra import PgExtra
from theorylab.algorithms.projected_subgradient import ProjectedSubgradient
from theorylab.algorithms.push_diging import PushDiging
from theorylab.algorithms.push_pull import PushPull
from theorylab.algorithms.random_projected import RandomProjectedProximal, RandomProjectedSubgradient
from theorylab.algorithms.random_projection import CentralizedRandomProjection, RandomProjection
from theorylab.algorithms.scaffnew import Scaffnew
from theorylab.algorithms.subgradient_push import SubgradientPush
from theorylab.algorithms.svl import Svl

ALGORITHMS: dict[str, Callable[..., Algorithm]] = {
    "dual-averaging": DualAveraging,
    "asynchronous-dual-averaging": AsynchronousDualAveraging,
    "centralized-dual-averaging": CentralizedDualAveraging,
    "projected-subgradient": ProjectedSubgradient,
    "random-projection": RandomProjection,
    "centralized-random-projection": CentralizedRandomProjection,
    "gossip-random-projection": GossipRandomProjection,
    "random-projected-proximal": RandomProjectedProximal,
    "random-projected-subgradient": RandomProjectedSubgradient,
    "randomized-incremental": RandomizedIncremental,
    "incremental-proximal": IncrementalProximal,
    "markov-incremental": MarkovIncremental,
    "diffusion-atc": PenalizedDiffusion,
    "diffusion-cta": CombineThenAdapt,
    "consensus-projection": ConsensusProjection,
    "gradient-descent": GradientDescent,
    "extra": Extra,
    "gradient-tracking": GradientTracking,
    "exact-diffusion": ExactDiffusion,
    "nids": Nids,
    "subgradient-push": SubgradientPush,
    "svl": Svl,
    "d-admm": DecentralizedAdmm,
    "pg-extra": PgExtra,
    "opapc": Opapc,
    "choco-sgd": ChocoSgd,
    "lead": Lead,
    "push-pull": PushPull,
    "push-diging": PushDiging,
    "scaffnew": Scaffnew,
    "gt-svrg": GtSvrg,
}
