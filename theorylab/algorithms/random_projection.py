"""Lee and Nedić, "Distributed Random Projection Algorithm for Convex Optimization"."""

from dataclasses import dataclass

from theorylab.algorithms.base import State
from theorylab.algorithms.env import Env
from theorylab.algorithms.schedules import DiminishingStep
from theorylab.arrays import Array
from theorylab.errors import require_count


@dataclass(frozen=True)
class RandomProjection(DiminishingStep):
    """Distributed random projection, (2), and with `batch` above 1 its mini-batch form (29).

    v = W x, then x <- v - alpha_k grad f_i(v), projected on `batch` random components of the agent's set in turn.
    """

    batch: int = 1
    requires = frozenset({"smooth"})

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("the batch size", self.batch)

    def step(self, state: State, env: Env) -> State:
        v = env.mix(state["x"])
        return {"x": env.project_random(v - self.step_size(env.k) * env.subgradient(v), self.batch)}


class CentralizedRandomProjection(RandomProjection):
    """Nedić's centralized method: a gradient step on the mean objective, then projections on random components.

    Each component is drawn by drawing an agent, which then draws one of its own.
    """

    requires = frozenset({"smooth", "coordinator"})

    def init(self, x0: Array, env: Env) -> State:
        return {"x": env.average(x0)}

    def step(self, state: State, env: Env) -> State:
        x = state["x"] - self.step_size(env.k) * env.average(env.subgradient(state["x"]))
        for _ in range(self.batch):
            x = env.average(env.project_random(x), among=env.random_agent())
        return {"x": x}
